"""Sum a chunk of events by fishery group and fishing year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = range(13)  # 0 where the table has none


def with_columns(rows: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """As `assign`, without its copy of each new column."""
    return rows.assign(
        **{name: pd.Series(each, rows.index, copy=False) for name, each in columns.items()}
    )


def stratum_codes(events: pd.DataFrame) -> tuple[np.ndarray, pd.MultiIndex]:
    """Each event's place in the index of all the chunk's groups and years."""
    group, year = events["fishery_group"].array, events["fishing_year"].array
    codes = np.multiply(group.codes, len(year.categories), dtype=np.intp)
    codes += year.codes
    names = ["fishery_group", "fishing_year"]
    return codes, pd.MultiIndex.from_product([group.categories, year.categories], names=names)


def sum_by_month(events: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each stratum and month that has an event, with their number as `rows`."""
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


def settled(sums: np.ndarray) -> np.ndarray:
    """Eleven significant figures, so that the order of the events cannot change a draw."""
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(sums))) - 10)
        rounded = np.where(
            unit < 1, np.round(sums / unit) / np.round(1 / unit), np.round(sums / unit) * unit
        )
    return np.where(sums == 0, 0, rounded)
