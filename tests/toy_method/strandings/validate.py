"""What `sefra validate` simulates and compares."""

import numpy as np
import pandas as pd
from sefra_cli.methods.strandings import equations, fit
from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SEARCHES

from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables, Validation
from sefra_cli.validation.stage import validate


def quantities(context: Context[StrandingsConfig], draws: pd.DataFrame) -> pd.DataFrame:
    return draws[["stranding_rate"]]


def simulate(
    context: Context[StrandingsConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    searches = context.read(SEARCHES)
    stranding_rate = truth["stranding_rate"].to_numpy()
    expected = equations.expected_carcasses(stranding_rate, searches["km"].to_numpy())
    return {SEARCHES: searches.assign(carcasses=rng.poisson(expected))}


def run(context: Context[StrandingsConfig]) -> None:
    validate(context, Validation(fit.run, quantities, simulate))
