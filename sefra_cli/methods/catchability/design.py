"""The terms of log density, for each cell and each year."""

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.core.errors import refusal
from sefra_cli.core.years import end_year
from sefra_cli.methods.catchability.config import Structure


def cell_design(cells: pd.DataFrame, fitted_cells: pd.Series, model: Structure) -> pd.DataFrame:
    """Beyond the values that fitted events met, a term is flat: a polynomial would run away."""
    columns, fitted = dict[str, pd.Series](), cells["cell"].isin(fitted_cells)
    for name, term in model.terms.items():
        values = cells[name].clip(cells[name][fitted].min(), cells[name][fitted].max())
        if term.type == "log":
            if not ((values > 0).all() or (values < 0).all()):
                cause = "this covariate is 0 or changes sign in fished cells, so it has no log."
                raise refusal(f"model.terms.{name}", cause, "Set `type: linear`, or mask land.")
            values = np.log(values.abs())
        if values.round(9).nunique() <= term.degree:
            cause = "the fished cells have too few values of this covariate."
            raise refusal(f"model.terms.{name}", cause, "Lower its `degree`, or remove it.")
        scaled = (values - values[fitted].mean()) / values[fitted].std()
        columns |= {f"coefficient[{name}: {n}]": scaled**n for n in range(1, term.degree + 1)}
    return pd.DataFrame(columns, cells.index)


def year_design(years: list[str], model: Structure) -> np.ndarray:
    """Year × contrast. The effects sum to 0."""
    if model.year_effects == "none" or len(years) == 1:
        return np.zeros((len(years), 0))
    if model.year_effects == "trend":
        ends = np.array([[end_year(each)] for each in years])
        return (ends - ends.mean()) / ends.std()
    return linalg.helmert(len(years)).T
