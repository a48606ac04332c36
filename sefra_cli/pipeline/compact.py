"""Hold a table of millions of events in little memory, for a step that needs all of it at once.

Text is held as categories, which take one byte for an event in place of about twenty. The
categories are in the order of their spelling, so they sort and group as the text would.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.tables import Artefact
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.freeing import release_memory

SLICE_ROWS = 100_000
_MANY_EVENTS = 500_000


def slices_of(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield a table in short runs of rows. An empty table is yielded once."""
    for start in range(0, max(len(table), 1), SLICE_ROWS):
        yield table.iloc[start : start + SLICE_ROWS]


def as_categories(labels: pd.Series) -> pd.Series:
    labels = labels.astype("category")
    return labels.cat.reorder_categories(sorted(labels.cat.categories))


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its categories as plain text again."""
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))


def joined(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return the chunks as one table, with their index, and with text as categories.

    It is built a column at a time. So if nothing else holds the chunks, they are not held twice.
    """
    indexes, parts = [], []
    for chunk in chunks:
        text = chunk.select_dtypes("str").columns
        indexes.append(chunk.index)
        parts.append(dict(chunk.astype(dict.fromkeys(text, "category")).items()))
    index, columns = indexes[0].append(indexes[1:]), {}
    for name in dict.fromkeys([name for part in parts for name in part]):
        pieces = [
            part.pop(name) if name in part else pd.Series(np.nan, rows)
            for part, rows in zip(parts, indexes, strict=True)
        ]
        columns[name] = _end_to_end(pieces).set_axis(index)
    return pd.DataFrame(columns, index, copy=False)


def _end_to_end(pieces: list[pd.Series]) -> pd.Series:
    labelled = [piece for piece in pieces if isinstance(piece.dtype, pd.CategoricalDtype)]
    if labelled:
        # pandas keeps categories only if every piece has the same ones.
        labels = sorted({label for piece in labelled for label in piece.cat.categories})
        categories = pd.Index(labels, dtype="str")
        pieces = [piece.astype("category").cat.set_categories(categories) for piece in pieces]
    return pd.concat(pieces, ignore_index=True)


def sort_in_place(table: pd.DataFrame, by: Sequence[str]) -> None:
    """Sort a compact table a column at a time. Rows that tie keep their order."""
    keys = [table[name] for name in reversed(by)]
    order = np.lexsort([key.cat.codes if key.dtype == "category" else key for key in keys])
    keys.clear()
    for name in table.columns:
        table[name] = table[name].array[order]
    table.index = table.index[order]
    give_back_memory(len(table))


def give_back_memory(n_events: int) -> None:
    """Return freed memory to the system, if there are enough events to repay the time."""
    if n_events >= _MANY_EVENTS:
        release_memory(thoroughly=True)


def read_compact(context: Context[Any], artefact: Artefact, columns: Sequence[str]) -> pd.DataFrame:
    """Return those of the columns that a stored table has. The table must have a row."""
    table = joined(context.chunks(artefact, "reading events", columns))
    give_back_memory(len(table))
    return table


def write_compact(context: Context[Any], artefact: Artefact, table: pd.DataFrame) -> None:
    """Write a table with its categories as text, in slices that can be read one at a time."""
    for rows in slices_of(table):
        context.write(artefact, as_text(rows))
