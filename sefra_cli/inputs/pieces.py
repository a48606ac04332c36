"""List the pieces of a table: each file, or each sheet of a file, of each of its parts."""

import filecmp
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

from sefra_cli.config.files import files_of, name_within, partitions_of
from sefra_cli.config.schema import TableOptions, TablePart, TableSource, keys_set
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.inputs.derived import with_meanings
from sefra_cli.inputs.formats import R_FORMATS, Format, kind_of
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import SHEET_MARK

_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}


@dataclass(frozen=True)
class Piece:
    path: Path
    pattern: Path  # that matched this file
    name: str  # tells its rows from those of the other pieces, as their `source_file`
    source: TableOptions  # with the keys of its part laid over those of the table
    key: str  # the place of those keys in the config
    sheet: str | None = None
    is_one_of_sheets: bool = False
    part: str = ""
    constants: Mapping[str, str] = field(default_factory=dict)
    own_columns: tuple[str, ...] = ()  # the names under its part's `columns`

    @property
    def file(self) -> str:
        return self.name.removesuffix(f"{SHEET_MARK}{self.sheet}")

    @property
    def place(self) -> str:
        return f"{self.path}{SHEET_MARK}{self.sheet}" if self.is_one_of_sheets else str(self.path)


def pieces_of(source: TableSource, key: str) -> list[Piece]:
    """Return the pieces in the order in which they are read. None of them repeats another."""
    parts: dict[str, TablePart] = getattr(source, "parts", {})
    pieces = [] if parts else list(_pieces(source, key))
    for name, part in parts.items():
        keys, own_columns = _keys_of_part(source, part)
        pieces += [
            replace(piece, part=name, constants=part.constants, own_columns=own_columns)
            for piece in _pieces(keys, f"{key}.parts.{name}")
        ]
    _refuse_repeats(pieces)
    n_named = Counter(piece.name for piece in pieces)
    return [
        replace(piece, name=f"{piece.part}: {piece.name}") if n_named[piece.name] > 1 else piece
        for piece in pieces
    ]


def _keys_of_part(table: TableSource, part: TablePart) -> tuple[TableSource, tuple[str, ...]]:
    """Return the table's keys with the part's laid over them, and the columns that it names."""
    names = names_by_header(table) | {name: name for name in table.columns}

    def name_of(written: str) -> str:
        return names.get(header_key(written), header_key(written))

    columns = {name_of(written): header for written, header in part.columns.items()}
    # The part's entries go last, because a later entry for one column wins.
    values = {
        written: codes for written, codes in table.values.items() if written not in part.values
    }
    for written, codes in part.values.items():
        values[written] = with_meanings(table.values.get(written, {}), codes)
    own_rules = set(map(name_of, part.where))
    where = {
        written: condition
        for written, condition in table.where.items()
        if name_of(written) not in own_rules
    }
    constants = {
        header_key(written): written
        for written in part.constants
        if header_key(written) in table.columns
    }
    keys = {key: getattr(part, key) for key in keys_set(part) - {"constants"}} | {
        "columns": table.columns | constants | columns,
        "values": values,
        "where": where | part.where,
        "ignore": table.ignore + part.ignore,
        "parts": {},
    }
    return table.model_copy(update=keys), tuple(columns)


def _pieces(source: TableSource, key: str) -> Iterator[Piece]:
    for path in files_of(source.path):
        whole = Piece(path, source.path, name_within(path, source.path), source, key)
        sheets = _several_sheets(path, source.sheet, key)
        if not sheets:
            yield replace(whole, sheet=source.sheet if isinstance(source.sheet, str) else None)
        for sheet in sheets:
            name = f"{whole.name}{SHEET_MARK}{sheet}"
            yield replace(whole, name=name, sheet=sheet, is_one_of_sheets=True)


def _several_sheets(path: Path, written: str | list[str] | None, key: str) -> list[str]:
    """Return the sheets that a list or a pattern chooses, or none if `written` is neither."""
    if not written or (isinstance(written, str) and not {"*", "?"} & set(written)):
        return []
    is_hidden = _hidden_by_sheet(path)
    if not is_hidden or (isinstance(written, str) and written in is_hidden):
        return []
    chosen = []
    for name in [written] if isinstance(written, str) else written:
        if name in is_hidden:
            chosen.append(name)
            continue
        matches = [sheet for sheet in is_hidden if fnmatchcase(sheet, name.replace("[", "[[]"))]
        if not matches:
            remedy = f"Correct `{key}.sheet`. The sheets are {listing(is_hidden)}."
            raise refusal(path, f"there is no sheet '{name}'.", remedy, "unknown_name")
        remedy = f"List the sheets that you want by name in `{key}.sheet`."
        if hidden := [sheet for sheet in matches if is_hidden[sheet]]:
            cause = f"'{name}' matches {listing(hidden)}, which the workbook hides."
            raise refusal(path, cause, remedy, "ambiguous")
        for sheet in matches:
            original = re.sub(r" \(\d+\)$", "", sheet)  # Excel names a copy of 2019 "2019 (2)"
            if original != sheet and original in matches:
                cause = f"'{name}' matches {sheet}, which may be a copy of the sheet {original}."
                raise refusal(path, cause, remedy, "ambiguous")
        chosen += matches
    return list(dict.fromkeys(chosen))


def _hidden_by_sheet(path: Path) -> dict[str, bool]:
    """Return whether each sheet, or each data frame of an R file, is hidden."""
    kind = kind_of(path)
    if kind == Format.WORKBOOK:
        from sefra_cli.inputs.sheet_names import hidden_by_sheet

        return hidden_by_sheet(path)
    if kind in R_FORMATS:
        from sefra_cli.inputs.r_data import read_data_frames

        return dict.fromkeys(read_data_frames(path), False)
    return {}


def _refuse_repeats(pieces: list[Piece]) -> None:
    by_file: dict[Path, list[Piece]] = {}
    for piece in pieces:
        earlier = by_file.setdefault(piece.path.resolve() if piece.part else piece.path, [])
        for other in earlier:
            if other.part != piece.part and not _are_different_sheets(piece, other):
                cause = f"the parts {other.part} and {piece.part} both read these rows."
                remedy = "Give each file, or each sheet, to one part."
                raise refusal(piece.place, cause, remedy, "repeated")
        earlier.append(piece)
    _refuse_copies([first for first, *_ in by_file.values()])


def _are_different_sheets(piece: Piece, other: Piece) -> bool:
    are_named = bool(piece.sheet and other.sheet) and piece.sheet != other.sheet
    return are_named and kind_of(piece.path) in {Format.WORKBOOK, *R_FORMATS}


def _refuse_copies(files: list[Piece]) -> None:
    remedy = "Move one away, or narrow the pattern."
    by_table: dict[Path, Path] = {}
    by_size: dict[tuple[int, str], list[Path]] = {}
    for file in files:
        path = file.path
        other = by_table.setdefault(_table_name(path), path)
        if other != path and {path.suffix.lower(), other.suffix.lower()} & _PACKED_SUFFIXES:
            cause = f"this is {other.name} again, compressed or unpacked."
            raise refusal(path, cause, remedy, "repeated")
        folders = str(partitions_of(path, file.pattern))
        alike = by_size.setdefault((path.stat().st_size, folders), [])
        for other in alike:
            if filecmp.cmp(path, other, shallow=False):
                raise refusal(path, f"this is a copy of {other}.", remedy, "repeated")
        alike.append(path)


def _table_name(path: Path) -> Path:
    """Return a name that is the same for t.csv, t.csv.gz and t.zip."""
    path = path.with_suffix("") if path.suffix.lower() in _PACKED_SUFFIXES else path
    return path.with_suffix("") if path.suffix.lower() in {".csv", ".tsv", ".txt"} else path
