"""What every method's config is built from.

In order: the base class, the kinds of value, rules on rows, tables, and the keys of every run.
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PrivateAttr,
    SerializationInfo,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from sefra_cli.config.files import files_of, parquet_in, path_from
from sefra_cli.config.yaml_file import Text
from sefra_cli.core.errors import Code
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import QUADRANT, Column

KeyPath = tuple[str, ...]
Conflict = tuple[KeyPath, str, str]  # the key, the cause and the remedy
ALL = "ALL"
INVISIBLE = "\u00ad\u200b\u200e\u200f\u2060\ufeff"  # left by web pages and by joining files


class CodedValueError(ValueError):
    """Raised by a validator whose fault has another code than `bad_value`."""

    def __init__(self, message: str, code: Code) -> None:
        super().__init__(message)
        self.code = code


def explain_error(error: ValueError) -> tuple[str, str, Code]:
    """Return the cause, remedy and code of a validator's error, which reads "cause. Remedy."."""
    code = error.code if isinstance(error, CodedValueError) else "bad_value"
    cause, _, remedy = str(error).rpartition(". ")
    return (f"{cause}.", remedy, code) if cause else (remedy, "", code)


class Section(BaseModel):
    # The docstring under each key is its text in the reference.
    # To write one of these keys at its default is to confirm it, which ends a warning.
    confirmed_by_writing: ClassVar[tuple[str, ...]] = ()
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def keys_set(section: Section) -> set[str]:
    """Return the keys that differ from their defaults."""
    fields = type(section).model_fields
    return {name for name, value in vars(section).items() if value != fields[name].default}


def fold(text: str) -> str:
    """Return the form in which names from configs and from data are compared."""
    text = text.translate(dict.fromkeys(map(ord, INVISIBLE)))
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def species_folder(species: str) -> str:
    """Return where a species' own tables are, within a stage's folder."""
    return "species/" + (re.sub(r"\W+", "_", fold(species)).strip("_")[:60] or "_")


def _path_in_config(value: str | Path) -> Path:
    """Return a path as it starts from the folder of the config that holds it."""
    # A config written on Windows should run anywhere.
    written = Path(os.path.expanduser(str(value).replace("\\", "/")))  # noqa: PTH111
    return value.folder / written if isinstance(value, Text) else written


def existing_file(value: Any, or_glob: bool = False) -> Path:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError("a file's path is needed here. Write it as text.")
    path = _path_in_config(value)
    if os.path.isdir(path):  # noqa: PTH112
        if or_glob and (pattern := parquet_in(path)):
            return pattern
        raise ValueError(f"{path} is a folder. Name a file in it.")
    files = files_of(path)
    if not files or (files != [path] and not or_glob):
        raise CodedValueError(
            f"there is no file {path}. Paths start from the folder of the config that holds them.",
            "missing_file",
        )
    return path


def existing_run(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError("a run directory's path is needed here. Write it as text.")
    path = _path_in_config(value)
    if not os.path.isfile(path / "manifest.json"):  # noqa: PTH113
        raise CodedValueError(
            f"there is no run at {path}. Run its config first, with that as its --run-dir; "
            "paths start from the folder of the config that holds them.",
            "missing_file",
        )
    return path


def _portable_path(path: Path, info: SerializationInfo) -> str:
    return path_from((info.context or {}).get("folder", Path()), path.resolve())


def _label(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("a name cannot be empty or hold control characters. Retype it.")
    return str(text)


_PORTABLE = PlainSerializer(_portable_path)
InputFile = Annotated[Path, BeforeValidator(lambda value: existing_file(value)), _PORTABLE]
InputFiles = Annotated[Path, BeforeValidator(lambda value: existing_file(value, True)), _PORTABLE]
LinkedRun = Annotated[Path, BeforeValidator(existing_run), _PORTABLE]
Label = Annotated[str, AfterValidator(_label)]


def _word(text: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,59}", text) or fold(text) == fold(ALL):
        raise ValueError("this name goes into file names. Use letters, digits and _, and not ALL.")
    return str(text)


Word = Annotated[str, AfterValidator(_word)]


def _time_zone(zone: str) -> str:
    try:
        if not re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", zone):
            ZoneInfo(zone)
    except (LookupError, ValueError, OSError):
        raise ValueError(
            f"'{zone}' is not a time zone. Write UTC, a name such as Pacific/Auckland, "
            "or for a clock with no summer time, an offset such as +12:00."
        ) from None
    return zone


TimeZone = Annotated[str, AfterValidator(_time_zone)]


class Between(Section):
    min: str | None = None
    """The lowest value that matches: a number or a fishing year."""
    max: str | None = None
    """The highest value that matches."""
    below: str | None = None
    """Values under this limit match, and the limit itself does not. Use it so that two ranges do
    not touch."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> "Between":
        if self.min is None and self.max is None and self.below is None:
            raise ValueError("a range needs a limit. Give `min`, `max` or `below`.")
        return self


def _condition_form(value: Any) -> str:
    if isinstance(value, dict | Between):
        return "<Between>"
    return "<one of>" if isinstance(value, list) else "<equals>"


def _has_a_value(condition: Any) -> Any:
    # A null cannot stand for an empty cell here, since it removes a rule that a config inherits.
    values = condition if isinstance(condition, list) else [condition]
    if any(value in (None, {}) for value in values):
        raise ValueError(
            'this condition has no value. To choose the rows whose cell is empty, write "" '
            "(two quotation marks); or give a value, a list, or a range with `min`, `max` or "
            "`below`."
        )
    return condition


Condition = Annotated[
    Annotated[str, Tag("<equals>")]
    | Annotated[list[str], Field(min_length=1), Tag("<one of>")]
    | Annotated[Between, Tag("<Between>")],
    Discriminator(_condition_form),
    BeforeValidator(_has_a_value),
]
Where = dict[str, Condition]


def condition_in_words(condition: Condition) -> str:
    if isinstance(condition, Between):
        limits = {"at least": condition.min, "at most": condition.max, "under": condition.below}
        return listing(f"{words} {limit}" for words, limit in limits.items() if limit is not None)
    values = [condition] if isinstance(condition, str) else condition
    return listing((value or "empty" for value in values), last="or")


def _cell_range(text: str) -> str:
    if not re.fullmatch(r"[A-Z]{1,3}([1-9][0-9]*)?:[A-Z]{1,3}([1-9][0-9]*)?", text.upper()):
        raise ValueError(f"'{text}' is not a range of cells. Write A2:E25, or A:E for every row.")
    return text.upper()


OneOrSeveral = Annotated[
    Annotated[str, Tag("<one>")] | Annotated[list[str], Field(min_length=1), Tag("<several>")],
    Discriminator(lambda value: "<several>" if isinstance(value, list) else "<one>"),
]
Meaning = Annotated[str, BeforeValidator(lambda value: "" if value in (None, {}) else value)]


def _no_layout(name: str | None) -> None:
    if name:  # a named layout has been replaced by its keys before the config is validated
        raise ValueError(f"the layout '{name}' is for another kind of table. Remove it.")


def or_named_layout(*built_in: str) -> WithJsonSchema:
    """Return a schema that lets editors accept a named layout beside the built-in ones."""
    forms = [{"enum": list(built_in), "type": "string"}, {"type": "string"}, {"type": "null"}]
    return WithJsonSchema({"anyOf": forms})


class TableOptions(Section):
    layout: Annotated[str | None, AfterValidator(_no_layout)] = None
    """A named layout, or a YAML file of your own. It fills in the table's other keys."""
    source: str | None = None
    """Where the file is published. A message about a missing file repeats it."""
    columns: dict[str, OneOrSeveral] = {}
    """For each of sefra's columns: the file's header, a list of headers to join, or arithmetic."""
    values: dict[str, dict[str, Meaning]] = {}
    """For a column of codes: what each code means, as in `alive: {A1: alive, D: dead}`."""
    where: Where = {}
    """Keeps only the rows that meet these conditions. The default is all rows."""
    ignore: list[str] = []
    """Headers of unused columns that you have looked at. sefra then does not question them."""
    coordinates: Literal["decimal", "degrees_minutes"] | None = None
    """With `degrees_minutes`, 173.45 means 173° 45′. The default is decimal degrees."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`. Without it: UTF-8 or UTF-16, or else Windows-1252."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where the numbers leave it open, as `1.234` can."""
    year_is: Literal["end", "start"] | None = None
    """Reads a plain year as a split one: `2017` is `2016/17` (`end`) or `2017/18` (`start`)."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order in dates such as 03/04/2015. Needed only where no date in the file shows it."""
    sheet: OneOrSeveral | None = None
    """The sheet of a workbook, or the data frame in an R file. A list, or a pattern with `*` or
    `?`, joins several."""
    range: Annotated[str, AfterValidator(_cell_range)] | None = None
    """The cells of a workbook that hold the table and its header, such as `A2:E25` or `A:E`."""


class TableSource(TableOptions):
    path: InputFiles
    """The table's file, or a folder of Parquet files. `*` and `?` match several files."""


class TablePart(TableSource):
    constants: dict[str, Meaning] = {}
    """Columns that this part's file lacks, each with one value for all its rows. `null` is an empty
    cell."""


def unknown_columns(
    source: TableOptions, declared: Iterable[Column], keys: KeyPath
) -> Iterator[Conflict]:
    """Yield a conflict for each name under `columns` that the table does not have."""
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


class Sampler(Section):
    engine: Literal["auto", "embedded", "cmdstan"] = "auto"
    """`auto` is `embedded` where that is installed, and otherwise `cmdstan`."""
    chains: int = Field(default=4, ge=2, le=64)
    """Markov chains. R-hat needs at least two."""
    warmup: int = Field(default=1000, ge=10, le=1_000_000)
    """Warm-up iterations per chain."""
    draws: int = Field(default=1500, ge=10, le=1_000_000)
    """Draws kept per chain."""
    adapt_delta: float = Field(default=0.9, gt=0, lt=1)
    """The target acceptance rate. Higher is slower, with fewer divergences."""
    max_treedepth: int = Field(default=10, ge=1, le=20)
    """The cap on the depth of the sampler's trees."""


class Validation(Section):
    replicates: int = Field(default=200, ge=2, le=100_000)
    """How many sets of records to simulate and fit."""
    truth: str | None = None
    """One of `sensitivities`, to simulate from in place of the fit: what if that were right?"""
    retrospective_years: int = Field(default=3, ge=0, le=50)
    """For `sefra` and `capture_rate`: the last years to hold out, up to half of them."""


IDLE_KEY = CheckSpec("idle_key", "A key with no effect")


@dataclass(frozen=True)
class IdleKey:
    key: str  # dotted
    cause: str  # follows "has no effect, because"
    cure: str = ""  # follows "Remove it, or"


class RunConfig(Section):
    name: Label
    """Names the run directory. The default is the config's file name; it is never inherited."""
    method: str
    """The method to run."""
    title: str | None = None
    """The report's title."""
    description: str | None = None
    """A paragraph for the report, such as the source of the data."""
    limits: list[str] = []
    """Limits of the data that a reader must know. They are shown with the results, as a warning."""
    simulated: bool = False
    """Labels the results as coming from simulated data."""
    seed: int = Field(default=1, ge=0, lt=2**31)
    """The seed of every random number in the run."""
    sampler: Sampler = Field(default_factory=Sampler)
    """Settings of the sampler."""
    validation: Validation = Field(default_factory=Validation)
    """Settings of `sefra validate`."""

    sensitivities: dict[Label, Any] = {}
    """Named variants, each a few keys laid over this config. The report compares them."""
    variant_of: str | None = None
    """What `extends` or `--set` changed. sefra fills this in, and shows it with the results."""

    _changes: tuple[str, ...] = PrivateAttr(default=())

    @property
    def changes(self) -> tuple[str, ...]:
        """Return what a sensitivity run changes in its reference run, each as `key.path=value`."""
        return self._changes

    def with_changes(self, changes: Iterable[str]) -> Self:
        config = self.model_copy()
        config._changes = tuple(changes)
        return config

    @field_validator("sensitivities")
    @classmethod
    def _are_named_overlays(cls, variants: dict[str, Any]) -> dict[str, Any]:
        folded_names = [fold(name) for name in [*variants, "reference"]]
        fixed_keys = {"name", "method", "extends", "sensitivities"}
        for name, overlay in variants.items():
            if not re.fullmatch(r"\w[\w-]*", name) or folded_names.count(fold(name)) > 1:
                raise ValueError(
                    f"'{name}' cannot name a sensitivity run. "
                    "Use letters, digits and _, and not `reference`."
                )
            if not isinstance(overlay, dict) or overlay.keys() & fixed_keys:
                raise ValueError(
                    f"{name} must be a mapping of config keys. "
                    "Leave out name, method, extends and sensitivities."
                )
        return variants

    @field_validator("name")
    @classmethod
    def _is_a_folder_name(cls, name: str) -> str:
        if name in {".", ".."} or set(name) & set("/\\"):
            raise ValueError("the name cannot be a path. Use --run-dir to place the run.")
        return name

    def conflicts(self) -> list[Conflict]:
        """Return the keys that are each valid, but do not fit together."""
        return []
