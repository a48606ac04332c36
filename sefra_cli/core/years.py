"""Fishing years: `2016/17` where a year spans two calendar years, and `2017` where not."""

import re
from typing import Literal

_YEAR = re.compile(r"([12][0-9]{3})(?:[.,]0+|\s*[-/–—\u2011_]\s*([0-9]{2}|[0-9]{4}))?")


def parse_fishing_year(text: str, year_is: Literal["end", "start"] | None = None) -> str | None:
    """Return the standard label, or None if the text is not a year. Labels sort in time order."""
    match = _YEAR.fullmatch(text.strip())
    if not match:
        return None
    first, second = int(match[1]), match[2]
    if second is not None:
        return split_year(first + 1) if str(first + 1).endswith(second) else None
    if year_is is None:
        return str(first)
    label = split_year(first if year_is == "end" else first + 1)
    return label if _YEAR.fullmatch(label) else None  # 999/00 would neither sort nor read back


def split_year(end: int) -> str:
    """Return the label of the year that ends in this calendar year: 2017 gives `2016/17`."""
    return f"{end - 1}/{end % 100:02d}"


def is_split(label: str) -> bool:
    return "/" in label


def end_year(label: str) -> int:
    first = int(label[:4])
    return first + 1 if is_split(label) else first


def label_like(example: str, end: int) -> str:
    """Return the label of the year that ends in `end`, split or plain as the example is."""
    return split_year(end) if is_split(example) else str(end)


def span(labels: list[str]) -> str:
    """Return sorted years in words, as a range if none is skipped."""
    if len(labels) > 1 and end_year(labels[-1]) - end_year(labels[0]) == len(labels) - 1:
        return f"{labels[0]} to {labels[-1]}"
    return ", ".join(labels)
