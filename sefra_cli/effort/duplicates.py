"""Find the rows that repeat an earlier one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.effort.artefacts import EVENTS_READ
from sefra_cli.effort.calendar import has_time_of_day
from sefra_cli.effort.linking import plain_ids
from sefra_cli.errors import Problems
from sefra_cli.inputs.rows import blame, place
from sefra_cli.phrases import count
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe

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
                "repeats_unchecked",
                "Repeats were not looked for",
                f"With no event_id, nor a vessel and a time of day, {count(n, 'event')} could "
                "not be checked. A repeated row would count twice.",
                "Name those columns in `inputs.effort.columns` if the table has them.",
                "note",
            )

    if "event_id" in schema.names:
        columns = ["event_id"]
    elif {"vessel", "date"} <= set(schema.names):
        columns = [name for name in ("vessel", "date", "latitude") if name in schema.names]
    else:
        note_unchecked(n_rows)
        return none

    def scan(wanted: Sequence[str] | None) -> Iterable[pd.DataFrame]:
        return context.chunks(EVENTS_READ, "repeats", wanted)

    if policy == "keep" or (columns == ["event_id"] and _always_rises(scan)):
        return none

    def hashes(rows: pd.DataFrame) -> np.ndarray:
        plain = _comparable(rows[columns])
        return pd.util.hash_pandas_object(plain, index=False, categorize=False).to_numpy()

    def timed(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[has_time_of_day(rows) & (rows["vessel"] != "")] if "date" in columns else rows

    # Only hashes are held, and for a very long table only a share of them at a time.
    shares = -(-n_rows // _HASHES_AT_ONCE)
    suspects, checked = [], 0
    for share in range(shares):
        parts = (hashes(timed(rows)) for rows in scan(columns))
        held = np.concatenate(
            [part[part % shares == share] if shares > 1 else part for part in parts]
        )
        held.sort()
        checked += len(held)
        suspects.append(held[1:][held[1:] == held[:-1]])
    note_unchecked(n_rows - checked)
    twice = np.concatenate(suspects)
    if not len(twice):
        return none
    rows = pd.concat(rows[pd.Series(hashes(rows)).isin(twice).to_numpy()] for rows in scan(None))
    return rows.index[repeats(rows, "event_id", policy, context.problems)].to_numpy()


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
