"""Read a user's table, from one file or many, into declared columns."""

import filecmp
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sefra_cli.config.files import files_of, name_within, partitions_of
from sefra_cli.config.schema import TableOptions, TableSource
from sefra_cli.core.errors import InputError, Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.arrow_tables import (
    ARROW_FORMATS,
    ArrowTable,
    in_memory,
    open_arrow,
    to_series,
)
from sefra_cli.inputs.dates import UNSTATED_ZONE, stated_zones
from sefra_cli.inputs.delimited import open_delimited
from sefra_cli.inputs.formats import Format, kind_of
from sefra_cli.inputs.headers import Plan, header_key, plan_columns, wanted_headers
from sefra_cli.inputs.shaping import Request, Shaper
from sefra_cli.inputs.text import as_text
from sefra_cli.inputs.watch import SAMPLE_ROWS, Watch

UNSTATED_ZONE_CHECK = CheckSpec("unstated_zone", "Times with no zone")


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() in {".gz", ".bz2", ".xz", ".zip"}


def _table_name(path: Path) -> Path:
    """The same for t.csv, t.csv.gz and t.zip."""
    path = path.with_suffix("") if _is_packed(path) else path
    return path.with_suffix("") if path.suffix.lower() in {".csv", ".tsv", ".txt"} else path


def refuse_copies(files: list[Path], pattern: Path) -> None:
    by_table: dict[Path, Path] = {}
    by_size: dict[tuple[int, str], list[Path]] = {}
    for path in files:
        if (other := by_table.setdefault(_table_name(path), path)) != path and _is_packed(
            path
        ) | _is_packed(other):
            cause = f"this is {other.name} again, compressed or unpacked."
            raise refusal(path, cause, "Move one away, or narrow the pattern.")
        alike = by_size.setdefault((path.stat().st_size, str(partitions_of(path, pattern))), [])
        for other in alike:
            if filecmp.cmp(path, other, shallow=False):
                raise refusal(
                    path, f"this is a copy of {other}.", "Move one away, or narrow the pattern."
                )
        alike.append(path)


CHUNK_ROWS = 100_000
PARQUET_CHUNK_ROWS = 2**20  # the usual size of a row group
_PARQUET_CHUNK_CELLS = 8 * PARQUET_CHUNK_ROWS
_MOST_PROBLEMS = 200


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool = True,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """The declared columns typed, any `others` as text, and each row's source.

    `key` is the table's place in the config. Rows with a bad cell go to `problems`; a file that
    cannot be read at all raises. What `where`, `values` and `columns` did goes to `log`.
    """
    return _whole(read_chunks(source, columns, key, problems, others, may_be_empty, log), columns)


def read_frame(
    frame: pd.DataFrame,
    path: Path,
    options: TableOptions,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """As `read_table`, for the attributes of polygons. `source_line` counts its rows from 1."""
    request = Request(options, columns, key, problems, log or ReadingLog(), others=False)
    table = in_memory(pa.Table.from_pandas(frame, preserve_index=False))
    watch = Watch(request)
    return _whole(
        _checked([_File(request, watch, path, path.name).typed(table)], watch, path), columns
    )


def _whole(chunks: Iterator[pd.DataFrame], columns: Sequence[Column]) -> pd.DataFrame:
    table = pd.concat(chunks, ignore_index=True)
    labels = {column.name for column in columns if column.kind == "label"} | {"source_file"}
    return table.astype(dict.fromkeys(labels & set(table), "str"))


def read_chunks(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
) -> Iterator[pd.DataFrame]:
    """As `read_table`, in bounded memory. Labels are categorical."""
    request = Request(source, columns, key, problems, log or ReadingLog(), others, may_be_empty)
    paths, watch = files_of(source.path), Watch(request)
    files = [
        _File(request, watch, path, name_within(path, source.path), len(paths) == 1, source.path)
        for path in paths
    ]
    with file_errors(source.path):
        refuse_copies(paths, source.path)
        yield from _checked([file.chunks() for file in files], watch, source.path)


def read_unused(source: TableSource, columns: Sequence[Column], key: str) -> Iterator[pd.DataFrame]:
    """The columns that nothing uses and `ignore` does not list, with each row's source."""
    request = Request(source, columns, key, Problems(), ReadingLog())
    with file_errors(source.path):
        for path in files_of(source.path):
            name = name_within(path, source.path)
            yield from _File(request, None, path, name, pattern=source.path).chunks()


def _checked(
    files: list[Iterator[pd.DataFrame]], watch: Watch, path: Path
) -> Iterator[pd.DataFrame]:
    """The chunks of all the files, which must agree on their columns and have some rows."""
    request, problems = watch.request, watch.request.problems
    earlier, first, rows = len(problems), None, 0
    for chunk in (chunk for chunks in files for chunk in chunks):
        name = chunk["source_file"].cat.categories[0]
        first = first or (name, list(chunk.columns))
        if differing := set(first[1]) ^ set(chunk.columns):
            raise refusal(
                name,
                f"this file and {first[0]} do not both have {listing(sorted(differing))}.",
                "Files that make one table need the same columns.",
            )
        rows += len(chunk)
        if len(chunk) or request.may_be_empty or not request.rows_left_out:
            yield chunk[first[1]]
        if len(problems) - earlier > _MOST_PROBLEMS:
            raise InputError(problems[earlier:])
    if (first is None or (request.rows_left_out and not rows)) and problems[earlier:]:
        raise InputError(problems[earlier:])
    if first is None:
        raise refusal(path, "this table has no rows.", "Check that it was saved whole.")
    if request.rows_left_out and not rows:
        raise refusal(
            f"{request.key}.where",
            f"none of the {request.rows_left_out:,} rows of {path.name} meets this rule.",
            "Check its values. `where` sees a column after `values` has changed it.",
        )
    request.question_where()
    watch.finish()


@dataclass
class _File:
    request: Request
    watch: Watch | None  # None to read only the unused columns, as they are
    path: Path
    name: str
    # Whole numbers are far faster to match than text, but many files may not agree on them.
    has_numbered_keys: bool = False
    pattern: Path | None = None  # that matched this file
    unused: Sequence[int] = ()  # the positions of the columns to question

    def chunks(self) -> Iterator[pd.DataFrame]:
        kind, source, key = kind_of(self.path), self.request.source, self.request.key
        if source.range and kind != Format.WORKBOOK:
            raise refusal(f"{key}.range", f"{self.name} is not a workbook.", "Remove this key.")
        if kind in ARROW_FORMATS:
            with open_arrow(self.path, kind, source.sheet, key) as table:
                yield from self.typed(table)
        elif kind in {Format.TEXT, Format.WORKBOOK}:
            yield from self._text(kind == Format.WORKBOOK)
        else:
            is_packed = kind in {Format.ARCHIVE, Format.OTHER_COMPRESSION}
            raise refusal(
                self.path,
                f"this is {kind}, and `{key}` needs a table.",
                "Unpack it, and name the table's file."
                if is_packed
                else "Export the table as CSV, Excel, Parquet, Feather or .rds.",
            )

    def _plan(self, headers: Sequence[str], place: str) -> tuple[Plan, dict[int, str]]:
        """Also gives the values that the file's folders state, as in year=2020/, by position."""
        request, in_file = self.request, set(map(header_key, headers))
        stated = {
            header: value
            for header, value in partitions_of(self.path, self.pattern or self.path).items()
            if header_key(header) not in in_file
        }
        others = request.log.named_by_rules if request.others else None
        plan = plan_columns(
            [*headers, *stated], request.source, request.columns, others, place, request.key
        )
        if self.watch:
            self.unused = [at for at in self.watch.begin(self.name, plan) if at < len(headers)]
        else:
            ignored = set(map(header_key, request.source.ignore))
            kept = {name: plan.positions[name] for name in plan.others if name not in ignored}
            plan = Plan(plan.headers, kept)
        return plan, dict(enumerate(stated.values(), len(headers)))

    def _with_source(self, raw: dict[str, pd.Series], lines: np.ndarray) -> pd.DataFrame:
        file = pd.Categorical.from_codes(np.zeros(len(lines), np.int8), [self.name], validate=False)
        return pd.DataFrame(raw | {"source_file": file, "source_line": lines}, copy=False)

    def _text(self, is_workbook: bool) -> Iterator[pd.DataFrame]:
        request, source = self.request, self.request.source
        wanted = wanted_headers(source, request.columns)
        with ExitStack() as stack:
            sheet = None
            if is_workbook:
                from sefra_cli.inputs.workbooks import obey_sheet, open_sheet

                sheet = open_sheet(self.path, source.sheet, wanted, request.key, source.range)
            table = sheet or stack.enter_context(
                open_delimited(self.path, source.encoding, wanted, request.problems)
            )
            plan, stated = self._plan(table.headers, f"{self.path}, line {table.header_line}")
            shaper = Shaper(request, plan, table.delimiter)
            if sheet and self.watch:
                self.watch.account.sheet = sheet.title
                obey_sheet(sheet, self.path, shaper)
            owed = request.may_be_empty  # a header alone then gives a table with no rows
            while (chunk := list(islice(table.rows, CHUNK_ROWS))) or owed:
                owed = False
                lines, rows = zip(*chunk, strict=True) if chunk else ((), ())
                raw = {
                    name: _constant(stated[position], len(rows))
                    if position in stated
                    else pd.Series([row[position] for row in rows], dtype="str")
                    for name, position in plan.positions.items()
                }
                sampled = range(0, len(rows), len(rows) // SAMPLE_ROWS + 1)
                unused = {
                    table.headers[position]: pd.Series(
                        [rows[row][position].strip() for row in sampled], dtype="str"
                    )
                    for position in self.unused
                }
                yield self._shaped(
                    shaper, self._with_source(raw, np.array(lines, np.int64)), sampled, unused
                )

    def _shaped(
        self, shaper: Shaper, raw: pd.DataFrame, sampled: range, unused: dict[str, pd.Series]
    ) -> pd.DataFrame:
        if not self.watch:
            return raw
        for name in {"date", "time"} & set(raw) if len(sampled) else ():
            self.watch.account.zones |= stated_zones(raw[name].iloc[sampled])
        rows = shaper.apply(raw)
        self.watch.see(rows, sampled, unused)
        return rows

    def typed(self, table: ArrowTable) -> Iterator[pd.DataFrame]:
        request, headers = self.request, table.schema.names
        plan, stated = self._plan(headers, str(self.path))
        shaper = Shaper(request, plan, None)
        kinds: dict[str, str] = {column.name: column.kind for column in request.columns}
        if not self.has_numbered_keys:
            kinds = {name: "text" if kind == "key" else kind for name, kind in kinds.items()}
        stored = {name: at for name, at in plan.positions.items() if at not in stated}
        labels = [
            headers[position] for name, position in stored.items() if kinds.get(name) == "label"
        ]
        # Other columns may share a header, and must then be taken by position.
        wanted = (
            None if request.others else list({headers[position] for position in stored.values()})
        )
        rows = min(PARQUET_CHUNK_ROWS, _PARQUET_CHUNK_CELLS // max(len(plan.positions), 1))
        for name, position in stored.items():
            if kinds.get(name) == "date" and table.schema[position].metadata == UNSTATED_ZONE:
                request.log.warn(
                    request.key,
                    UNSTATED_ZONE_CHECK,
                    f"{headers[position]} in {self.name} has no time zone, and was read as UTC.",
                    "If R showed other times, some dates are a day out. Set the column's `tzone` "
                    "attribute in R, and save it again.",
                )
        # Other columns cost too much to read all through, so the first rows stand for them.
        names = list(
            {headers[position] for position in self.unused if headers.count(headers[position]) == 1}
        )
        head = next(table.batches(names, [], SAMPLE_ROWS), None) if names else None
        done = 0
        for batch in table.batches(wanted, labels, rows):
            raw = {
                name: _constant(stated[position], len(batch))
                if position in stated
                else to_series(
                    batch.column(position if wanted is None else headers[position]), kinds.get(name)
                )
                for name, position in plan.positions.items()
            }
            sampled = range(0 if done else min(SAMPLE_ROWS, len(batch), len(head or batch)))
            unused = {
                name: as_text(to_series(head.column(name)[: len(sampled)], None))
                for name in sorted(names, key=headers.index)
                if head and sampled and not pa.types.is_binary(head.schema.field(name).type)
            }
            lines = np.arange(done + 1, done + 1 + len(batch))
            yield self._shaped(shaper, self._with_source(raw, lines), sampled, unused)
            done += len(batch)


def _constant(value: str, rows: int) -> pd.Series:
    return pd.Series(value, pd.RangeIndex(rows), "str")
