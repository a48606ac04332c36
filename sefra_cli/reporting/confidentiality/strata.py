"""Withhold or round what is in proportion to the density at a few events.

The overlap of one tow is the density map's value at that tow, so its digits give its position.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count

# A sum of two or three densities can be taken apart by trying every set of cells.
MIN_EVENTS = 10
_POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds exactly


def is_thin(sizes: pd.DataFrame, min_vessels: int) -> pd.Series:
    """Return which rows of `sizes` have too few `events` or `vessels` behind them."""
    return ((sizes["events"] < MIN_EVENTS) | (sizes["vessels"] < min_vessels)) & (min_vessels > 0)


def rounded(table: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """Round to two significant figures, which leave a band of the map open and not one cell."""
    table = table.copy()
    for name in table.columns.intersection(list(columns)):
        table[name] = _two_figures(table[name].to_numpy(float))
    return table


def _two_figures(values: np.ndarray) -> np.ndarray:
    """Return what printing each value with two figures gives, but print only the hard cases."""
    with np.errstate(all="ignore"):
        places = 1 - np.floor(np.log10(np.abs(values)))
        is_easy = np.abs(places) < len(_POWERS)
        power = _POWERS[np.where(is_easy, np.abs(places), 0).astype(int)]
        digits = np.where(places > 0, values * power, values / power)
        whole = np.rint(digits)
        is_easy &= np.abs(digits - whole) < 0.4999
        results = np.where(places > 0, whole / power, whole * power)
    is_hard = ~is_easy & np.isfinite(values) & (values != 0)
    results[is_hard] = [float(f"{value:.1e}") for value in values[is_hard].tolist()]
    return results


def rounded_where(table: pd.DataFrame, columns: list[str], rows: pd.Series) -> pd.DataFrame:
    table = table.copy()
    table.loc[rows, columns] = rounded(table.loc[rows, columns], columns)
    return table


def protected(table: pd.DataFrame, columns: list[str], thin_share: pd.Series) -> pd.DataFrame:
    """Return the table as it may be published, given the share of each row's strata that are thin.

    A row of thin strata alone is withheld. A total that holds one is rounded, or the total less its
    other parts would give it.
    """
    table = rounded_where(table, columns, thin_share > 0)
    table.loc[thin_share == 1, columns] = float("nan")
    return table


def withholding(thin_strata: int, min_vessels: int) -> str:
    return (
        f"In `tables/`, overlap or observed overlap is left empty for "
        f"{count(thin_strata, 'stratum', 'strata')}, where it would give the overlap of fewer "
        f"than {MIN_EVENTS} events or {count(min_vessels, 'known vessel')}. Expected deaths that "
        "would give it too are empty or rounded. An empty value does not mean zero, and every "
        "result includes these strata."
    )
