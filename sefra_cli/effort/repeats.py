"""Whether rows that look like repeats are the same in the columns that sefra does not read."""

from typing import Any

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.effort.columns import CAPTURES, EVENT_COLUMNS
from sefra_cli.inputs.rows import blame, place, places
from sefra_cli.inputs.tables import read_unused
from sefra_cli.phrases import amount, count, listing
from sefra_cli.pipeline.context import Context

KEY = "inputs.effort"
_SOURCE = ["source_file", "source_line"]


def _unused_cells(context: Context[Any], rows: pd.DataFrame) -> pd.DataFrame:
    """Read from the file again, for these rows alone."""
    wanted = pd.MultiIndex.from_frame(rows[_SOURCE].astype({"source_file": "str"}))
    found = []
    for chunk in read_unused(context.config.inputs.effort, EVENT_COLUMNS, KEY):
        chunk = chunk[chunk["source_line"].isin(rows["source_line"])]
        found.append(chunk.astype({"source_file": "str"}).set_index(_SOURCE).map(_plain))
    return pd.concat(found).reindex(wanted).set_axis(rows.index).fillna("")


def _plain(value: object) -> str:
    return "" if pd.isna(value) else fold(str(value))


def question_dropped(context: Context[Any], rows: pd.DataFrame, first: pd.Series) -> None:
    """`rows` are the repeats to be dropped, and those that they repeat, which `first` gives."""
    unused = _unused_cells(context, rows)
    differs = unused.to_numpy() != unused.loc[first].to_numpy()
    rows = rows.assign(differs=[listing(unused.columns[row], 4) for row in differs])
    unlike = rows[rows["differs"] != ""]
    has_captures = unlike.reindex(columns=list(CAPTURES)).sum(axis=1) > 0
    or_ignore = f"If they are true repeats, list those columns in `{KEY}.ignore`."
    blame(
        context.problems,
        unlike[has_captures],
        lambda row: (
            f"the event of {place(rows.loc[first[row.name]])} is listed again, with captures and "
            f"with other values in {row.differs}."
        ),
        "If each row is an animal, give the table as `inputs.captures` too, and keep one row for "
        f"each event in the effort. {or_ignore}",
    )
    if len(others := unlike[~has_captures]):
        context.warn(
            "unlike_repeats",
            "Repeats that may be other events",
            f"Dropped as repeats, although they differ in {others['differs'].iloc[0]}: "
            f"{count(len(others), 'row')}, at {places(others)}.",
            f"If they are other events, list that too in `{KEY}.columns.event_id`. {or_ignore}",
        )


def question_kept(context: Context[Any], rows: pd.DataFrame, first: pd.Series) -> None:
    """For rows that have no key or time of day, and are the same in every column that is read."""
    again = rows[_unused_cells(context, rows).assign(source_line=first).duplicated()]
    if len(again):
        effort = (
            f", with effort of {amount(round(again['effort'].sum(), 6))}"
            if "effort" in again
            else ""
        )
        context.warn(
            "repeated_rows",
            "Rows that repeat others",
            f"In every column, an earlier row is the same as {count(len(again), 'row')}{effort}: "
            f"{places(again)}. Each of them counts.",
            "If they are repeats, as from downloads that overlap, list the columns that identify "
            f"a row in `{KEY}.columns.event_id`. If not, set `groom.duplicates: keep`.",
        )
