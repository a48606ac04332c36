"""How a table is declared: the columns of an input, and the artefacts that a stage writes."""

from dataclasses import dataclass
from types import ModuleType
from typing import Literal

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


@dataclass(frozen=True)
class InputTable:
    """A table that a method reads."""

    key: str  # its place in the config
    columns: tuple[Column, ...]
    form: str = ""  # if the key takes several: the value of its `layout`, or else a few words
    second_key: str = ""  # of another table with the same columns

    @property
    def title(self) -> str:
        keys = " and ".join(f"`{key}`" for key in (self.key, self.second_key) if key)
        return f"{keys}, {self.form}" if self.form else keys


@dataclass(frozen=True)
class Artefact:
    stage: str
    name: str
    description: str
    columns: tuple[Column, ...]
    more_columns: str = ""  # describes columns whose names depend on the run
    bulk: bool = False  # a row for each event or cell: written for speed, not size

    @property
    def file(self) -> str:
        return f"{self.name}.parquet"


def artefacts_in(*modules: ModuleType) -> tuple[Artefact, ...]:
    """Return every artefact that these modules declare or import, in order."""
    values = [value for module in modules for value in vars(module).values()]
    return tuple(value for value in values if isinstance(value, Artefact))
