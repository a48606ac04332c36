"""What a column may be, from the words of its header and the form of its values."""

import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from sefra_cli.core.years import parse_fishing_year
from sefra_cli.grooming.cells import parse_cell_size
from sefra_cli.inputs.dates import DateReader, parse_clock, parse_month, parse_year_month
from sefra_cli.inputs.numbers import NumberReader
from sefra_cli.inputs.text import parse_flag

OBSERVED = r"obs|obsv|observ\w+|sampled|watched|monitored|reviewed|seen"
# A header that names several of these has the first as its unit: `hooks set` counts hooks.
UNITS = {
    "hooks": r"h?hooks|hks|anzuelos|hamecons",
    "": r"effort|eff|esfuerzo",
    "sets": r"n?sets|shots|lances",
    "tows": r"n?tows|n?hauls|trawls",
    "pots": r"pots|traps",
    "nets": r"nets",
    "net length": r"net (length|len|km|m|metres|meters)|(km|m|metres|meters)( of)? net",
    "hours": r"hours|hrs|horas",
    "days": r"days|dias|jours",
    "trips": r"trips",
}
ANIMALS = (
    r"(sea)?birds?|albatross(es)?|petrels?|shearwaters?|penguins?|seals?|lions?|turtles?|mammals?"
    r"|dolphins?|porpoises?|whales?|cetaceans?|sharks?|rays|marlin|animals|individuals|aves"
)
CAPTURED = r"captur\w+|bycatch|bycaught|caught|takes|interactions"
NUMBER = r"n|no|nr|num|nbr|number|count|total|qty|quantity|cantidad|nombre|nb"
IDENTIFIER = r"id|key|no|nr|num|nbr|number|code|ref|seq|serial|uid"
TRIP = r"trip|voyage|cruise|marea|maree|viaje"
EVENT = r"event|haul|set|tow|shot|op|operation|station|lance|trait|activity"
START = r"start|begin|set|shot|shoot|inicio|debut"
LIVE = r"alive|live|viv[oa]s?|vivants?"
DEAD = r"dead|deaths|died|killed|drowned|mortalit\w+|muert[oa]s?|morts?"
_LATITUDE = r"lat|latitude?|latdd"
_LONGITUDE = r"lon|long|lng|longitude?|londd"
_YEAR = r"year|yr|yy|yyyy|ano|anio|annee|jahr"
_CELL = r"cell|grid|square|rect\w*|block|csquare"
_EFFORT = "|".join(UNITS.values())
_NOT_AN_AMOUNT = r"per|between|rate|cpue|type|size|mean|avg|depth|spacing|id|code|unit|lost|baited"
_SHARE = r"pct|percent\w*|prop|proportion|share|fraction|coverage"
_NOT_ANIMALS = rf"{_NOT_AN_AMOUNT}|kg|t|tonnes|weight|wt|line|lines|scar\w+|est\w*|true|target"


# Databases run short words together, as in LATDEG and HAULNUM.
_RUN_TOGETHER = re.compile(
    r"\b(lat|long?|gear|obs|haul|trip|set|tow|event|vessel|cell|grid|com|anim|species|start)"
    r"(deg|min|num|no|id|cat|code|type|name|cond|date|lat|long?|hooks)\b"
)


@lru_cache(4096)
def words_of(header: str) -> str:
    """Return a header's words: `set no` for `SetNo.`, and `ano` for `Año`."""
    text = unicodedata.normalize("NFKD", header.replace("%", " pct ").replace("#", " no "))
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return _RUN_TOGETHER.sub(r"\1 \2", " ".join(re.findall(r"[^\W\d_]+|\d+", text.lower())))


def says(header: str, pattern: str) -> bool:
    """Return whether some of a header's words match a pattern."""
    return bool(re.search(rf"\b(?:{pattern})\b", words_of(header)))


def unit_of(header: str) -> str:
    return next((unit for unit, pattern in UNITS.items() if says(header, pattern)), "")


def as_numbers(cells: pd.Series) -> pd.Series:
    """Return the numbers, with NaN for other cells. A doubtful decimal mark counts as a point."""
    codes, distinct = pd.factorize(cells)
    with suppress(ValueError):  # most columns hold only plain numbers, which is far quicker
        plain = np.array([float(cell or "nan") for cell in distinct.tolist()])
        if "_" not in "".join(distinct.tolist()):  # Python reads 1_2 as 12
            return pd.Series(plain[codes], cells.index)
    text = {"cells": pd.Series(distinct, dtype="str")}
    parsed = NumberReader().parse(text)["cells"]
    if parsed.ambiguous.any():
        parsed = NumberReader("point").parse(text)["cells"]
    return pd.Series(parsed.values.to_numpy()[codes], cells.index)


# Each test takes some of a column's filled cells. A few bad cells are for `sefra check` to report.
Test = Callable[[pd.Series], bool]


def _mostly(fits: pd.Series) -> bool:
    return bool(len(fits) and fits.mean() >= 0.9)


def _parsed_by(parse: Callable[[str], object]) -> Test:
    return lambda cells: _mostly(cells.map(lambda cell: parse(cell) is not None))


def _written_as(pattern: str) -> Test:
    return lambda cells: _mostly(cells.str.lower().str.fullmatch(pattern))


def _anything(cells: pd.Series) -> bool:
    return len(cells) > 0


def are_amounts(cells: pd.Series) -> bool:
    return _mostly(as_numbers(cells) >= 0)


def are_counts(cells: pd.Series) -> bool:
    numbers = as_numbers(cells)
    return _mostly(numbers >= 0) and not (numbers % 1 > 0).any()


def _are_flags(cells: pd.Series) -> bool:
    return _mostly(cells.map(parse_flag).notna())


def _are_names(cells: pd.Series) -> bool:
    return len(cells) > 0 and not set(cells.str.lower()) <= {"y", "n", "j", "yes", "no"}


def _are_codes(cells: pd.Series) -> bool:
    return 0 < cells.nunique() <= 30


def _are_dates(cells: pd.Series) -> bool:
    dates, is_ambiguous = DateReader().parse(cells)
    return _mostly(dates.notna() | is_ambiguous)


def _are_year_months(cells: pd.Series) -> bool:
    return _parsed_by(lambda cell: parse_year_month(cell, "month"))(cells)


def _look_like_dates(cells: pd.Series) -> bool:
    has_parts = _written_as(r".*(\d\D+\d|[a-z]\W*\d\d).*")(cells)
    return has_parts and not are_amounts(cells) and (_are_dates(cells) or _are_year_months(cells))


def _are_clocks(cells: pd.Series) -> bool:
    return _mostly(parse_clock(cells).notna())


def _both(first: str, second: str) -> str:
    """Return a pattern for two words in either order."""
    return rf"(?:{first})\b.*\b(?:{second})|(?:{second})\b.*\b(?:{first})"


_are_years = _written_as(r"(19|20)\d\d(\.0)?")
_are_split_years = _written_as(r"\d{4}\s*/\s*\d{2,4}|\d{4}-\d{4}")
# What a column may be, the words that say so, the words that deny it, and the test of its values.
# A column is the first of these that it fits.
_MEANINGS: tuple[tuple[str, str, str, Test], ...] = (
    ("parent_code", r"parent", "", _anything),
    ("prior", r"sd|se|lcl|ucl|q \d+|estimates?|parameter|true|expected", "", _anything),
    (
        "tag",
        r"ptt|argos|lc|location class|deployment|individual local|^(ch|animal|tag)( id)?$",
        "",
        _anything,
    ),
    ("north_south", rf"ns|n s|hem\w*|{_LATITUDE}", "", _written_as("[ns]|north|south")),
    ("east_west", rf"ew|e w|hem\w*|{_LONGITUDE}", "", _written_as("[ew]|east|west")),
    ("quadrant", r"quad\w*", "", _are_codes),
    ("latitude_minutes", _both(_LATITUDE, "min|mins|minutes"), "", are_amounts),
    ("longitude_minutes", _both(_LONGITUDE, "min|mins|minutes"), "", are_amounts),
    ("latitude", _LATITUDE, "", _written_as(r".*\d.*")),
    ("longitude", _LONGITUDE, "line", _written_as(r".*\d.*")),
    ("cell_size", _both(_CELL, "size|type") + "|resolution", "", _parsed_by(parse_cell_size)),
    ("cell_id", _CELL, "size|type|km|area", _anything),
    ("fishing_year", rf"season|fy|fyear|{_YEAR}", "", _are_split_years),
    ("fishing_year", r"season|fy|fyear|fishing (year|yr)", "", _parsed_by(parse_fishing_year)),
    ("year", _YEAR, "built|birth", _are_years),
    ("month", r"month|mon|mm|mes|mois|time period", "", _parsed_by(parse_month)),
    ("month", r"month|mes|mois|period|ym|yyyymm", "", _are_year_months),
    ("day", r"day|dd|dia|jour", "year|julian|trip", _written_as(r"[0-2]?\d|3[01]")),
    ("date", r"date|datetime|fecha|datum", "", _are_dates),
    ("date", r"\w+", rf"{IDENTIFIER}|{TRIP}", _look_like_dates),
    ("time", r"time|hora|heure", "soak|fishing|duration|period", _are_clocks),
    ("density", r"density|dens|abundance", "", are_amounts),
    ("observed_share", _both(_SHARE, OBSERVED) + "|coverage", "", are_amounts),
    ("observed_effort", _both(_EFFORT, OBSERVED), _NOT_AN_AMOUNT, are_amounts),
    ("effort", _EFFORT, rf"{_NOT_AN_AMOUNT}|{_SHARE}", are_amounts),
    ("live_captures", rf"{LIVE}|released", _NOT_ANIMALS, are_counts),
    ("dead_captures", DEAD, _NOT_ANIMALS, are_counts),
    (
        "status",
        rf"{LIVE}|{DEAD}|status|condition|cond|fate|estado|etat|outcome",
        r"sea|weather|trip|gear|record",
        _are_codes,
    ),
    ("captures", rf"{CAPTURED}|{ANIMALS}", rf"{_NOT_ANIMALS}|key|ref", are_counts),
    ("observed", OBSERVED, "id|name|code", _are_flags),
    ("observed_effort", r"^(observed|watched|sampled|monitored)$", "", are_amounts),
    ("count", rf"^(({NUMBER}|catch) ?)+$", "", are_counts),
    (
        "vessel",
        r"vessel|boat|ship|mmsi|call ?sign|buque|barco|navire|bateau|navio|embarca(cao|cion)",
        "length|type|flag|class|size",
        _anything,
    ),
    ("gear", r"gear|method|target|flag|arte", "", _anything),
    (
        "species",
        r"species|spp?|taxon|taxa|especie|espece|(com|common|scientific) name",
        "",
        _anything,
    ),
    ("fishery_group", r"fishery|fleet|metier|pesqueria|flota", "", _are_names),
)


def is_known(header: str) -> bool:
    """Return whether the words are likely to be a header, and not a title or a value."""
    patterns = [pattern for _, pattern, _, test in _MEANINGS if test is not _look_like_dates]
    return says(header, "|".join([*patterns, IDENTIFIER, TRIP, EVENT]))


def misfits(header: str, cells: pd.Series, meanings: Collection[str]) -> list[str]:
    """Return the cells that keep a column from a meaning which its header gives it."""
    distinct = cells.drop_duplicates()
    by_meaning = [
        [cell for cell in distinct if not test(pd.Series([cell], dtype="str"))]
        for meaning, pattern, denial, test in _MEANINGS
        if meaning in meanings
        and test is not _look_like_dates
        and _header_fits(header, pattern, denial)
    ]
    return min(by_meaning, key=len, default=[])


def _header_fits(header: str, pattern: str, denial: str) -> bool:
    return says(header, pattern) and not (denial and says(header, denial))


def meaning_of(header: str, cells: pd.Series) -> str | None:
    for meaning, pattern, denial, test in _MEANINGS:
        if _header_fits(header, pattern, denial) and test(cells):
            return meaning
    return None
