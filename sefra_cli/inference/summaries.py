"""Posterior draws as tidy summaries."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sefra_cli.inference.artefacts import QUANTILES


def summarise(draws: np.ndarray, /, **axes: Sequence[str]) -> pd.DataFrame:
    """A row for each cell of `draws`, whose first axis is the draw and whose others are `axes`."""
    # Sorting contiguous rows once is several times faster than partitioning strided columns.
    cells = np.sort(np.ascontiguousarray(draws.reshape(len(draws), -1).T, dtype=float), axis=1)
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    table["mean"] = cells.mean(axis=1)
    for name, probability in QUANTILES.items():
        position = probability * (len(draws) - 1)
        below, above = cells[:, int(np.floor(position))], cells[:, int(np.ceil(position))]
        table[name] = below + (above - below) * (position % 1)
    return table


def sum_over(
    draws: np.ndarray, names: Sequence[str], sets: Mapping[str, Sequence[str]]
) -> np.ndarray:
    """Totals within each draw: the last axis goes from `names` to `sets`."""
    position = {name: index for index, name in enumerate(names)}
    columns = [sorted(position[name] for name in members) for members in sets.values()]
    return np.stack([draws[..., each].sum(axis=-1) for each in columns], axis=-1)
