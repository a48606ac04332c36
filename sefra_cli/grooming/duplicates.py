"""Find the rows that repeat an earlier one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import has_time_of_day
from sefra_cli.grooming.linking import plain_ids
from sefra_cli.grooming.tables import CAPTURES, EVENT_COLUMNS, EVENTS_READ, SOURCE
from sefra_cli.inputs.rows import place, places, report_rows
from sefra_cli.inputs.tables import read_unused
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import labels_of, schema_and_length

UNLIKE_REPEATS = CheckSpec("unlike_repeats", "Repeats that may be other events")
REPEATED_ROWS = CheckSpec("repeated_rows", "Rows that repeat others")
REPEATS_UNCHECKED = CheckSpec("repeats_unchecked", "Repeats were not looked for")

KEY = "inputs.effort"
DESCRIPTION = "Drop rows that repeat an earlier one."
RowTest = Callable[[pd.DataFrame], np.ndarray]
_HASHES_AT_ONCE = 20_000_000
_FEW_UNTIMED = 0.05  # a share of the events; some do begin at midnight


def repeats(rows: pd.DataFrame, key: str, policy: str, problems: Problems) -> pd.Series:
    """Return which rows repeat an earlier one in every column.

    Only a table with the column `key`, or a row with a vessel and a time of day, can have repeats.
    """
    no_repeats = pd.Series(False, rows.index)
    if policy == "keep" or rows.empty:
        return no_repeats
    plain = _comparable(rows.drop(columns=SOURCE))
    alike = plain.duplicated()
    if key in rows:
        first = rows.index.to_series().groupby(plain[key]).transform("first")
        report_rows(
            problems,
            rows[(first != rows.index) & ~alike],
            lambda row: (
                f"the {key} {row[key]} is also at {place(rows.loc[first[row.name]])}, "
                "with other values."
            ),
            f"Correct one of the two rows, or give each row a different {key}.",
            "repeated",
        )
    elif {"vessel", "date"} <= set(rows):
        alike &= has_time_of_day(rows) & (rows["vessel"] != "") & rows["date"].notna()
    else:
        return no_repeats
    if policy == "stop":
        remedy = "Remove it, or set `groom.duplicates` to drop or keep."
        report_rows(
            problems,
            rows[alike],
            lambda row: "this row repeats an earlier one.",
            remedy,
            "repeated",
        )
    return alike


def repeated_events(context: Context[Any], policy: str, is_gridded: bool) -> np.ndarray:
    """Return the places of the repeats in the table of events."""
    path = context.path_of(EVENTS_READ)
    schema, n_rows = schema_and_length(path)
    has_id = "event_id" in schema.names
    no_repeats = np.empty(0, np.int64)
    if policy == "keep" or (has_id and _ids_always_rise(context)):
        return no_repeats
    rows, n_checked = pd.DataFrame(), 0
    if has_id:
        rows, n_checked = _possible_repeats(context, ["event_id"], _is_identifiable, n_rows)
    elif {"vessel", "date"} <= set(schema.names):
        columns = [name for name in ("vessel", "date", "latitude") if name in schema.names]
        rows, n_checked = _possible_repeats(context, columns, _is_identifiable, n_rows)
    n_unchecked = n_rows - n_checked
    if not is_gridded and n_unchecked > _FEW_UNTIMED * n_rows:
        context.warn(
            REPEATS_UNCHECKED,
            "The table has no event_id, and no vessel with a time of day, so "
            f"{count(n_unchecked, 'event')} could not be checked. A repeated row would count "
            "twice.",
            "Name those columns in `inputs.effort.columns` if the table has them.",
            "note",
        )
    # Two tows of one day may be alike. Two cells seldom are, and nor are rows of two files.
    if n_unchecked > 0 and (is_gridded or len(labels_of(path, "source_file")) > 1):
        _check_untimed(context, is_gridded)
    if rows.empty:
        return no_repeats
    is_repeat = repeats(rows, "event_id", policy, context.problems)
    if policy == "drop" and is_repeat.any():
        first = _first_alike(rows)
        is_concerned = is_repeat | rows.index.isin(first[is_repeat])
        _check_dropped_repeats(context, rows[is_concerned], first[is_concerned])
    return rows.index[is_repeat].to_numpy()


def _is_identifiable(rows: pd.DataFrame) -> np.ndarray:
    """Return which events have an id, or else a vessel and a time of day."""
    if "event_id" in rows:
        return np.ones(len(rows), bool)
    if not {"vessel", "date"} <= set(rows):
        return np.zeros(len(rows), bool)
    return has_time_of_day(rows) & (rows["vessel"] != "").to_numpy()


def _ids_always_rise(context: Context[Any]) -> bool:
    """Return whether the ids are in order, which is a quick proof that none is repeated."""
    last = None
    for rows in context.chunks(EVENTS_READ, "repeats", ["event_id"]):
        ids = plain_ids(rows["event_id"])
        if not _rises(ids) or (last is not None and not _rises(pd.concat([last, ids.iloc[:1]]))):
            return False
        last = ids.iloc[-1:]
    return True


def _rises(ids: pd.Series) -> bool:
    if ids.dtype == np.int64:
        return bool((ids.to_numpy()[1:] > ids.to_numpy()[:-1]).all())
    growth = np.diff(ids.str.len())  # so that 10 comes after 9
    return bool(np.where(growth == 0, ids.array[1:] > ids.array[:-1], growth > 0).all())


def _possible_repeats(
    context: Context[Any], columns: list[str], is_chosen: RowTest, n_rows: int
) -> tuple[pd.DataFrame, int]:
    """Return the rows that may equal a chosen one in these columns, and how many are chosen."""
    # Only hashes are held, and for a very long table only a share of them in each pass.
    n_passes = math.ceil(n_rows / _HASHES_AT_ONCE)
    repeated, n_chosen = [], 0
    for remainder in range(n_passes):
        chunks = context.chunks(EVENTS_READ, "repeats", columns)
        parts = (_hashes(rows)[is_chosen(rows)] for rows in chunks)
        if n_passes > 1:
            parts = (part[part % n_passes == remainder] for part in parts)
        hashes = np.concatenate(list(parts))
        hashes.sort()
        n_chosen += len(hashes)
        repeated.append(hashes[1:][hashes[1:] == hashes[:-1]])
    repeated_hashes = np.concatenate(repeated)
    if not len(repeated_hashes):
        return pd.DataFrame(), n_chosen
    candidates = [
        rows[pd.Series(_hashes(rows[columns])).isin(repeated_hashes).to_numpy()]
        for rows in context.chunks(EVENTS_READ, "repeats")
    ]
    return pd.concat(candidates), n_chosen


def _hashes(rows: pd.DataFrame) -> np.ndarray:
    plain = _comparable(rows)
    return pd.util.hash_pandas_object(plain, index=False, categorize=False).to_numpy()


def _comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with their text folded, since letter case does not make another row."""
    plain = {}
    for name, column in rows.items():
        if str(name).endswith("_id") and not isinstance(column.dtype, pd.CategoricalDtype):
            plain[name] = plain_ids(column)
        elif column.dtype.kind == "O":
            labels = column.astype("category").array
            codes, names = pd.factorize(labels.categories.astype("str").map(fold))
            plain[name] = pd.Categorical.from_codes(np.append(codes, -1)[labels.codes], names)
    return rows.assign(**plain)


def _first_alike(rows: pd.DataFrame) -> pd.Series:
    """Return, for each row, the first that is the same in every column read."""
    plain = _comparable(rows.drop(columns=SOURCE))
    same = plain.groupby(list(plain), dropna=False, observed=True, sort=False).ngroup()
    return rows.index.to_series().groupby(same).transform("first")


def _check_untimed(context: Context[Any], is_gridded: bool) -> None:
    """Look for whole rows that repeat, among those with no id or time of day."""
    schema, n_rows = schema_and_length(context.path_of(EVENTS_READ))
    columns = [name for name in schema.names if not name.startswith("source_")]

    def is_chosen(rows: pd.DataFrame) -> np.ndarray:
        has_effort = rows["effort"].to_numpy() != 0 if "effort" in rows else True
        return ~_is_identifiable(rows) & has_effort

    # Without `effort`, each row may count as 1, and rows of one cell are then meant to be alike.
    across_files_only = not is_gridded or "effort" not in columns
    rows, _ = _possible_repeats(context, columns, is_chosen, n_rows)
    if rows.empty:
        return
    first = _first_alike(rows)
    if across_files_only:
        files = rows["source_file"].astype("str")
        is_concerned = (files != files[first].to_numpy()) | (first == rows.index)
        rows, first = rows[is_concerned], first[is_concerned]
    if first.duplicated().any():
        _warn_of_kept_repeats(context, rows, first)


def _unused_cells(context: Context[Any], rows: pd.DataFrame) -> pd.DataFrame:
    """Return these rows' cells in the columns that sefra does not use, from the file itself."""
    wanted = pd.MultiIndex.from_frame(rows[SOURCE].astype({"source_file": "str"}))
    parts = []
    for chunk in read_unused(context.config.inputs.effort, EVENT_COLUMNS, KEY):
        chunk = chunk[chunk["source_line"].isin(rows["source_line"])]
        parts.append(chunk.astype({"source_file": "str"}).set_index(SOURCE).map(_folded_text))
    return pd.concat(parts).reindex(wanted).set_axis(rows.index).fillna("")


def _folded_text(value: object) -> str:
    return "" if pd.isna(value) else fold(str(value))


def _check_dropped_repeats(context: Context[Any], rows: pd.DataFrame, first: pd.Series) -> None:
    """Warn of repeats that differ in unused columns, and refuse those that have captures.

    `rows` are the repeats to be dropped, and those that they repeat, which `first` gives.
    """
    unused = _unused_cells(context, rows)
    differs = unused.to_numpy() != unused.loc[first].to_numpy()
    rows = rows.assign(differs=[listing(unused.columns[row], 4) for row in differs])
    unlike = rows[rows["differs"] != ""]
    has_captures = unlike.reindex(columns=list(CAPTURES)).sum(axis=1) > 0
    or_ignore = f"If they are true repeats, list those columns in `{KEY}.ignore`."
    report_rows(
        context.problems,
        unlike[has_captures],
        lambda row: (
            f"the event of {place(rows.loc[first[row.name]])} is listed again, with captures "
            f"and with other values in {row.differs}."
        ),
        "If each row is an animal, give the table as `inputs.captures` too, "
        f"and keep one row for each event in the effort. {or_ignore}",
        "repeated",
    )
    others = unlike[~has_captures]
    if len(others):
        context.warn(
            UNLIKE_REPEATS,
            f"Dropped as repeats, although they differ in {others['differs'].iloc[0]}: "
            f"{count(len(others), 'row')}, at {places(others)}.",
            f"If they are different events, add that column to `{KEY}.columns.event_id`. "
            f"{or_ignore}",
        )


def _warn_of_kept_repeats(context: Context[Any], rows: pd.DataFrame, first: pd.Series) -> None:
    """Warn of rows with no key or time of day that repeat another in every column."""
    repeated = rows[_unused_cells(context, rows).assign(source_line=first).duplicated()]
    if len(repeated):
        effort = ""
        if "effort" in repeated:
            effort = f", with effort of {amount(round(repeated['effort'].sum(), 6))}"
        context.warn(
            REPEATED_ROWS,
            "In every column, an earlier row is the same as "
            f"{count(len(repeated), 'row')}{effort}: {places(repeated)}. Each of these rows is "
            "counted.",
            "If they are repeats, as from downloads that overlap, "
            f"list the columns that identify a row in `{KEY}.columns.event_id`. "
            "If not, set `groom.duplicates: keep`.",
        )
