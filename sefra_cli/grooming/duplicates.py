"""Find the rows that repeat an earlier one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import has_time_of_day
from sefra_cli.grooming.columns import CAPTURES, EVENT_COLUMNS
from sefra_cli.grooming.linking import plain_ids
from sefra_cli.grooming.tables import EVENTS_READ
from sefra_cli.inputs.rows import blame, place, places
from sefra_cli.inputs.tables import read_unused
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe, labels_of

UNLIKE_REPEATS = CheckSpec("unlike_repeats", "Repeats that may be other events")
REPEATED_ROWS = CheckSpec("repeated_rows", "Rows that repeat others")
REPEATS_UNCHECKED = CheckSpec("repeats_unchecked", "Repeats were not looked for")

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
            UNLIKE_REPEATS,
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
            REPEATED_ROWS,
            f"In every column, an earlier row is the same as {count(len(again), 'row')}{effort}: "
            f"{places(again)}. Each of them counts.",
            "If they are repeats, as from downloads that overlap, list the columns that identify "
            f"a row in `{KEY}.columns.event_id`. If not, set `groom.duplicates: keep`.",
        )


DESCRIPTION = "Drop rows that repeat an earlier one."
_HASHES_AT_ONCE = 20_000_000
_FEW = 0.05  # some events do begin at midnight
Scan = Callable[[Sequence[str] | None], Iterable[pd.DataFrame]]


def _comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Letter case does not make a row another row."""
    plain = {}
    for name, column in rows.items():
        if str(name).endswith("_id") and not isinstance(column.dtype, pd.CategoricalDtype):
            plain[name] = plain_ids(column)
        elif column.dtype.kind == "O":
            labels = column.astype("category").array
            codes, names = pd.factorize(labels.categories.astype("str").map(fold))
            plain[name] = pd.Categorical.from_codes(np.append(codes, -1)[labels.codes], names)
    return rows.assign(**plain)


def repeats(rows: pd.DataFrame, key: str, policy: str, problems: Problems) -> pd.Series:
    """By `key` if the table has it; and otherwise rows alike in all, down to the time of day."""
    none = pd.Series(False, rows.index)
    if policy == "keep" or rows.empty:
        return none
    plain = _comparable(rows.drop(columns=["source_file", "source_line"]))
    alike = plain.duplicated()
    if key in rows:
        first = rows.index.to_series().groupby(plain[key]).transform("first")
        blame(
            problems,
            rows[(first != rows.index) & ~alike],
            lambda row: (
                f"the {key} {row[key]} is also at {place(rows.loc[first[row.name]])}, with other "
                "values."
            ),
            "Correct one of them, or give each row its own.",
        )
    elif {"vessel", "date"} <= set(rows):
        alike &= has_time_of_day(rows) & (rows["vessel"] != "") & rows["date"].notna()
    else:
        return none
    if policy == "stop":
        remedy = "Remove it, or set `groom.duplicates` to drop or keep."
        blame(problems, rows[alike], lambda row: "this row repeats an earlier one.", remedy)
    return alike


def repeated_events(context: Context[Any], policy: str, gridded: bool = False) -> np.ndarray:
    """The places of the repeats in the table of events."""
    schema, n_rows = describe(context.path_of(EVENTS_READ))
    none = np.empty(0, np.int64)

    def note_unchecked(n: int) -> None:
        if policy != "keep" and not gridded and n > _FEW * n_rows:
            context.warn(
                REPEATS_UNCHECKED,
                f"With no event_id, nor a vessel and a time of day, {count(n, 'event')} could "
                "not be checked. A repeated row would count twice.",
                "Name those columns in `inputs.effort.columns` if the table has them.",
                "note",
            )

    def scan(wanted: Sequence[str] | None) -> Iterable[pd.DataFrame]:
        return context.chunks(EVENTS_READ, "repeats", wanted)

    def timed(rows: pd.DataFrame) -> np.ndarray:
        if "event_id" in rows:
            return np.ones(len(rows), bool)
        if not {"vessel", "date"} <= set(rows):
            return np.zeros(len(rows), bool)
        return has_time_of_day(rows) & (rows["vessel"] != "").to_numpy()

    if policy == "keep" or ("event_id" in schema.names and _always_rises(scan)):
        return none
    if "event_id" in schema.names:
        columns = ["event_id"]
    else:
        columns = [name for name in ("vessel", "date", "latitude") if name in schema.names]
    rows, checked = pd.DataFrame(), 0
    if "event_id" in columns or {"vessel", "date"} <= set(columns):
        rows, checked = _alike(scan, columns, timed, n_rows)
    note_unchecked(n_rows - checked)
    has_files = checked < n_rows and len(labels_of(context.path_of(EVENTS_READ), "source_file")) > 1
    if checked < n_rows and (gridded or has_files):
        _question_untimed(context, scan, lambda rows: ~timed(rows), gridded)
    if rows.empty:
        return none
    is_repeat = repeats(rows, "event_id", policy, context.problems)
    if policy == "drop" and is_repeat.any():
        first = _first_alike(rows)
        concerned = is_repeat | rows.index.isin(first[is_repeat])
        question_dropped(context, rows[concerned], first[concerned])
    return rows.index[is_repeat].to_numpy()


def _hashes(rows: pd.DataFrame) -> np.ndarray:
    plain = _comparable(rows)
    return pd.util.hash_pandas_object(plain, index=False, categorize=False).to_numpy()


def _alike(
    scan: Scan, columns: list[str], chosen: Callable[[pd.DataFrame], np.ndarray], n_rows: int
) -> tuple[pd.DataFrame, int]:
    """The rows that may be the same as a chosen one in these columns, and how many are chosen."""
    # Only hashes are held, and for a very long table only a share of them at a time.
    shares = -(-n_rows // _HASHES_AT_ONCE)
    suspects, checked = [], 0
    for share in range(shares):
        parts = (_hashes(rows)[chosen(rows)] for rows in scan(columns))
        held = np.concatenate(
            [part[part % shares == share] if shares > 1 else part for part in parts]
        )
        held.sort()
        checked += len(held)
        suspects.append(held[1:][held[1:] == held[:-1]])
    if not len(twice := np.concatenate(suspects)):
        return pd.DataFrame(), checked
    found = (rows[pd.Series(_hashes(rows[columns])).isin(twice).to_numpy()] for rows in scan(None))
    return pd.concat(found), checked


def _first_alike(rows: pd.DataFrame) -> pd.Series:
    """For each row, the first that is the same in every column read."""
    plain = _comparable(rows.drop(columns=["source_file", "source_line"]))
    same = plain.groupby(list(plain), dropna=False, observed=True, sort=False).ngroup()
    return rows.index.to_series().groupby(same).transform("first")


def _question_untimed(
    context: Context[Any], scan: Scan, untimed: Callable[[pd.DataFrame], np.ndarray], gridded: bool
) -> None:
    """Two tows of one day may be alike. Two cells seldom are, and nor are rows of two files."""
    schema, n_rows = describe(context.path_of(EVENTS_READ))
    columns = [name for name in schema.names if not name.startswith("source_")]

    def chosen(rows: pd.DataFrame) -> np.ndarray:
        return untimed(rows) & (rows["effort"].to_numpy() != 0 if "effort" in rows else True)

    # Without `effort`, each row may count as 1, and rows of one cell are then meant to be alike.
    across_files_only = not gridded or "effort" not in columns
    rows = _alike(scan, columns, chosen, n_rows)[0]
    if rows.empty:
        return
    first = _first_alike(rows)
    if across_files_only:
        files = rows["source_file"].astype("str")
        is_concerned = (files != files[first].to_numpy()) | (first == rows.index)
        rows, first = rows[is_concerned], first[is_concerned]
    if first.duplicated().any():
        question_kept(context, rows, first)


def _always_rises(scan: Scan) -> bool:
    last = None
    for rows in scan(["event_id"]):
        if rows["event_id"].dtype != np.int64:
            return False
        ids = rows["event_id"].to_numpy()
        if (ids[1:] <= ids[:-1]).any() or (last is not None and ids[0] <= last):
            return False
        last = ids[-1]
    return True
