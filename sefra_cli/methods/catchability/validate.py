"""What `sefra validate` simulates and compares. The events that are fitted stay the same."""

import numpy as np
import pandas as pd

from sefra_cli.methods.catchability import equations, fit
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.methods.catchability.model import Posterior
from sefra_cli.methods.catchability.predict import fishery_of
from sefra_cli.methods.catchability.tables import EVENTS
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables, Validation
from sefra_cli.validation.stage import validate

_COMPARED = ("efficiency[", "relative_efficiency[", "catch_sd[", "coefficient[")


def quantities(context: Context[CatchabilityConfig], draws: pd.DataFrame) -> pd.DataFrame:
    fishery = fishery_of(context, draws)
    catch, year = fishery.catch.sum(axis=1, keepdims=True), fishery.posterior.model.years[-1]
    totals = {f"catch in {year}": catch[:, 0, -1] / 1000}
    if fishery.posterior.is_absolute:
        rate = equations.exploitation_rate(catch, fishery.biomass)
        totals[f"biomass in {year}"] = fishery.biomass[:, -1] / 1000
        totals[f"exploitation rate in {year}"] = rate[:, 0, -1]
    return pd.DataFrame(totals).join(draws.loc[:, draws.columns.str.startswith(_COMPARED)])


def simulate(
    context: Context[CatchabilityConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    events, model = context.read(EVENTS), model_of(context)
    _, _, catch = next(Posterior(truth, model).replicates(rng))
    limit = model.events.groupby("gear")["censored_at"].transform("max")
    events.loc[model.events.index, "catch"] = catch
    events.loc[model.events.index, "censored_at"] = limit.where(catch > limit)
    return {EVENTS: events}


def run(context: Context[CatchabilityConfig]) -> None:
    validate(context, Validation(fit.run, quantities, simulate))
