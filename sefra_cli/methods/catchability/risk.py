"""Summarise the exploitation rate, and set it against the reference rate if there is one."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.random import draw_prior, stream
from sefra_cli.inference.summaries import summarise
from sefra_cli.inputs.fishing_years import span
from sefra_cli.methods.catchability import artefacts
from sefra_cli.methods.catchability.answer import rate_answer
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.phrases import number
from sefra_cli.pipeline.context import Context


def run(context: Context[CatchabilityConfig]) -> None:
    if not context.has(artefacts.RATE_DRAWS):
        return
    config, draws = context.config, context.read(artefacts.RATE_DRAWS)
    gears, years = (list(draws[name].unique()) for name in ("gear", "fishing_year"))
    current, rates = years[-config.risk.current_years :], {}
    for name in artefacts.RATES:
        annual = draws[name].to_numpy().reshape(len(gears), len(years), -1)
        recent = annual[:, -len(current) :].mean(axis=1, keepdims=True)
        rates[name] = np.moveaxis(np.concatenate([annual, recent], axis=1), -1, 0)
    if prior := config.risk.reference_rate:
        reference = draw_prior(prior, draws["draw"].nunique(), stream(config.seed, "reference"))
        rates["risk"] = rates["exploitation_rate"] / reference[:, np.newaxis, np.newaxis]
    table = pd.concat(
        [
            summarise(values, fishery_group=gears, period=[*years, "current"]).assign(
                quantity=name,
                p_exceeds_1=(values > 1).mean(axis=0).ravel() if name == "risk" else np.nan,
            )
            for name, values in rates.items()
        ],
        ignore_index=True,
    ).assign(species=config.label, phi=np.nan)
    context.write(artefacts.RISK, table)
    context.answers.append(rate_answer(config.label, table, span(current), config.risk))
    overall = table[(table["quantity"] == "exploitation_rate") & (table["fishery_group"] == ALL)]
    if (highest := overall["q50"].max()) > 0.5:
        context.warn(
            "high_rate",
            "A high exploitation rate",
            f"It reaches {number(highest)}. The model has no depletion within a year, so this is "
            "catch over mean biomass, which is nearer a fishing mortality than a share.",
            "Check the survey's efficiency and units, and `grid.area`.",
        )
