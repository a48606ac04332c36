"""Dates, times of day and time zones, as users write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sefra_cli.inputs.text import map_distinct

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])(?:\.? ?m)?\b\.?)?"
)
_ZONE = r"(?: ?(?:z|utc|gmt|nzt|(?:nz|ae|ac|aw|[bcemp])[sd]t))?(?: ?[+-]\d\d(?::?\d\d)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_PART = r"(?P<{}>\d{{1,4}}|[a-z]{{3,9}})"
_DATE_TIME = (
    f"^{_WEEKDAY}{_PART.format('first')}(?:st|nd|rd|th)?(?P<mark>[-/., ]+){_PART.format('middle')}"
    rf"(?:st|nd|rd|th)?[-/., ]+(?P<last>\d{{1,4}})\.?(?:(?:[t ,:]+|,? at ){_CLOCK}{_ZONE})?$"
)
# Forms with the time first, or with no marks, rewritten.
_RUN_TOGETHER = (
    (r"^(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) (\d+[-/]\w+[-/]\d+)$", r"\2 \1"),
    (r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)z?$", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)z?$", r"\1-\2-\3 \4:\5"),
    (r"^(\d+[-/.]\w+[-/.]\d+) (\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"^(\d{4})(\d\d)(\d\d)($|[t ])", r"\1-\2-\3\4"),
    (r"^(\d{1,2})([a-z]{3})(\d{2,4})", r"\1 \2 \3"),
)
_PLAIN_DAY = r"[0-9]{1,4}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.][0-9]{1,4}"
_PLAIN_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
_YEAR = r"(?P<year>(?:19|2[01])[0-9]{2})"
_MONTH = r"(?P<month>[0-9]{1,2}|[a-z]{3,9})"
_YEAR_MONTHS = (rf"{_YEAR}(?:[-/._ ]+|m){_MONTH}", rf"{_MONTH}[-/.,_ ]+{_YEAR}")
# In a column of dates these would be a day. A spreadsheet stores Jan 2022 as the second.
_ONLY_AS_MONTHS = (rf"{_YEAR}(?P<month>[0-9]{{2}})", rf"{_YEAR}-{_MONTH}-01(?:[ t]00:00:00)?")
_STATED_ZONE = r":\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?([a-z]{1,4})? ?(?:([+-])(\d\d):?(\d\d)?)?$"
_MINUTES_AHEAD = {"z": 0, "utc": 0, "gmt": 0, "nzst": 720, "nzdt": 780}
# Marks a column of R's times with no zone. R shows them in the computer's, which is not recorded.
UNSTATED_ZONE = {b"zone": b"unstated"}
EARLIEST = np.datetime64("1900-01-01", "s")
LATEST = np.datetime64("2200-01-01", "s")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
EPOCH_1904 = np.datetime64("1904-01-01", "s")  # of workbooks from older Macs


def months_of_initials(season: str) -> list[int]:
    """Return the months of a season such as DJF, or none for any other name."""
    start = ("jfmamjjasond" * 2).find(season.strip().lower()) if len(season.strip()) >= 3 else -1
    return [(start + step) % 12 + 1 for step in range(len(season.strip()))] if start >= 0 else []


def parse_month(text: str) -> int | None:
    text = text.strip().lower().removesuffix(".")
    if re.fullmatch(r"(0?[1-9]|1[0-2])([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    for month, name in enumerate(_MONTHS.split(), 1):
        if len(text) >= 3 and name.startswith(text):
            return month
    return None


def _extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """Return a column for each named group of the pattern, empty where it does not match."""
    parts = pc.extract_regex(pa.array(text, pa.large_string()), pattern)
    table = pa.table(parts.flatten(), names=[group.name for group in parts.type]).to_pandas()
    return table.set_axis(text.index).fillna("")


def _whole_numbers(text: pd.Series) -> pd.Series:
    return text.where(text.str.fullmatch("[0-9]+")).astype("float64")


def _seconds_of_day(parts: pd.DataFrame) -> pd.Series:
    """Return seconds since midnight: 0 where there is no time, and NaN where it is impossible."""
    hour, minute, second = (
        _whole_numbers(parts[name]).fillna(0) for name in ("hour", "minute", "second")
    )
    has_am_pm = parts["half"] != ""
    possible = (minute < 60) & (second < 60) & ~(has_am_pm & (hour > 12))
    hour = hour.mask(has_am_pm, hour % 12 + np.where(parts["half"] == "p", 12, 0))
    seconds = hour * 3600 + minute * 60 + second
    return seconds.where(possible & (seconds <= 86400))


def parse_clock(text: pd.Series) -> pd.Series:
    """Return seconds since midnight from 14:30, 2:30 pm or 1430, and NaN from other text."""
    is_digits = text.str.fullmatch(r"[0-9]{1,4}")
    if not text.str.fullmatch(r"[0-9]{3,4}").any():
        # 14 is 00:14 beside 1430, but on its own may well be the hour.
        is_digits &= text.str.fullmatch("0+")
    # A bare time from a spreadsheet, or a duration, as R and pandas print them.
    text = text.str.replace("^(1899-12-3[01]|0 days)[ T]", "", regex=True)
    text = text.str.replace("[\\s\u00a0\u202f]+", " ", regex=True)
    text = text.str.replace(r"(?i)^(\d\d?) ?([ap])\.?m\.?$", r"\1:00 \2m", regex=True)
    padded = text.str.zfill(4)
    text = text.str.lower().mask(is_digits, padded.str[:2] + ":" + padded.str[2:])
    parts = _extract(text, f"^{_CLOCK}{_ZONE}$")
    return _seconds_of_day(parts).where(parts["hour"] != "")


def dates_from_parts(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Return dates, with NaT for no such day. pandas would read 201, 3, 4 as 2010-03-04."""
    valid = (year.between(1000, 9999) & month.between(1, 12) & day.between(1, 31)).to_numpy()
    years, months, days = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    month_starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = month_starts.astype("datetime64[D]") + (days - 1)
    valid = valid & (dates.astype("datetime64[M]") == month_starts)
    return pd.Series(dates.astype("datetime64[ms]"), year.index).where(valid)


def _may_start_with_year(first: pd.Series, last: pd.Series) -> bool:
    """Return whether dates such as 15/03/04 could as well be of 2015 as of 2004."""
    if first.empty or not last.between(1, 31).all():
        return False
    # Monthly records over a run of years have many first numbers too, and one last.
    is_run = first.max() - first.min() + 1 == first.nunique() < 28
    return is_run or first.nunique() <= last.nunique()


@dataclass
class DateReader:
    """Reads one file's dates. The order of day and month is decided once, never row by row."""

    order: str | None = None  # dmy, mdy or ymd: declared, or else shown by the dates so far
    day_zero: np.datetime64 = _EXCEL_EPOCH  # of a spreadsheet's count of days

    def parse(self, text: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Return the times as written, with NaT for what is none, and which are ambiguous."""
        codes, distinct = pd.factorize(text)
        values, ambiguous = self._parse(pd.Series(distinct, dtype="str"))
        return pd.Series(values[codes], text.index), pd.Series(ambiguous[codes], text.index)

    def parse_plain(self, text: pd.Series) -> pd.Series | None:
        """Return the times at speed, if every cell is a sure one such as 04/03/2015 14:30.

        Days and times of day are far fewer than their pairs, so each is parsed on its own.
        """
        cells = pa.table({"cells": text})["cells"].combine_chunks()
        if cells.null_count or not len(cells) or not re.match(_PLAIN_DAY, text.iloc[0]):
            return None
        parts = pc.split_pattern(cells, " " if " " in text.iloc[0] else "T", max_splits=1)
        n_parts = len(parts[0])
        if not pc.all(pc.equal(pc.list_value_length(parts), n_parts)).as_py():
            return None
        encoded = parts.flatten().dictionary_encode()
        words = pd.Series(encoded.dictionary, dtype="str")
        places = encoded.indices.to_numpy().reshape(-1, n_parts)
        is_day = words.str.fullmatch(_PLAIN_DAY).to_numpy()
        is_clock = words.str.fullmatch(_PLAIN_CLOCK).to_numpy()
        if not (is_day[places[:, 0]].all() and is_clock[places[:, 1:]].all()):
            return None
        order, seconds = self.order, np.zeros(len(words), np.int64)
        days, _ = self._parse(words[is_day].reset_index(drop=True))
        clocks = _seconds_of_day(_extract(words[is_clock], f"^{_CLOCK}$"))
        if np.isnat(days).any() or clocks.isna().any():
            self.order = order  # the long way finds which rows are at fault
            return None
        seconds[is_day], seconds[is_clock] = days.astype(np.int64), clocks
        times = seconds[places[:, 0]] + (seconds[places[:, 1]] if n_parts > 1 else 0)
        return pd.Series((times * 1000).view("datetime64[ms]"), text.index, copy=False)

    def _parse(self, text: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        if text.str.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?").all():
            try:
                return text.to_numpy(object).astype("datetime64[s]"), np.zeros(len(text), bool)
            except ValueError:
                pass  # some date is impossible; the long way finds which
        text = text.str.lower().str.replace("[\\s\u00a0\u202f]+", " ", regex=True)
        text = text.str.replace(" of ", " ", regex=False)
        for pattern, replacement in _RUN_TOGETHER:
            text = text.str.replace(pattern, replacement, regex=True)
        parts = _extract(text, _DATE_TIME)
        year, month, day, ambiguous = self._year_month_day(parts)
        year = year.mask(year < 100, year + np.where(year < 50, 2000, 1900))
        dates = dates_from_parts(year, month, day)
        times = dates + pd.to_timedelta(_seconds_of_day(parts), "s")
        values = times.mask(ambiguous).to_numpy("datetime64[s]").copy()

        # A spreadsheet's count of days, from a cell that lost its format.
        is_day_number = text.str.fullmatch(r"[2-6][0-9]{4}([.,][0-9]+)?").to_numpy()
        days = text[is_day_number].str.replace(",", ".").astype("float64").to_numpy()
        values[is_day_number] = self.day_zero + np.round(days * 86400).astype("timedelta64[s]")
        return values, ambiguous.to_numpy()

    def _year_month_day(self, parts: pd.DataFrame) -> tuple[pd.Series, ...]:
        """Return the year, the month and the day, and where their order is not known."""
        first, middle, last = (_whole_numbers(parts[name]) for name in ("first", "middle", "last"))
        month_named_first = _named_months(parts["first"], first)
        month_named_middle = _named_months(parts["middle"], middle)
        has_short_year = parts["last"].str.len() == 2
        is_year_first = (parts["first"].str.len() == 4) & first.notna()
        if self.order == "ymd":
            is_year_first |= has_short_year & first.notna()
        # A year of one or three digits is a slip.
        year_at_end = last.where(parts["last"].str.len().isin([2, 4]))
        needs_order = ~is_year_first & first.notna() & middle.notna() & year_at_end.notna()
        if self.order is None:
            numbers = first[needs_order], middle[needs_order], last[needs_order]
            self.order = _order_shown(*numbers, parts["mark"][needs_order])
        has_no_order = self.order not in {"dmy", "mdy"}
        ambiguous = needs_order & ((first != middle) | has_short_year) & has_no_order
        is_month_first = month_named_first.notna() | (needs_order & (self.order == "mdy"))
        month = middle.fillna(month_named_middle)
        month = month.mask(is_month_first, first.fillna(month_named_first))
        day = first.mask(is_month_first, middle).mask(is_year_first, last)
        return year_at_end.mask(is_year_first, first), month, day, ambiguous


def _named_months(text: pd.Series, numbers: pd.Series) -> pd.Series:
    return map_distinct(text[numbers.isna()], parse_month).astype("float64").reindex(text.index)


def _order_shown(
    first: pd.Series, middle: pd.Series, last: pd.Series, mark: pd.Series
) -> str | None:
    """Return the order that the numbers of these dates show, or that dots between them imply."""
    n_day_first = ((first > 12) & (first <= 31) & (middle <= 12)).sum()
    n_month_first = ((middle > 12) & (middle <= 31) & (first <= 12)).sum()
    if n_month_first > n_day_first:
        return "mdy"
    if (n_day_first or (mark == ".").any()) and not _may_start_with_year(first, last):
        return "dmy"
    return None


def parse_year_month(text: str, kind: str) -> tuple[int, int] | None:
    """Return the year and month in a `month` or `date` cell. A year alone has the month 0."""
    more_forms = _ONLY_AS_MONTHS if kind == "month" else (_YEAR,)
    for form in (*_YEAR_MONTHS, *more_forms):
        if match := re.fullmatch(form, text.strip().lower()):
            month = 0 if form == _YEAR else parse_month(match["month"])
            return None if month is None else (int(match["year"]), month)
    return None


def split_year_months(text: pd.Series, kind: str) -> pd.DataFrame:
    """Return the `year` and `month` of each cell, which are NaN where it has another form."""
    codes, distinct = pd.factorize(text)
    parsed = [parse_year_month(value, kind) or (None, None) for value in distinct]
    table = pd.DataFrame(parsed, columns=["year", "month"], dtype="float64")
    return table.iloc[codes].set_axis(text.index)


def could_be_fishing_years(parsed: pd.DataFrame) -> bool:
    """Return whether these are like 2009-10 and 2010-11, which are seldom meant as months."""
    distinct = parsed.dropna().drop_duplicates()
    return len(distinct) > 1 and bool(((distinct["year"] + 1) % 100 == distinct["month"]).all())


def to_utc(times: pd.Series, zone: str) -> pd.Series:
    """Return a zone's local times in UTC. The hour that comes twice is read as standard time."""
    local = times.dt.tz_localize(zone, np.zeros(len(times), bool), pd.Timedelta(hours=1))
    return local.dt.tz_convert(None)


def stated_offsets(written: pd.Series) -> pd.Series:
    """Return minutes ahead of UTC: NaN where a cell states none, infinity for an unknown name."""
    if isinstance(written.dtype, pd.DatetimeTZDtype):
        return (written.dt.tz_localize(None) - written.dt.tz_convert(None)).dt.total_seconds() / 60
    is_text = pd.api.types.is_string_dtype(written)
    if not (is_text and written.str.contains(r"(?i)[zct]$|:.*[+-]").any()):
        return pd.Series(np.nan, written.index)
    name, sign, hours, minutes = written.str.lower().str.extract(_STATED_ZONE).T.to_numpy()
    parts = pd.DataFrame({"hours": hours, "minutes": minutes}, written.index).astype(float)
    stated = (60 * parts["hours"] + parts["minutes"].fillna(0)) * np.where(sign == "-", -1, 1)
    name = pd.Series(name, written.index)
    is_other = name.notna() & ~name.isin([*_MINUTES_AHEAD, "am", "pm"])
    return stated.fillna(name.map(_MINUTES_AHEAD)).fillna(
        pd.Series(np.inf, written.index)[is_other]
    )


def stated_zones(written: pd.Series) -> set[str]:
    """Return a typed column's own zone, or else each offset that its cells state, as `+12:00`."""
    if isinstance(written.dtype, pd.DatetimeTZDtype) and isinstance(written.dt.tz, ZoneInfo):
        name = written.dt.tz.key
        return {"+00:00" if name.upper().endswith("UTC") else name}
    offsets, zones = stated_offsets(written), set()
    for offset in offsets[np.isfinite(offsets)].astype(int).unique():
        hours, minutes = divmod(abs(offset), 60)
        zones.add(f"{'-' if offset < 0 else '+'}{hours:02d}:{minutes:02d}")
    return zones


def offsets_of(zones: Iterable[str]) -> set[float]:
    """Return the minutes by which these zones are ahead of UTC, in January and in July."""
    seasons = pd.Series(pd.to_datetime(["2020-01-15", "2020-07-15"]))
    ahead = [(seasons - to_utc(seasons, zone)).dt.total_seconds() / 60 for zone in zones]
    return {minutes for offsets in ahead for minutes in offsets}


def is_in_other_zone(written: pd.Series, zone: str) -> pd.Series:
    """Return which times state an offset that the zone has in neither January nor July."""
    stated, usual = stated_offsets(written), offsets_of([zone])
    if any(usual):  # other names are ambiguous, but none of them is UTC
        stated = stated.mask(np.isinf(stated))
    return stated.notna() & ~stated.isin(usual)
