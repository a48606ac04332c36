"""What `sefra validate` simulates and compares. The events that are fitted stay the same."""

import numpy as np
import pandas as pd

from sefra_cli.methods.catchability import fit
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.methods.catchability.posterior import Posterior
from sefra_cli.methods.catchability.rates import Fishery
from sefra_cli.methods.catchability.tables import EFFORT, EVENTS, TOTALS
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables, Validation
from sefra_cli.validation.stage import validate

_COMPARED = ("efficiency[", "relative_efficiency[", "catch_sd[", "coefficient[")


def quantities(context: Context[CatchabilityConfig], draws: pd.DataFrame) -> pd.DataFrame:
    posterior = Posterior(draws, model_of(context))
    fishery = Fishery(posterior, *map(context.read, (EVENTS, EFFORT, TOTALS)))
    catch, last = fishery.catch.sum(axis=0)[-1], posterior.model.years[-1]
    found = {f"catch in {last}": catch / 1000}
    if posterior.is_absolute:
        found[f"biomass in {last}"] = fishery.biomass[-1] / 1000
        found[f"exploitation rate in {last}"] = catch / fishery.biomass[-1]
    return pd.DataFrame(found).join(draws.loc[:, draws.columns.str.startswith(_COMPARED)])


def simulate(
    context: Context[CatchabilityConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    events, model = context.read(EVENTS), model_of(context)
    catch = next(Posterior(truth, model).replicates(rng))[2]
    limit = model.events.groupby("gear")["censored_at"].transform("max")
    events.loc[model.events.index, "catch"] = catch
    events.loc[model.events.index, "censored_at"] = limit.where(catch > limit)
    return {EVENTS: events}


def run(context: Context[CatchabilityConfig]) -> None:
    validate(context, Validation(fit.run, quantities, simulate))
