"""What `sefra validate` simulates, and the truth that it sets the result against."""

import pandas as pd
from sefra_cli.methods.strandings import fit, predict
from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SEARCHES, SUMMARY

from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables
from sefra_cli.validation.stage import validate
from sefra_cli.validation.trials import Simulation, Truth, Validation, World


def simulate(world: World[StrandingsConfig]) -> Simulation:
    searches, stranding_rate = world.run.read(SEARCHES), world.draw["stranding_rate"].item()
    found = world.rng.poisson(stranding_rate * searches["km"])
    # Not by equations.py, since a fault there would then be in the truth too.
    on_coast = stranding_rate * world.assessed.coast_km
    truth = Truth("carcasses", on_coast, SUMMARY, {"quantity": "carcasses"})
    return Simulation({SEARCHES: searches.assign(carcasses=found)}, [truth])


def with_real(context: Context[StrandingsConfig], simulated: Tables) -> Tables:
    return {SEARCHES: pd.concat([context.read(SEARCHES), simulated[SEARCHES]])}


def run(context: Context[StrandingsConfig]) -> None:
    stages = {"fit": fit.run, "predict": predict.run}
    validate(context, Validation(stages, simulate, with_real, ("stranding_rate",)))
