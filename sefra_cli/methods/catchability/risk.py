"""Summarise the exploitation rate, and set it against the reference rate if there is one."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import span
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.results import rate_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import summarise

HIGH_RATE = CheckSpec("high_rate", "A high exploitation rate")
SURVEY_ONLY = CheckSpec("survey_only", "Years with no fishing events")
ABSENT_GEARS = CheckSpec("absent_gears", "Gears with no current effort")

_MUCH_OF_CATCH = 0.05


def run(context: Context[CatchabilityConfig]) -> None:
    if not context.has(tables.RATE_DRAWS):
        return
    config, draws = context.config, context.read(tables.RATE_DRAWS)
    gears, years = (list(draws[name].unique()) for name in ("gear", "fishing_year"))
    totals, rates = context.read(tables.TOTALS), {}
    commercial = totals[[not config.gears[name].survey for name in totals["gear"]]]
    # A year with only a survey lacks its logbooks, and is not one without fishing.
    fished = [year for year in years if commercial.empty or year in set(commercial["fishing_year"])]
    current = fished[-config.risk.current_years :]
    _speak_of_gaps(context, commercial, sorted(set(years) - set(fished)), current)
    for name in tables.RATES:
        annual = draws[name].to_numpy().reshape(len(gears), len(years), -1)
        annual = annual[:, np.isin(years, fished)]
        recent = annual[:, -len(current) :].mean(axis=1, keepdims=True)
        rates[name] = np.moveaxis(np.concatenate([annual, recent], axis=1), -1, 0)
    if prior := config.risk.reference_rate:
        reference = draw_prior(prior, draws["draw"].nunique(), stream(config.seed, "reference"))
        rates["risk"] = rates["exploitation_rate"] / reference[:, np.newaxis, np.newaxis]
    table = pd.concat(
        [
            summarise(values, fishery_group=gears, period=[*fished, "current"]).assign(
                quantity=name,
                p_exceeds_1=(values > 1).mean(axis=0).ravel() if name == "risk" else np.nan,
            )
            for name, values in rates.items()
        ],
        ignore_index=True,
    ).assign(species=config.label, phi=np.nan)
    context.write(tables.RISK, table)
    context.answers.append(rate_answer(config.label, table, span(current), config.risk))
    overall = table[(table["quantity"] == "exploitation_rate") & (table["fishery_group"] == ALL)]
    if (highest := overall["q50"].max()) > 0.5:
        context.warn(
            HIGH_RATE,
            f"It reaches {number(highest)}. The model has no depletion within a year, so this is "
            "catch over mean biomass, which is nearer a fishing mortality than a share.",
            "Check the survey's efficiency and units, and `grid.area`.",
        )


def _speak_of_gaps(
    context: Context[CatchabilityConfig],
    commercial: pd.DataFrame,
    unfished: list[str],
    current: list[str],
) -> None:
    if unfished:
        finding = f"There is only a survey in {listing(unfished)}, so no rate is given there."
        context.warn(SURVEY_ONLY, finding, "", "note")
    catch = commercial.groupby("gear")["catch"].sum()
    present = set(zip(commercial["gear"], commercial["fishing_year"], strict=True))
    chief = catch.index[catch > _MUCH_OF_CATCH * catch.sum()]
    if gaps := [f"{g} in {year}" for g in chief for year in current if (g, year) not in present]:
        context.warn(
            ABSENT_GEARS,
            f"There is no event of {listing(gaps)}. If its records are lacking, the rate is too "
            "low.",
            "Add them, or end `groom.years` sooner.",
        )
