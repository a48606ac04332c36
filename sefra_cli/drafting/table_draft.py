"""The keys of one input table, while they are drafted."""

from dataclasses import dataclass, field
from pathlib import Path

from sefra_cli.core.phrases import listing
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.files import Table, relative_path
from sefra_cli.drafting.roles import Source
from sefra_cli.inputs.headers import header_key


@dataclass
class TableDraft:
    source: Source
    keys: Block = field(default_factory=dict)
    columns: Block = field(default_factory=dict)
    values: Block = field(default_factory=dict)

    def __post_init__(self) -> None:
        if layout := self.source.layout:
            self.keys["layout"] = guess(layout.name, self.source.reason)
            self.table.used.update(layout.headers_in(self.table))

    @property
    def table(self) -> Table:
        return self.source.table

    def in_layout(self, name: str) -> bool:
        return bool(self.source.layout and name in self.source.layout.keys["columns"])

    def has(self, *names: str) -> bool:
        return any(name in self.columns or self.in_layout(name) for name in names)

    def header(self, name: str) -> str | None:
        """Return the header that is read as this column, if a single one is."""
        written = self.columns[name].value if name in self.columns else None
        if written is None and self.source.layout:
            written = self.source.layout.keys["columns"].get(name)
        return self.table.headed(written) if isinstance(written, str) else None

    def take(self, name: str) -> str | None:
        """Propose the likeliest column for one of sefra's names, and return its header."""
        headers = self.table.candidates(name)
        # A run reads a header that has sefra's own name, whatever the draft says.
        exact = self.table.headed(name)
        if exact and self.table.meanings[exact] is None:
            headers.insert(0, exact)
        if self.has(name) or not headers:
            return self.header(name)
        reason = "its header and its values fit"
        if len(headers) > 1:
            reason += f". Those of {listing(headers[1:])} fit too"
        is_certain = header_key(headers[0]) == name and len(headers) == 1
        header = self.table.use(headers[0])
        self.columns[name] = Entry(header) if is_certain else guess(header, reason)
        return header

    def entry(self, folder: Path) -> Entry:
        """Return the table's entry in a config that is in `folder`."""
        table, source = self.table, self.source
        path = relative_path(table.path, folder)
        block = {"path": Entry(path) if source.layout else guess(path, source.reason)}
        if source.rivals:
            wanted = f"{scalar(path)}, if no other file or sheet is part of this table"
            block["path"] = blank(wanted, _how_to_join(table, source.rivals, folder))
        if table.later_sheets:
            reason = "these sheets have the same headers, and each is named after a period"
            block["sheet"] = guess(table.sheets, reason)
        elif table.sheet and not (source.layout and "sheet" in source.layout.keys):
            block["sheet"] = Entry(table.sheet)
        block |= self.keys
        for key, section in {"columns": self.columns, "values": self.values}.items():
            if section:
                block[key] = Entry(section)
        notes = []
        if unused := self.unused_columns():
            notes.append(f"These columns are not used: {listing(unused, most=60)}.")
        if not table.is_whole:
            notes.append(f"Only {len(table.rows):,} rows of this table were looked at.")
        return Entry(block, " ".join(notes))

    def unused_columns(self) -> list[str]:
        return [header for header in self.table.headers if header not in self.table.used]


def _how_to_join(table: Table, rivals: list[Table], folder: Path) -> str:
    """Say which keys read a table together with others that may hold more of its rows."""
    tables = [table, *rivals]
    advice = (
        f"The draft reads {table.name}, and more of these rows may be in "
        f"{'; '.join(rival.name for rival in rivals)}. Rows that are left out change the result. "
    )
    all_headers = {header_key(header): header for part in tables for header in part.headers}
    if all(len(part.headers) == len(all_headers) and part.path == table.path for part in tables):
        sheets = [sheet for part in tables for sheet in part.sheets]
        return f"{advice}To read them all, write `sheet: {_as_list(sheets)}`."
    parts = []
    for number, part in enumerate(tables, 1):
        keys = [f"path: {scalar(relative_path(part.path, folder))}"]
        if part.sheets:
            keys.append(f"sheet: {_as_list(part.sheets)}")
        parts.append(f"part_{number}: {{{', '.join(keys)}}}")
    replaced = "`path` and `sheet`" if table.sheet else "`path`"
    advice += f"To read them all, replace {replaced} with `parts: {{{', '.join(parts)}}}`."
    for number, part in enumerate(tables, 1):
        if lacking := [header for header in all_headers.values() if not part.headed(header)]:
            advice += f" part_{number} lacks {listing(lacking)}."
    if any(len(part.headers) < len(all_headers) for part in tables):
        advice += (
            " A part can have its own `columns`. If you use a column that a part lacks, give that "
            "part `constants: {COLUMN: VALUE}`, with null for an empty cell."
        )
    return advice


def _as_list(names: list[str]) -> str:
    return f"[{', '.join(map(scalar, names))}]"


def operand(header: str) -> str:
    """Return a header as arithmetic needs it."""
    return header if header.isidentifier() else f"`{header}`"
