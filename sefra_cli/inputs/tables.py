"""Read a user's table, from one file or many, into declared columns."""

import filecmp
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sefra_cli.config.files import files_of, name_within, partitions_of
from sefra_cli.config.schema import IDLE_KEY, TableOptions, TableSource
from sefra_cli.core.errors import InputError, Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.read_ahead import read_ahead
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Column
from sefra_cli.inputs import arrow_tables
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.arrow_tables import ArrowTable, to_series
from sefra_cli.inputs.dates import UNSTATED_ZONE, stated_zones
from sefra_cli.inputs.delimited import Delimited, open_delimited
from sefra_cli.inputs.formats import PACKED_FORMATS, R_FORMATS, Format, kind_of
from sefra_cli.inputs.headers import MOST_UNUSED, Plan, header_key, plan_columns, wanted_headers
from sefra_cli.inputs.shaping import Request, Shaper
from sefra_cli.inputs.suspicions import SAMPLE_ROWS, Sample
from sefra_cli.inputs.text import as_text

TIMES_WITH_NO_ZONE = CheckSpec("unstated_zone", "Times with no zone")

CHUNK_ROWS = 100_000
PLAIN_CHUNK_ROWS = 500_000  # after the first chunk, of text that `PlainText` can read
PARQUET_CHUNK_ROWS = 2**20  # the usual size of a row group
_PARQUET_CHUNK_CELLS = 8 * PARQUET_CHUNK_ROWS
MOST_PROBLEMS = 200
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool = True,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """Return the declared columns typed, any `others` as text, and each row's source.

    `key` is the table's place in the config. Rows with a bad cell go to `problems`; a file that
    cannot be read at all raises. What `where`, `values` and `columns` did goes to `log`.
    """
    return _joined(read_chunks(source, columns, key, problems, others, may_be_empty, log), columns)


def read_chunks(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
    read_files: Callable[[Sample, list[Path], Path], Iterator[pd.DataFrame]] | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield the rows of `read_table` in chunks, to bound the memory. Labels are categorical.

    `read_files` reads a table of many files in some other way than one file after another.
    """
    request = Request(source, columns, key, problems, log or ReadingLog(), others, may_be_empty)
    paths, sample = files_of(source.path), Sample(request)
    files = [TableFile(request, sample, path, source.path, len(paths) == 1) for path in paths]
    with file_errors(source.path):
        _refuse_copies(paths, source.path)
        _question_sheet(paths, request)
        chunks: Iterator[pd.DataFrame] = chain.from_iterable(file.chunks() for file in files)
        if read_files and len(paths) > 1:
            chunks = read_files(sample, paths, source.path)
        yield from _checked(chunks, sample, source.path)


def read_frame(
    frame: pd.DataFrame,
    path: Path,
    options: TableOptions,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """Return the attributes of polygons as `read_table` would. `source_line` counts from 1."""
    request = Request(options, columns, key, problems, log or ReadingLog(), others=False)
    table = arrow_tables.in_memory(pa.Table.from_pandas(frame, preserve_index=False))
    sample = Sample(request)
    chunks = TableFile(request, sample, path, path).typed_chunks(table)
    return _joined(_checked(chunks, sample, path), columns)


def read_unused(source: TableSource, columns: Sequence[Column], key: str) -> Iterator[pd.DataFrame]:
    """Yield the columns that nothing uses and `ignore` does not list, with each row's source."""
    request = Request(source, columns, key, Problems(), ReadingLog())
    with file_errors(source.path):
        for path in files_of(source.path):
            yield from TableFile(request, None, path, source.path).chunks()


def _joined(chunks: Iterable[pd.DataFrame], columns: Sequence[Column]) -> pd.DataFrame:
    table = pd.concat(chunks, ignore_index=True)
    labels = {column.name for column in columns if column.kind == "label"} | {"source_file"}
    return table.astype(dict.fromkeys(labels & set(table), "str"))


def _refuse_copies(paths: list[Path], pattern: Path) -> None:
    remedy = "Move one away, or narrow the pattern."
    by_table: dict[Path, Path] = {}
    by_size: dict[tuple[int, str], list[Path]] = {}
    for path in paths:
        other = by_table.setdefault(_table_name(path), path)
        if other != path and {path.suffix.lower(), other.suffix.lower()} & _PACKED_SUFFIXES:
            cause = f"this is {other.name} again, compressed or unpacked."
            raise refusal(path, cause, remedy, "repeated")
        alike = by_size.setdefault((path.stat().st_size, str(partitions_of(path, pattern))), [])
        for other in alike:
            if filecmp.cmp(path, other, shallow=False):
                raise refusal(path, f"this is a copy of {other}.", remedy, "repeated")
        alike.append(path)


def _table_name(path: Path) -> Path:
    """Return a name that is the same for t.csv, t.csv.gz and t.zip."""
    path = path.with_suffix("") if path.suffix.lower() in _PACKED_SUFFIXES else path
    return path.with_suffix("") if path.suffix.lower() in {".csv", ".tsv", ".txt"} else path


def _question_sheet(paths: list[Path], request: Request) -> None:
    if request.source.sheet and not {Format.WORKBOOK, *R_FORMATS} & set(map(kind_of, paths)):
        finding = f"`{request.key}.sheet` has no effect, because {paths[0].name} has no sheets."
        remedy = "Remove it, or name the workbook in `path`. If a layout sets it, set it to null."
        request.log.warn(request.key, IDLE_KEY, finding, remedy)


def _checked(chunks: Iterable[pd.DataFrame], sample: Sample, path: Path) -> Iterator[pd.DataFrame]:
    """Yield the chunks of all the files, which must agree on their columns and have some rows."""
    request = sample.request
    problems, account = request.problems, request.account
    n_earlier = len(problems)
    columns: list[str] = []
    for chunk in chunks:
        name = chunk["source_file"].cat.categories[0]
        if not columns:
            first_file, columns = name, list(chunk.columns)
        differing = sorted(set(columns) ^ set(chunk.columns))
        if differing:
            cause = f"this file and {first_file} do not both have {listing(differing)}."
            remedy = "Files that make one table need the same columns."
            raise refusal(name, cause, remedy, "missing_column")
        if len(chunk) or request.may_be_empty or not account.rows_left_out:
            yield chunk[columns]
        if len(problems) - n_earlier > MOST_PROBLEMS:
            raise InputError(problems[n_earlier:])
    is_all_left_out = account.rows_left_out and not account.rows
    if (not columns or is_all_left_out) and problems[n_earlier:]:
        raise InputError(problems[n_earlier:])
    if not columns:
        remedy = "Check that it was saved whole."
        raise refusal(path, "this table has no rows.", remedy, "missing_data")
    if is_all_left_out:
        cause = f"none of the {account.rows_left_out:,} rows of {path.name} meets this rule."
        remedy = "Check its values. `where` sees a column after `values` has changed it."
        raise refusal(f"{request.key}.where", cause, remedy, "missing_data")
    request.question_where()
    sample.question()


@dataclass
class TableFile:
    """Reads one file of a table."""

    request: Request
    sample: Sample | None  # None to read only the unused columns, as they are
    path: Path
    pattern: Path  # that matched this file
    # Whole numbers are far faster to match than text, but many files may not agree on them.
    has_numbered_keys: bool = False

    def __post_init__(self) -> None:
        self.name = name_within(self.path, self.pattern)
        self.unused: list[int] = []  # the positions of the columns to question
        self.from_folders: dict[int, str] = {}  # values such as that of year=2020/, by position

    def chunks(self) -> Iterator[pd.DataFrame]:
        request, kind = self.request, kind_of(self.path)
        source, key = request.source, request.key
        if source.range and kind != Format.WORKBOOK:
            cause = f"{self.name} is not a workbook."
            raise refusal(f"{key}.range", cause, "Remove this key.", "contradiction")
        wanted = wanted_headers(source, request.columns)
        if kind in arrow_tables.ARROW_FORMATS:
            with arrow_tables.open_arrow(self.path, kind, source.sheet, key) as table:
                yield from self.typed_chunks(table)
        elif kind == Format.TEXT:
            with open_delimited(self.path, source.encoding, wanted, request.problems) as text:
                yield from self._text_chunks(text, self._shaper_of_text(text))
        elif kind == Format.WORKBOOK:
            from sefra_cli.inputs.workbooks import apply_sheet_settings, open_sheet

            sheet = open_sheet(self.path, source.sheet, wanted, key, source.range)
            shaper = self._shaper_of_text(sheet)
            if self.sample:
                request.account.sheet = sheet.title
                apply_sheet_settings(sheet, self.path, shaper)
            yield from self._text_chunks(sheet, shaper)
        else:
            if kind in PACKED_FORMATS:
                remedy = "Unpack it, and name the table's file."
            else:
                remedy = "Export the table as CSV, Excel, Parquet, Feather or .rds."
            cause = f"this is {kind}, and `{key}` needs a table."
            raise refusal(self.path, cause, remedy, "wrong_format")

    def _shaper_of_text(self, table: Delimited) -> Shaper:
        plan = self._plan(table.headers, f"{self.path}, line {table.header_line}")
        return Shaper(self.request, plan, table.delimiter)

    def _plan(self, headers: Sequence[str], place: str) -> Plan:
        request, source = self.request, self.request.source
        in_file, ignored = set(map(header_key, headers)), set(map(header_key, source.ignore))
        partitions = partitions_of(self.path, self.pattern)
        added = [header for header in partitions if header_key(header) not in in_file]
        self.from_folders = dict(enumerate((partitions[header] for header in added), len(headers)))
        others = request.log.named_by_rules if request.others else None
        plan = plan_columns([*headers, *added], source, request.columns, others, place, request.key)
        if not self.sample:
            kept = {name: plan.positions[name] for name in plan.others if name not in ignored}
            return Plan(plan.headers, kept)
        unused = request.account.add_file(self.name, plan, source, others or ())
        for position in unused[:MOST_UNUSED]:
            if position < len(headers) and header_key(headers[position]) not in ignored:
                self.unused.append(position)
        return plan

    def _text_chunks(self, table: Delimited, shaper: Shaper) -> Iterator[pd.DataFrame]:
        has_rows = False
        if table.plain:
            positions = {*shaper.plan.positions.values(), *self.unused} - set(self.from_folders)
            blocks = table.plain.blocks(positions, CHUNK_ROWS, PLAIN_CHUNK_ROWS)
            with closing(read_ahead(blocks)) as ahead:  # its thread must end before the file closes
                for numbers, cells in ahead:
                    has_rows = True
                    yield self._plain_chunk(table.headers, numbers, cells, shaper)
        chunk = list(islice(table.rows, CHUNK_ROWS))
        # Where a table may be empty, a header alone gives one chunk with no rows.
        if not (chunk or has_rows) and self.request.may_be_empty:
            yield self._text_chunk(table.headers, [], [], shaper)
        while chunk:
            lines, rows = zip(*chunk, strict=True)
            yield self._text_chunk(table.headers, lines, rows, shaper)
            chunk = list(islice(table.rows, CHUNK_ROWS))

    def _plain_chunk(
        self, headers: list[str], lines: np.ndarray, cells: dict[int, pa.Array], shaper: Shaper
    ) -> pd.DataFrame:
        stored = {
            name: pd.Series(cells[position], dtype="str")
            for name, position in shaper.plan.positions.items()
            if position not in self.from_folders
        }
        sampled = range(0, len(lines), len(lines) // SAMPLE_ROWS + 1)
        unused = {
            headers[position]: pd.Series(cells[position][:: sampled.step], dtype="str").str.strip()
            for position in self.unused
        }
        return self._shaped(shaper, stored, lines, sampled, unused)

    def _text_chunk(
        self, headers: list[str], lines: Sequence[int], rows: Sequence[list[str]], shaper: Shaper
    ) -> pd.DataFrame:
        stored = {
            name: pd.Series([row[position] for row in rows], dtype="str")
            for name, position in shaper.plan.positions.items()
            if position not in self.from_folders
        }
        sampled = range(0, len(rows), len(rows) // SAMPLE_ROWS + 1)
        unused = {}
        for position in self.unused:
            cells = [rows[index][position].strip() for index in sampled]
            unused[headers[position]] = pd.Series(cells, dtype="str")
        return self._shaped(shaper, stored, np.array(lines, np.int64), sampled, unused)

    def typed_chunks(self, table: ArrowTable) -> Iterator[pd.DataFrame]:
        request, headers = self.request, table.schema.names
        plan = self._plan(headers, str(self.path))
        shaper = Shaper(request, plan, None)
        kinds: dict[str, str] = {column.name: column.kind for column in request.columns}
        if not self.has_numbered_keys:
            kinds = {name: "text" if kind == "key" else kind for name, kind in kinds.items()}
        positions = {name: place for name, place in plan.positions.items() if place < len(headers)}
        labels = [headers[place] for name, place in positions.items() if kinds.get(name) == "label"]
        for name, position in positions.items():
            if kinds.get(name) == "date" and table.schema[position].metadata == UNSTATED_ZONE:
                self._warn_of_no_zone(headers[position])
        # Other columns may share a header, so with them all are read, and taken by position.
        wanted = None if request.others else list({headers[place] for place in positions.values()})
        chunk_rows = min(PARQUET_CHUNK_ROWS, _PARQUET_CHUNK_CELLS // max(len(plan.positions), 1))
        # Unused columns cost too much to read all through, so the first rows stand for them.
        questioned = [headers[position] for position in self.unused]
        questioned = [header for header in questioned if headers.count(header) == 1]
        head = next(table.batches(questioned, [], SAMPLE_ROWS), None) if questioned else None
        n_done = 0
        for batch in table.batches(wanted, labels, chunk_rows):
            stored = {}
            for name, position in positions.items():
                array = batch.column(position if request.others else headers[position])
                stored[name] = to_series(array, kinds.get(name))
            sampled = range(0 if n_done else min(SAMPLE_ROWS, len(batch), len(head or batch)))
            unused = {
                header: as_text(to_series(head.column(header)[: len(sampled)], None))
                for header in questioned
                if head and sampled and not pa.types.is_binary(head.schema.field(header).type)
            }
            lines = np.arange(n_done + 1, n_done + 1 + len(batch))
            yield self._shaped(shaper, stored, lines, sampled, unused)
            n_done += len(batch)

    def _warn_of_no_zone(self, header: str) -> None:
        finding = f"{header} in {self.name} has no time zone, and was read as UTC."
        remedy = (
            "If R showed other times, some dates are wrong by a day. Set the column's `tzone` "
            "attribute in R, and save it again."
        )
        self.request.log.warn(self.request.key, TIMES_WITH_NO_ZONE, finding, remedy)

    def _shaped(
        self,
        shaper: Shaper,
        stored: dict[str, pd.Series],
        lines: np.ndarray,
        sampled: range,
        unused: dict[str, pd.Series],
    ) -> pd.DataFrame:
        """Return a finished chunk. `unused` has the other columns of the `sampled` rows."""
        columns = {}
        for name, position in shaper.plan.positions.items():
            if position in self.from_folders:
                columns[name] = pd.Series(self.from_folders[position], range(len(lines)), "str")
            else:
                columns[name] = stored[name]
        file = pd.Categorical.from_codes(np.zeros(len(lines), np.int8), [self.name], validate=False)
        raw = pd.DataFrame(columns | {"source_file": file, "source_line": lines}, copy=False)
        if not self.sample:
            return raw
        for name in ("date", "time"):
            if name in raw and sampled:
                self.request.account.zones |= stated_zones(raw[name].iloc[sampled])
        rows = shaper.apply(raw)
        self.sample.add(rows, sampled, unused)
        return rows
