"""The measurements of a gear, with their units. `equations.gear_area` turns them into an area."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from sefra_cli.core.phrases import listing

# To km and hours. The first of each is the one that messages use.
UNITS: dict[str, dict[str, float]] = {
    "length": {"km": 1, "m": 0.001, "nmi": 1.852, "fathoms": 0.0018288, "feet": 0.0003048},
    "speed": {"km/h": 1, "knots": 1.852, "m/s": 3.6},
    "duration": {"hours": 1, "minutes": 1 / 60},
    "area": {"km2": 1, "m2": 1e-6, "ha": 0.01},
    "count": {"": 1},
}
_SPELLINGS = {"h": "hours", "hour": "hours", "min": "minutes", "kn": "knots", "ft": "feet"}
# Digits can match in one way only, or a long run of them would take minutes to refuse.
_CONSTANT = re.compile(r"([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d{1,2})?) ?([^\d\s,.]\S*)?")

# For each type of gear, the sets of measurements that give its area.
_MEASURES: dict[str, list[tuple[str, ...]]] = {
    "trawl": [("width", "speed", "duration"), ("width", "length")],
    "longline": [("width", "length")],
    "set_net": [("width", "length")],
    "pot": [("width",), ("width", "pots")],
    "danish_seine": [("length",)],
    "measured": [("area",)],
}
# A typical value outside these, in km and hours, has the wrong unit.
_PLAUSIBLE = {
    "width": (0.0005, 20),
    "length": (0.005, 200),
    "speed": (1, 20),
    "duration": (0.03, 14),
    "pots": (1, 10_000),
    "area": (1e-5, 500),
}
_WIDEST_TRAWL = 0.5


@dataclass(frozen=True)
class Measure:
    """A constant, such as `16.7 m`; or a column, such as `wing_spread in m`."""

    source: float | str
    unit: str
    dimension: str

    @property
    def factor(self) -> float:
        return UNITS[self.dimension][self.unit]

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
    else:
        source, _, unit = (text, "", "") if dimension == "count" else text.rpartition(" in ")
    unit = _SPELLINGS.get(unit.lower(), unit.lower())
    if unit not in units or not source or isinstance(written, dict | list):
        first = next(iter(units))
        raise ValueError(
            f"'{text}' is not a {dimension}. Write a number or a column"
            + (
                f" with its unit, as `2 {first}` or `COLUMN in {first}`: "
                f"{listing(units, last='or')}."
                if first
                else "."
            )
        )
    return Measure(source, unit, dimension)


def require_measures(kind: str, stated: set[str]) -> None:
    if stated not in map(set, _MEASURES[kind]):
        ways = "; or ".join(listing(f"`{name}`" for name in names) for names in _MEASURES[kind])
        raise ValueError(f"these measurements do not give the area of a {kind} gear. Give {ways}.")


def is_plausible(kind: str, name: str, typical: float) -> bool:
    low, high = _PLAUSIBLE[name]
    return low <= typical <= (_WIDEST_TRAWL if (kind, name) == ("trawl", "width") else high)


def _parser(dimension: str) -> PlainValidator:
    return PlainValidator(partial(parse_measure, dimension=dimension))


_AS_TEXT = PlainSerializer(str, return_type=str)
_IN_EDITORS = WithJsonSchema({"type": ["string", "number"]})
Length = Annotated[Measure, _parser("length"), _AS_TEXT, _IN_EDITORS]
Speed = Annotated[Measure, _parser("speed"), _AS_TEXT, _IN_EDITORS]
Duration = Annotated[Measure, _parser("duration"), _AS_TEXT, _IN_EDITORS]
Area = Annotated[Measure, _parser("area"), _AS_TEXT, _IN_EDITORS]
Count = Annotated[Measure, _parser("count"), _AS_TEXT, _IN_EDITORS]
