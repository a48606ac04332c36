"""The months, dates and years that the names of a GeoTIFF's bands state."""

import re
from collections.abc import Sequence
from typing import Literal

from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.fishing_years import parse_fishing_year
from sefra_cli.inputs.rasters.periods import Period, month_number

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DATE = re.compile(_YEAR + r"(?:[-_./](\d\d?)|(\d\d)(?:\d\d)?)(?!\d)")
_SEASON = re.compile(_YEAR + r"([-/_–](?:\d\d){1,2})?(?!\d)")
# Tools make such names up, and keep them when the bands are put in another order.
_MADE_UP = re.compile(r"(b|band|layer|lyr)[\W_]*\d+", re.IGNORECASE)


def years_named(names: Sequence[str], year_is: Literal["end", "start"] | None) -> list[str] | None:
    """As fishing years, if each name holds one."""
    found = [_SEASON.search(name) for name in names]
    years = [year for match in found if match and (year := parse_fishing_year(match[0], year_is))]
    return years if len(years) == len(names) else None


def period_named(name: str) -> Period | None:
    """For names such as `Apr`, `density_april_2015` and `X2015.04.16`."""
    if month := _month_word(name):
        year = re.search(_YEAR + r"(?!\d)", name)
        return Period(month_number(int(year[1]), month)) if year else Period.of_month(month)
    if (date := _DATE.search(name)) and (month := parse_month(date[2] or date[3])):
        return Period.at(month_number(int(date[1]), month))
    return None


def months_named(names: Sequence[str]) -> list[int] | None:
    """For bands that are known to be months, whose names may then be plain numbers."""
    periods = [period for name in names if (period := period_named(name))]
    months = [period.month for period in periods]
    if len(months) == len(names) and len(set(months)) > 1:
        return months
    is_sorted_as_text = list(names) == sorted(names)
    if any(map(_MADE_UP.fullmatch, names)) and not is_sorted_as_text:
        return None
    # The number that runs through the twelve months, wherever it stands in the names.
    for digits in zip(*(re.findall(r"\d+", name) for name in names), strict=False):
        numbers = list(map(int, digits))
        if sorted(numbers) in (list(range(12)), list(range(1, 13))):
            return [number + 1 - min(numbers) for number in numbers]
    return None


def _month_word(name: str) -> int | None:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    months = {month for word in words if (month := parse_month(word))}
    return months.pop() if len(months) == 1 else None
