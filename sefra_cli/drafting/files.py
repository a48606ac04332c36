"""Read a user's files: sort them into tables, maps and polygons, and sample each table's rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from sefra_cli.config.files import companions, files_of, parquet_in, partitions_of, path_from
from sefra_cli.core.errors import InputError, Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.drafting.vocabulary import START, as_numbers, is_known, meaning_of, says, words_of
from sefra_cli.grooming.tables import CAPTURE_COLUMNS, EVENT_COLUMNS
from sefra_cli.inputs.arrow_tables import ARROW_FORMATS, open_arrow, to_series
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.delimited import open_delimited
from sefra_cli.inputs.formats import POLYGON_FORMATS, Format, kind_of
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING
from sefra_cli.inputs.rasters.ascii_grid import is_ascii_grid
from sefra_cli.inputs.text import as_identifiers, as_text

MOST_ROWS = 200_000
_MOST_CELLS = 4_000_000
_ROWS_AT_ONCE = 10_000
_CELLS_TESTED = 300
_TITLE_ROWS = 30
_USUAL_HEADERS = [
    *(column.name for column in (*EVENT_COLUMNS, *CAPTURE_COLUMNS)),
    *("lat", "lon", "hooks", "trip", "haul", "set"),
]


_NOT_DATA = {".md", ".rst", ".yaml", ".yml", ".r", ".rmd", ".py", ".sql", ".log"}
_NOT_ANIMALS = r"depth|bathy\w*|sst|temp\w*|chl\w*|threats?|cv|sd|se|error|effort|mask"


@dataclass(eq=False)
class Table:
    """The first rows of a table, as text, and the headers that the draft has used so far."""

    path: Path  # may be a pattern that matches several files
    sheet: str | None
    rows: pd.DataFrame  # text, with "" for a missing value
    is_whole: bool
    used: set[str] = field(default_factory=set)
    later_sheets: list[str] = field(default_factory=list)  # those joined to `sheet`

    @property
    def sheets(self) -> list[str]:
        return [self.sheet, *self.later_sheets] if self.sheet else []

    @property
    def name(self) -> str:
        if self.later_sheets:
            return f"{self.path}, sheets {listing(self.sheets)}"
        return f"{self.path}, sheet {self.sheet}" if self.sheet else str(self.path)

    @property
    def title(self) -> str:
        if self.sheet and _without_period(self.sheet):
            return self.sheet
        return self.path.name.partition(".")[0]

    @property
    def headers(self) -> list[str]:
        return list(self.rows.columns)

    def filled(self, header: str) -> pd.Series:
        return self.rows[header][self.rows[header] != ""]

    def sample(self, header: str) -> pd.Series:
        """Return some filled cells from all through a column."""
        cells = self.filled(header)
        return cells[:: len(cells) // _CELLS_TESTED + 1]

    def numbers(self, header: str) -> pd.Series:
        return as_numbers(self.rows[header])

    def has_fractions(self, header: str) -> bool:
        return bool((self.numbers(header) % 1 > 0).any())

    def headed(self, name: str) -> str | None:
        """Return the header that a run would take for this name."""
        return next((text for text in self.headers if header_key(text) == header_key(name)), None)

    @cached_property
    def meanings(self) -> dict[str, str | None]:
        meanings = {}
        for header in self.headers:
            meanings[header] = meaning_of(header, self.sample(header))
        return meanings

    def candidates(self, *meanings: str) -> list[str]:
        """Return the headers that may have one of these meanings, the likeliest first.

        sefra's own name comes first, and the start of an event comes before its end.
        """
        return sorted(
            (header for header, meaning in self.meanings.items() if meaning in meanings),
            key=lambda header: (
                header_key(header) not in meanings,
                says(header, r"end|haul|hauling|fin|land\w+|return|entered|updated"),
                not says(header, START),
            ),
        )

    def find(self, *meanings: str) -> str | None:
        return next(iter(self.candidates(*meanings)), None)

    def use(self, header: str) -> str:
        self.used.add(header)
        return header


@dataclass
class Files:
    tables: list[Table] = field(default_factory=list)
    maps: list[Path] = field(default_factory=list)
    polygons: list[Path] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)  # the reason, by name


def survey(paths: list[Path]) -> Files:
    """Return the files by kind. Refuse one that cannot be read: a draft without it could err."""
    files, problems = Files(), Problems()
    by_real_path: dict[Path, Path] = {}
    for path in paths:
        with problems.gathering(), file_errors(path):
            by_real_path |= {file.resolve(): file for file in _files_under(path)}
    companion_files = set()
    for path in filter(Path.is_file, by_real_path.values()):
        companion_files |= {other.resolve() for other in companions(path) if other != path}
    for real_path, path in by_real_path.items():
        if real_path not in companion_files:
            with problems.gathering(), file_errors(path):
                _sort_file(files, path)
    problems.raise_if_any()
    files.tables = list(_with_series_joined(list(_with_sheets_joined(files.tables))))
    return files


def _files_under(path: Path) -> list[Path]:
    if path.is_dir():
        inside = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$"))]
        is_data_set = all(re.match(r"part|_|\w+=|\d+\.", file.name) for file in inside)
        if is_data_set and (pattern := parquet_in(path)):
            return [pattern]
        return [file for child in inside for file in _files_under(child)]
    if not (files := files_of(path)):
        raise refusal(path, "there is no such file.", "Check the path.", "missing_file")
    return [file for file in files if not file.name.startswith("~$")]


def _sort_file(files: Files, path: Path) -> None:
    first = files_of(path)[0]
    kind = kind_of(first)
    with first.open("rb") as file:
        is_map = kind in {Format.GEOTIFF, Format.NETCDF} or is_ascii_grid(file.read(64))
    if path.suffix.lower() in _NOT_DATA or says(path.name, "readme|licen[cs]e|makefile"):
        files.unused[str(path)] = "It is not a data file."
    elif is_map and says(path.stem, _NOT_ANIMALS):
        files.unused[str(path)] = "Its name says that it is not a map of the animals' density."
    elif is_map:
        files.maps.append(path)
    elif kind in POLYGON_FORMATS:
        files.polygons.append(path)
    elif kind in {Format.TEXT, Format.WORKBOOK, *ARROW_FORMATS}:
        files.tables += _sample_tables(path)
    else:
        files.unused[str(path)] = f"This is {kind}, which sefra cannot read."


def _without_period(sheet: str) -> str:
    """Return the words of a sheet's name, less any year or month."""
    words = words_of(re.sub(r"(?<!\d)(19|20)\d\d([-_ ]\d\d(?!\d))?(?!\d)", " ", sheet)).split()
    return " ".join(word for word in words if word.isdecimal() or not parse_month(word))


def _with_sheets_joined(tables: list[Table]) -> Iterator[Table]:
    """Yield as one table the sheets that have the same headers, and are each for one period."""
    series: dict[tuple[Path, str, frozenset[str]], list[Table]] = {}
    for table in tables:
        name = _without_period(table.sheet or "")
        series.setdefault((table.path, name, frozenset(table.headers)), []).append(table)
    for (path, _, _), parts in series.items():
        if len(parts) == 1 or parts[0].find("density"):
            yield from parts
        else:
            yield _joined(path, parts, [sheet for part in parts[1:] for sheet in part.sheets])


def _joined(path: Path, parts: list[Table], later_sheets: list[str]) -> Table:
    is_small = sum(len(part.rows) for part in parts) <= MOST_ROWS
    kept = [part.rows if is_small else part.rows[: MOST_ROWS // len(parts)] for part in parts]
    is_whole = is_small and all(part.is_whole for part in parts)
    rows = pd.concat(kept, ignore_index=True)
    return Table(path, parts[0].sheet, rows, is_whole, later_sheets=later_sheets)


def _with_series_joined(tables: list[Table]) -> Iterator[Table]:
    """Yield files such as effort_2020.csv and effort_2021.csv as one, if no others would match."""
    series: dict[tuple[Path, tuple[str, ...], frozenset[str]], list[Table]] = {}
    for table in tables:
        pattern = table.path.with_name(re.sub(r"\d+", "*", table.path.name))
        series.setdefault((pattern, (*table.sheets,), frozenset(table.headers)), []).append(table)
    for (pattern, _, _), parts in series.items():
        is_exact = set(files_of(pattern)) == {part.path for part in parts}
        if len(parts) == 1 or not is_exact or parts[0].find("density"):
            yield from parts
        else:
            yield _joined(pattern, parts, parts[0].later_sheets)


def _sample_tables(path: Path) -> list[Table]:
    """Return a table for each sheet or data frame. `path` may match a folder of Parquet files."""
    files = files_of(path)
    kind = kind_of(files[0])
    if kind == Format.WORKBOOK:
        return list(_sample_sheets(path))
    if kind not in ARROW_FORMATS:
        return [_sample_delimited(path)]
    names: list[str | None] = [None]
    if kind in {Format.R_OBJECT, Format.R_WORKSPACE}:
        from sefra_cli.inputs.r_data import read_data_frames

        frames = read_data_frames(path)
        names = list(frames) if len(frames) > 1 else names
    return [_table_from_chunks(path, name, _typed_chunks(path, kind, name)) for name in names]


def _count_known(headers: Sequence[str]) -> int:
    return sum(map(is_known, headers))


def _sample_delimited(path: Path) -> Table:
    """Return a text table. Its header is the line with most usual names, or else the widest."""
    scores = []
    for wanted in (_USUAL_HEADERS, []):
        with open_delimited(path, None, wanted, Problems()) as text:
            scores.append(_count_known(text.headers))
    wanted = _USUAL_HEADERS if scores[0] >= scores[1] else []
    with open_delimited(path, None, wanted, Problems()) as text:
        return _table_from_chunks(
            path, None, _text_chunks(text.headers, (cells for _, cells in text.rows))
        )


def _sample_sheets(path: Path) -> Iterator[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    from sefra_cli.inputs.workbooks import open_sheet

    try:
        with path.open("rb") as file:
            sheets = CalamineWorkbook.from_filelike(file).sheet_names
    except CalamineError:
        open_sheet(path, None, [], "")  # it says what is wrong
        raise
    for name in sheets:
        try:
            sheet = open_sheet(path, name, [], "")
        except InputError:  # the sheet is empty, or is a chart
            continue
        rows = (cells for _, cells in sheet.rows)
        head = [sheet.headers, *islice(rows, _TITLE_ROWS)]
        start = head.index(max(head, key=_count_known))
        yield _table_from_chunks(
            path, name, _text_chunks(head[start], chain(head[start + 1 :], rows))
        )


def _text_chunks(headers: list[str], rows: Iterator[list[str]]) -> Iterator[pd.DataFrame]:
    yield pd.DataFrame(columns=headers, dtype="str")
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        yield pd.DataFrame(chunk, columns=headers, dtype="str")


def _typed_chunks(path: Path, kind: Format, name: str | None) -> Iterator[pd.DataFrame]:
    for file in files_of(path):
        with open_arrow(file, kind, name, "") as table:
            for batch in table.batches(None, [], _ROWS_AT_ONCE):
                columns = zip(batch.schema.names, batch.columns, strict=True)
                cells = {header: as_text(to_series(array, "text")) for header, array in columns}
                yield pd.DataFrame(partitions_of(file, path) | cells, dtype="str")


def _table_from_chunks(path: Path, sheet: str | None, chunks: Iterable[pd.DataFrame]) -> Table:
    kept, n_rows, is_whole = [], 0, True
    for chunk in chunks:
        if n_rows >= min(MOST_ROWS, _MOST_CELLS // max(chunk.shape[1], 1)):
            is_whole = False
            break
        kept.append(chunk)
        n_rows += len(chunk)
    rows = pd.concat(kept, ignore_index=True) if kept else pd.DataFrame()
    columns: dict[str, pd.Series] = {}
    for header, cells in rows.items():
        if header_key(str(header)):
            codes, distinct = pd.factorize(cells.fillna(""))
            text = as_identifiers(pd.Series(distinct))
            text = text.mask(text.str.lower().isin(MISSING), "")
            columns.setdefault(" ".join(str(header).split()), text.iloc[codes].set_axis(rows.index))
    return Table(path, sheet, pd.DataFrame(columns), is_whole)


def relative_path(path: Path, folder: Path) -> str:
    """Return a path as a config in `folder` must write it."""
    text = path_from(folder.resolve(), path.parent.resolve() / path.name)
    return f"./{text}" if text.startswith("~") else text
