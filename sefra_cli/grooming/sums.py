"""Sum a chunk of events by fishery group and fishing year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = range(13)  # 0 where the table has none
ROUNDING = 1 + 1e-9  # a part may exceed its total by this factor, through rounding alone


def with_columns(rows: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """Do as `rows.assign`, without its copy of each new column."""
    series = {name: pd.Series(values, rows.index, copy=False) for name, values in columns.items()}
    return rows.assign(**series)


def stratum_codes(events: pd.DataFrame) -> tuple[np.ndarray, pd.MultiIndex]:
    """Return each event's place in an index of the chunk's groups and years, and that index."""
    group, year = events["fishery_group"].array, events["fishing_year"].array
    codes = np.multiply(group.codes, len(year.categories), dtype=np.intp)
    codes += year.codes
    names = ["fishery_group", "fishing_year"]
    return codes, pd.MultiIndex.from_product([group.categories, year.categories], names=names)


def sum_by_month(events: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Return sums for each stratum and month that has events, with their number as `rows`."""
    codes, strata = stratum_codes(events)
    codes *= len(_MONTHS)
    codes += events["month"].to_numpy()
    index = pd.MultiIndex.from_product(
        [*(events[name].array.categories for name in strata.names), _MONTHS],
        names=[*strata.names, "month"],
    )
    sums = {name: np.bincount(codes, events[name].to_numpy(), len(index)) for name in columns}
    rows = np.bincount(codes, minlength=len(index))
    return pd.DataFrame(sums | {"rows": rows}, index)[rows > 0]


def to_eleven_figures(sums: np.ndarray) -> np.ndarray:
    """Round to eleven significant figures, so that the order of events cannot change a draw."""
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(sums))) - 10)
        digits = np.round(sums / unit)
        rounded = np.where(unit < 1, digits / np.round(1 / unit), digits * unit)
    return np.where(sums == 0, 0, rounded)
