"""The time that a map is for, in whole months, from a file's dates or the names of its bands."""

import calendar
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

from sefra_cli.core.years import parse_fishing_year
from sefra_cli.inputs.dates import parse_month

# A bound within this share of a month from the month's start is taken for that start.
_SLACK = 0.25
_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DATE = re.compile(_YEAR + r"(?:[-_./](\d\d?)|(\d\d)(?:\d\d)?)(?!\d)")
_FISHING_YEAR = re.compile(_YEAR + r"([-/_–](?:\d\d){1,2})?(?!\d)")
# Tools make such names up, and keep them when the bands are put in another order.
_MADE_UP = re.compile(r"(b|band|layer|lyr)[\W_]*\d+", re.IGNORECASE)


def month_number(year: int, month: int) -> int:
    return 12 * year + month - 1


@dataclass(frozen=True, order=True)
class Period:
    first: int  # months since January of the year 0
    length: int = 1
    is_instant: bool = False  # a date alone, which does not say how long the map holds
    is_yearless: bool = False  # the same months of every year

    @classmethod
    def of_month(cls, month: int) -> Self:
        return cls(month - 1, is_yearless=True)

    @classmethod
    def of_instant(cls, moment: float) -> Self:
        return cls(math.floor(moment), is_instant=True)

    @property
    def year(self) -> int:
        return self.first // 12

    @property
    def month(self) -> int:
        return self.first % 12 + 1

    @property
    def end(self) -> int:
        """Return the month after the last."""
        return self.first + self.length

    @property
    def months(self) -> tuple[int, ...]:
        return tuple(sorted({number % 12 + 1 for number in range(self.first, self.end)[:12]}))

    def __str__(self) -> str:
        names = [
            calendar.month_abbr[number % 12 + 1] + ("" if self.is_yearless else f" {number // 12}")
            for number in (self.first, self.end - 1)
        ]
        return " to ".join(dict.fromkeys(names))


def periods_within(
    moments: list[float], bounds: list[list[float]], is_climatology: bool
) -> list[Period]:
    """Return the periods of a time axis. Its dates and bounds are in months since the year 0."""
    spans = [(min(pair), max(pair)) for pair in bounds]
    if len(spans) > 1 and len(set(spans)) == 1:  # they tell only which years the data are from
        return [Period.of_instant(moment) for moment in moments]
    periods = [_period(moment, *span) for moment, span in zip(moments, spans, strict=True)]
    # Some tools give a climatology plain bounds, which then overlap by years.
    overlaps = any(early.end - late.first > 12 for early, late in pairwise(sorted(periods)))
    if not (is_climatology or overlaps):
        return periods
    return [
        Period(period.first % 12, period.length % 12 or 12, is_yearless=True) for period in periods
    ]


def _period(moment: float, start: float, end: float) -> Period:
    first = math.floor(start + _SLACK)
    length = math.ceil(end - _SLACK) - first
    if end - start < 1 - _SLACK:
        return Period.of_instant((start + end) / 2)
    if end - start < 1 + _SLACK and length > 1:  # from the middle of one month to that of the next
        return Period.of_instant(moment)
    return Period(first, length)


def are_annual(periods: set[Period]) -> bool:
    """Return whether these are dates alone, with no two in one year."""
    years = {period.year for period in periods if period.is_instant}
    return len(years) == len(periods) and not fit_in_a_year(periods)


def fit_in_a_year(periods: set[Period]) -> bool:
    return max(period.end for period in periods) - min(periods).first <= 12


def fishing_year_of(month: int, first_month: int) -> int:
    """Return the year in which the fishing year of a `month_number` ends."""
    ends_next_year = 1 < first_month <= month % 12 + 1
    return month // 12 + 1 if ends_next_year else month // 12


def years_named(names: Sequence[str], year_is: Literal["end", "start"] | None) -> list[str] | None:
    """Return the fishing year in each name, or None unless they all hold one."""
    years = []
    for name in names:
        match = _FISHING_YEAR.search(name)
        year = parse_fishing_year(match[0], year_is) if match else None
        if not year:
            return None
        years.append(year)
    return years


def period_named(name: str) -> Period | None:
    """Return the period in a name such as `Apr`, `density_april_2015` or `X2015.04.16`."""
    if month := _month_word(name):
        year = re.search(_YEAR + r"(?!\d)", name)
        return Period(month_number(int(year[1]), month)) if year else Period.of_month(month)
    date = _DATE.search(name)
    if date and (month := parse_month(date[2] or date[3])):
        return Period.of_instant(month_number(int(date[1]), month))
    return None


def months_named(names: Sequence[str]) -> list[int] | None:
    """Return the month of each band, for bands that are known to be months."""
    months = [period.month for period in map(period_named, names) if period]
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
    months = {month for month in map(parse_month, words) if month}
    return months.pop() if len(months) == 1 else None
