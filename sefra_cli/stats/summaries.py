"""Posterior draws as tidy summaries, and the look-up of their rows."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import interval
from sefra_cli.stats.tables import QUANTILES

Watcher = Callable[[pd.DataFrame, np.ndarray], None]  # takes a summary, and each row's sorted draws
_watchers: list[Watcher] = []
_PROBABILITIES = np.array(list(QUANTILES.values()))
_VALUES_AT_ONCE = 2**17


@contextmanager
def watching_summaries(watcher: Watcher) -> Iterator[None]:
    """Show `watcher` each summary, from any thread. Validation needs the draws behind a result."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def summarise(draws: np.ndarray, /, **axes: Sequence[str]) -> pd.DataFrame:
    """Return the mean and quantiles of each cell of `draws`, whose axes are the draw and `axes`."""
    return summarise_parts([draws], **axes)


def summarise_parts(parts: Iterable[np.ndarray], /, **axes: Sequence[str]) -> pd.DataFrame:
    """Return `summarise` of an array that is never held whole, from its cells in their order."""
    watchers, summaries, watched = tuple(_watchers), [], []
    for cells in _sorted_cells(parts):
        positions = _PROBABILITIES * (cells.shape[1] - 1)
        below, above = cells[:, positions.astype(int)], cells[:, np.ceil(positions).astype(int)]
        quantiles = below + (above - below) * (positions % 1)
        summaries.append(np.column_stack([cells.mean(axis=1), quantiles]))
        if watchers:
            watched.append(cells)
    labels = [pd.Index(values) for values in axes.values()]
    places = np.indices([len(values) for values in labels]).reshape(len(labels), -1)
    columns = {name: values[at] for name, values, at in zip(axes, labels, places, strict=True)}
    numbers = dict(zip(["mean", *QUANTILES], np.vstack(summaries).T, strict=True))
    table = pd.DataFrame(columns | numbers)
    for watcher in watchers:
        watcher(table, np.vstack(watched))
    return table


def _sorted_cells(parts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield cell × sorted draw, for as few cells at a time as stay in the processor's cache."""
    for draws in parts:
        cells = np.moveaxis(draws, 0, -1).reshape(-1, len(draws))
        step = max(1, _VALUES_AT_ONCE // len(draws))
        for start in range(0, max(len(cells), 1), step):
            # Sorting contiguous rows is several times faster than partitioning strided columns.
            some = np.array(cells[start : start + step], dtype=float, order="C")
            some.sort(axis=1)
            yield some


def rows_of(table: pd.DataFrame, /, **labels: object) -> pd.DataFrame:
    """Return the rows with these labels, as in `rows_of(summary, quantity="risk")`."""
    matches = np.ones(len(table), dtype=bool)
    for column, label in labels.items():
        matches &= (table[column] == label).to_numpy(dtype=bool, na_value=False)
    return table[matches]


def row_of(table: pd.DataFrame, /, **labels: object) -> pd.Series:
    """Return the one row with these labels. None, or several, is a bug in the caller."""
    rows = rows_of(table, **labels)
    if len(rows) != 1:
        raise LookupError(f"{len(rows)} rows have the labels {labels}, where one should.")
    return rows.iloc[0]


def estimate(row: pd.Series, digits: int = 2) -> str:
    """Return a summary's median and 95% interval, as in "12 (8–19)"."""
    return interval(row["q50"], row["q2_5"], row["q97_5"], digits)


def estimate_if_any(table: pd.DataFrame, quantity: str, digits: int = 2, absent: str = "–") -> str:
    """Return the `estimate` of a quantity that only some models have."""
    if quantity not in set(table["quantity"]):
        return absent
    return estimate(row_of(table, quantity=quantity), digits)


def median_and_bounds(row: pd.Series, in_words: Callable[[float], str]) -> list[str]:
    return [in_words(row[name]) for name in ("q50", "q2_5", "q97_5")]


def as_values(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows for JSON, which has null where a table has NaN."""
    return json.loads(table.to_json(orient="records", double_precision=15))
