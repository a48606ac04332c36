"""A column of an input or an artefact, declared once for validation, metadata and docs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from sefra_cli.config.schema import Conflict, KeyPath, TableSource
from sefra_cli.phrases import suggestion

# `amount` is a number and `count` a whole number; neither can be negative.
Kind = Literal["text", "fishing_year", "number", "amount", "count"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    unit: str = ""
    required: bool = True
    may_be_empty: bool = False


SOURCE_COLUMNS = (
    Column("source_file", "text", "The name of the file that the row came from."),
    Column("source_line", "count", "Its line in that file; for Parquet, its row."),
)


def unknown_columns(
    source: TableSource, declared: Iterable[Column], keys: KeyPath
) -> Iterator[Conflict]:
    names = [column.name for column in declared]
    for name in source.columns:
        if name not in names:
            yield (
                (*keys, "columns", name),
                f"sefra has no column '{name}' in this table.",
                f"Write `sefra's name: the file's header`. {suggestion(name, names)}",
            )
