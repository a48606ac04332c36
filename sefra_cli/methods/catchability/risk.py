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
from sefra_cli.stats.summaries import rows_of, summarise

HIGH_RATE = CheckSpec("high_rate", "A high exploitation rate", warn_above=0.5)
SURVEY_ONLY = CheckSpec("survey_only", "Years with no fishing events")
ABSENT_GEARS = CheckSpec("absent_gears", "Gears with no current effort")

_MUCH_OF_CATCH = 0.05  # the share of a gear whose absence matters


def run(context: Context[CatchabilityConfig]) -> None:
    if not context.has(tables.RATE_DRAWS):
        return
    config, draws = context.config, context.read(tables.RATE_DRAWS)
    gears, years = list(draws["gear"].unique()), list(draws["fishing_year"].unique())
    totals = context.read(tables.TOTALS)
    commercial = totals[[not config.gears[name].survey for name in totals["gear"]]]
    # A year with only a survey lacks its logbooks, and is not one without fishing.
    fished = [year for year in years if commercial.empty or year in set(commercial["fishing_year"])]
    if unfished := sorted(set(years) - set(fished)):
        finding = f"There is only a survey in {listing(unfished)}, so no rate is given there."
        context.warn(SURVEY_ONLY, finding, "", "note")
    current = fished[-config.risk.current_years :]
    _check_absent_gears(context, commercial, current)

    rates = {}  # each is draw × gear × period
    for name in tables.RATES:
        annual = draws[name].to_numpy().reshape(len(gears), len(years), -1)
        annual = annual[:, np.isin(years, fished)]
        recent = annual[:, -len(current) :].mean(axis=1, keepdims=True)
        rates[name] = np.moveaxis(np.concatenate([annual, recent], axis=1), -1, 0)
    if prior := config.risk.reference_rate:
        reference = draw_prior(prior, draws["draw"].nunique(), stream(config.seed, "reference"))
        rates["risk"] = rates["exploitation_rate"] / reference[:, np.newaxis, np.newaxis]
    parts = []
    for name, values in rates.items():
        summary = summarise(values, fishery_group=gears, period=[*fished, "current"])
        p_exceeds_1 = (values > 1).mean(axis=0).ravel() if name == "risk" else np.nan
        parts.append(summary.assign(quantity=name, p_exceeds_1=p_exceeds_1))
    table = pd.concat(parts, ignore_index=True).assign(species=config.label, phi=np.nan)
    context.write(tables.RISK, table)
    context.answers.append(
        rate_answer(config.label, config.catch_unit, table, span(current), config.risk)
    )
    highest = rows_of(table, quantity="exploitation_rate", fishery_group=ALL)["q50"].max()
    if highest > HIGH_RATE.warn_above:
        context.warn(
            HIGH_RATE,
            f"The exploitation rate reaches {number(highest)}. The model has no depletion within "
            f"a year, so this is catch over mean {config.catch_unit.stock}, which is nearer a "
            "fishing mortality than a share.",
            "Check the survey's efficiency and units, and `grid.area`.",
        )


def _check_absent_gears(
    context: Context[CatchabilityConfig], commercial: pd.DataFrame, current: list[str]
) -> None:
    catch = commercial.groupby("gear")["catch"].sum()
    gaps = []
    for gear in catch.index[catch > _MUCH_OF_CATCH * catch.sum()]:
        fished = set(rows_of(commercial, gear=gear)["fishing_year"])
        gaps += [f"{gear} in {year}" for year in current if year not in fished]
    if gaps:
        context.warn(
            ABSENT_GEARS,
            f"There is no event of {listing(gaps)}. "
            "If its records are lacking, the rate is too low.",
            "Add them, or end `groom.years` sooner.",
        )
