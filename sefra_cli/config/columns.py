"""A column of an input or an artefact, declared once for validation, metadata and docs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from sefra_cli.config.schema import Conflict, KeyPath, TableOptions
from sefra_cli.phrases import suggestion

Kind = Literal[
    "text",
    "label",  # text with few values
    "key",  # an identifier: text, or a whole number
    "number",
    "single",  # a number in single precision
    "amount",  # a number that is not negative
    "count",  # a whole number that is not negative
    "flag",
    "fishing_year",
    "month",
    "date",
    "clock",
    "latitude",
    "longitude",
]
NUMERIC = ("number", "amount", "count")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    unit: str = ""
    required: bool = True
    may_be_empty: bool = False
    named_by: str = ""  # the config key that asks for it, if sefra itself does not
    is_identifier: bool = False  # matched between tables, which may each spell a number their way
    only_if_named: bool = False  # a header of its name is not enough: `columns` must give it


SOURCE_COLUMNS = (
    Column("source_file", "label", "The name of the file that the row came from."),
    Column("source_line", "count", "Its line in that file; for Parquet, its row."),
)
# Any table with a position may have it.
QUADRANT = Column("quadrant", "text", "The hemispheres of a position.", only_if_named=True)


def unknown_columns(
    source: TableOptions, declared: Iterable[Column], keys: KeyPath
) -> Iterator[Conflict]:
    names = [column.name for column in declared]
    if "latitude" in names:
        names.append(QUADRANT.name)
    for name in source.columns:
        if name not in names:
            yield (
                (*keys, "columns", name),
                f"sefra has no column '{name}' in this table.",
                f"Write `sefra's name: the file's header`. {suggestion(name, names)}",
            )
