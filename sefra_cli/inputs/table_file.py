"""Read one file of a table, or one sheet, in chunks."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from sefra_cli.config.files import partitions_of
from sefra_cli.config.schema import IDLE_KEY
from sefra_cli.core.errors import refusal
from sefra_cli.core.read_ahead import read_ahead
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import NUMERIC
from sefra_cli.inputs import arrow_tables
from sefra_cli.inputs.arithmetic import operands
from sefra_cli.inputs.arrow_tables import ArrowTable, to_series
from sefra_cli.inputs.dates import UNSTATED_ZONE, stated_zones
from sefra_cli.inputs.delimited import Delimited, open_delimited
from sefra_cli.inputs.formats import PACKED_FORMATS, Format, kind_of
from sefra_cli.inputs.headers import (
    MOST_UNUSED,
    Plan,
    header_key,
    part_name,
    plan_columns,
    wanted_headers,
)
from sefra_cli.inputs.pieces import Piece
from sefra_cli.inputs.shaping import Request, Shaper
from sefra_cli.inputs.suspicions import SAMPLE_ROWS, Sample
from sefra_cli.inputs.text import as_text
from sefra_cli.inputs.unlike_files import missing_from_part

TIMES_WITH_NO_ZONE = CheckSpec("unstated_zone", "Times with no zone")

CHUNK_ROWS = 100_000
PLAIN_CHUNK_ROWS = 500_000  # after the first chunk, of text that `PlainText` can read
PARQUET_CHUNK_ROWS = 2**20  # the usual size of a row group
_PARQUET_CHUNK_CELLS = 8 * PARQUET_CHUNK_ROWS


@dataclass
class TableFile:
    """Reads one file of a table, or one sheet."""

    request: Request
    sample: Sample | None  # None to read only the unused columns, as they are
    piece: Piece
    # Whole numbers are far faster to match than text, but many files may not agree on them.
    has_numbered_keys: bool = False

    def __post_init__(self) -> None:
        self.path, self.name = self.piece.path, self.piece.name
        self.unused: list[int] = []  # the positions of the columns to question
        # By position: the part's constants, and values such as that of the folder year=2020/.
        self.constants: dict[int, str] = {}

    def chunks(self) -> Iterator[pd.DataFrame]:
        request, kind = self.request, kind_of(self.path)
        source, key = request.source, self.piece.key
        if source.range and kind != Format.WORKBOOK:
            cause = f"{self.name} is not a workbook."
            raise refusal(f"{key}.range", cause, "Remove this key.", "contradiction")
        wanted = wanted_headers(source, request.columns)
        if kind in arrow_tables.ARROW_FORMATS:
            with arrow_tables.open_arrow(self.path, kind, self.piece.sheet, key) as table:
                yield from self.typed_chunks(table)
        elif kind == Format.TEXT:
            with open_delimited(self.path, source.encoding, wanted, request.problems) as text:
                yield from self._text_chunks(text, self._shaper_of_text(text))
        elif kind == Format.WORKBOOK:
            from sefra_cli.inputs.workbooks import apply_sheet_settings, open_sheet

            sheet = open_sheet(self.path, self.piece.sheet, wanted, key, source.range)
            shaper = self._shaper_of_text(sheet)
            if self.sample:
                request.account.sheets.append(sheet.title)
                apply_sheet_settings(sheet, self.piece, shaper)
            yield from self._text_chunks(sheet, shaper)
        else:
            if kind in PACKED_FORMATS:
                remedy = "Unpack it, and name the table's file."
            else:
                remedy = "Export the table as CSV, Excel, Parquet, Feather or .rds."
            cause = f"this is {kind}, and `{key}` needs a table."
            raise refusal(self.path, cause, remedy, "wrong_format")

    def _shaper_of_text(self, table: Delimited) -> Shaper:
        unit = "row" if self.piece.is_one_of_sheets else "line"
        plan = self._plan(table.headers, f"{self.piece.place}, {unit} {table.header_line}")
        return Shaper(self.request, plan, table.delimiter)

    def _plan(self, headers: Sequence[str], place: str) -> Plan:
        request, source = self.request, self.request.source
        in_file, ignored = set(map(header_key, headers)), set(map(header_key, source.ignore))
        piece = self.piece
        if twice := [header for header in piece.constants if header_key(header) in in_file]:
            cause = f"this file has a column '{twice[0]}' already."
            remedy = f"Remove it from `{piece.key}.constants`. To change its codes, use `values`."
            raise refusal(place, cause, remedy, "contradiction")
        partitions = partitions_of(self.path, piece.pattern).items()
        added = {header: value for header, value in partitions if header_key(header) not in in_file}
        added |= piece.constants
        self.constants = dict(enumerate(added.values(), len(headers)))
        others = request.log.named_by_rules if request.others else None
        with missing_from_part(piece):
            plan = plan_columns(
                [*headers, *added], source, request.columns, others, place, piece.key
            )
        if piece.part:  # so that the parts need not share a column that is of no use
            for name in ignored.intersection(plan.others):
                plan.others.remove(name)
                del plan.positions[name]
        if not self.sample:
            kept = {name: plan.positions[name] for name in plan.others if name not in ignored}
            return Plan(plan.headers, kept)
        self._question_part(plan)
        unused = request.account.add_file(piece, plan, others or ())
        for position in unused[:MOST_UNUSED]:
            if position < len(headers) and header_key(headers[position]) not in ignored:
                self.unused.append(position)
        return plan

    def _question_part(self, plan: Plan) -> None:
        piece, read = self.piece, {plan.headers[place] for place in plan.positions.values()}
        unused = self.request.renamed - {*self.request.log.named_by_rules, *plan.tested.values()}
        idle = [
            f"columns.{name}" for name in piece.own_columns if name in unused or not plan.has(name)
        ]
        idle += [f"constants.{header}" for header in piece.constants if header not in read]
        for key in idle:
            finding = f"`{piece.key}.{key}` has no effect, because nothing uses that column."
            remedy = "Check its spelling, or remove it."
            self.request.log.warn(self.request.key, IDLE_KEY, finding, remedy)

    def _constant(self, name: str, plan: Plan, n_rows: int) -> pd.Series:
        position = plan.positions[name]
        header, value = plan.headers[position], self.constants[position]
        cells = pd.Series(value, range(n_rows), "str")
        if header not in self.piece.constants:
            return cells
        column = self.request.declared.get(name)
        is_number = (column and column.kind in NUMERIC) or any(
            name in map(part_name, operands(formula)) for formula in plan.formulas.values()
        )
        # A number in the config has a decimal point, whatever mark the file has.
        numbers = pd.to_numeric(cells[:1], errors="coerce")
        if is_number and n_rows and numbers.notna().all():
            return pd.Series(numbers.iloc[0], range(n_rows), "float64")
        return cells

    def _text_chunks(self, table: Delimited, shaper: Shaper) -> Iterator[pd.DataFrame]:
        has_rows = False
        if table.plain:
            positions = {*shaper.plan.positions.values(), *self.unused} - set(self.constants)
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
            if position not in self.constants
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
            if position not in self.constants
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
            if position in self.constants:
                columns[name] = self._constant(name, shaper.plan, len(lines))
            else:
                columns[name] = stored[name]
        file = pd.Categorical.from_codes(np.zeros(len(lines), np.int8), [self.name], validate=False)
        raw = pd.DataFrame(columns | {"source_file": file, "source_line": lines}, copy=False)
        if not self.sample:
            return raw
        for header, value in self.piece.constants.items():
            given = f"'{value}'" if value else "an empty cell"
            description = f"In {header}, read every row of the part {self.piece.part} as {given}."
            self.request.log.changed(self.request.key, "constant", description, len(raw), len(raw))
        for name in ("date", "time"):
            if name in raw and sampled:
                self.request.account.zones |= stated_zones(raw[name].iloc[sampled])
        rows = shaper.apply(raw)
        self.sample.add(rows, sampled, unused)
        return rows
