"""The units of a gear's measurements, and those of catches."""

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import Artefact

# To km, hours and thousands of hooks. Messages use the first unit of each dimension.
UNITS: dict[str, dict[str, float]] = {
    "length": {"km": 1, "m": 0.001, "nmi": 1.852, "fathoms": 0.0018288, "feet": 0.0003048},
    "speed": {"km/h": 1, "knots": 1.852, "m/s": 3.6},
    "duration": {"hours": 1, "minutes": 1 / 60},
    "area": {"km2": 1, "m2": 1e-6, "ha": 0.01},
    "count": {"": 1},
    "count of hooks": {"": 0.001, "hundreds": 0.1, "thousands": 1},
}
_SPELLINGS = {"h": "hours", "hour": "hours", "min": "minutes", "kn": "knots", "ft": "feet"}
# Digits can match in one way only, or a long run of them would take minutes to refuse.
_CONSTANT = re.compile(r"([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d{1,2})?) ?([^\d\s,.]\S*)?")


@dataclass(frozen=True)
class Measure:
    """A constant, such as `16.7 m`; or a column, such as `wing_spread in m`."""

    source: float | str
    unit: str
    dimension: str

    @property
    def factor(self) -> float:
        return UNITS[self.dimension][self.unit]

    @property
    def constant(self) -> float:
        """Return the value in km and hours, for a measure that is not a column."""
        return float(self.source) * self.factor

    def __str__(self) -> str:
        joint = " in " if isinstance(self.source, str) else " "
        return f"{self.source}{joint}{self.unit}" if self.unit else str(self.source)


def parse_measure(written: Any, dimension: str) -> Measure:
    text, units = " ".join(str(written).replace("²", "2").split()), UNITS[dimension]
    source: float | str
    if constant := _CONSTANT.fullmatch(text):
        source, unit = float(constant[1]), constant[2] or ""
        if not 0 < source < math.inf:
            raise ValueError("this must be above 0. Correct it.")
    elif dimension == "count" or ("" in units and " in " not in text):
        source, unit = text, ""
    else:
        source, _, unit = text.rpartition(" in ")
    unit = _SPELLINGS.get(unit.lower(), unit.lower())
    if unit not in units or not source or isinstance(written, dict | list):
        remedy = "Write a number or a column"
        if dimension == "count of hooks":
            remedy += ", as `1200`, `COLUMN`, `COLUMN in hundreds` or `COLUMN in thousands`"
        elif dimension != "count":
            usual, choices = next(iter(units)), listing(units, last="or")
            remedy += f" with its unit, as `2 {usual}` or `COLUMN in {usual}`: {choices}"
        raise ValueError(f"'{text}' is not a {dimension}. {remedy}.")
    return Measure(source, unit, dimension)


def _parser(dimension: str) -> PlainValidator:
    return PlainValidator(partial(parse_measure, dimension=dimension))


_AS_TEXT = PlainSerializer(str, return_type=str)
_IN_EDITORS = WithJsonSchema({"type": ["string", "number"]})
Length = Annotated[Measure, _parser("length"), _AS_TEXT, _IN_EDITORS]
Speed = Annotated[Measure, _parser("speed"), _AS_TEXT, _IN_EDITORS]
Duration = Annotated[Measure, _parser("duration"), _AS_TEXT, _IN_EDITORS]
Area = Annotated[Measure, _parser("area"), _AS_TEXT, _IN_EDITORS]
Count = Annotated[Measure, _parser("count"), _AS_TEXT, _IN_EDITORS]
Hooks = Annotated[Measure, _parser("count of hooks"), _AS_TEXT, _IN_EDITORS]


@dataclass(frozen=True)
class CatchUnit:
    """How a run states its catches and its stock: by weight, or in numbers."""

    of_event: str  # the unit of one catch, and of density
    singular: str
    of_total: str  # the unit of a year's catch, and of the stock
    total_size: int  # how many of the first unit make one of the last
    stock: str  # the word for the size of the stock


WEIGHT = CatchUnit("kg", "kg", "t", 1000, "biomass")
NUMBERS = CatchUnit("individuals", "individual", "individuals", 1, "abundance")


def in_units(artefact: Artefact, catch_unit: CatchUnit, has_hooks: bool) -> Artefact:
    """Return a table's declaration, which is in kg and km², with the units of this run."""
    columns = []
    for column in artefact.columns:
        unit = column.unit
        if catch_unit is NUMBERS:
            unit = unit.replace("kg", NUMBERS.of_event).replace("tonnes", NUMBERS.of_total)
        if has_hooks and column.name.endswith(
            ("gear_area", "recorded_area", "trimmed_area", "catch_rate")
        ):
            unit = unit.replace("km²", "km², or 1000 hooks for a gear with `hooks`")
        columns.append(replace(column, unit=unit))
    return replace(artefact, columns=tuple(columns))
