"""Posterior draws as tidy summaries."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import interval
from sefra_cli.stats.tables import QUANTILES


def summarise(draws: np.ndarray, /, **axes: Sequence[str]) -> pd.DataFrame:
    """A row for each cell of `draws`, whose first axis is the draw and whose others are `axes`."""
    # Sorting contiguous rows once is several times faster than partitioning strided columns.
    cells = np.array(np.moveaxis(draws, 0, -1), dtype=float, order="C").reshape(-1, len(draws))
    cells.sort(axis=1)
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    table["mean"] = cells.mean(axis=1)
    for name, probability in QUANTILES.items():
        position = probability * (len(draws) - 1)
        below, above = cells[:, int(np.floor(position))], cells[:, int(np.ceil(position))]
        table[name] = below + (above - below) * (position % 1)
    return table


def estimate(row: pd.Series, digits: int = 2) -> str:
    return interval(row["q50"], row["q2_5"], row["q97_5"], digits)


def as_values(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has null where a table has NaN."""
    return json.loads(table.to_json(orient="records", double_precision=15))
