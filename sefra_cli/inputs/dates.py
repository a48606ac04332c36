"""Dates and times. The order of day and month is settled once for a file, never row by row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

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
EARLIEST, LATEST = np.datetime64("1900-01-01", "s"), np.datetime64("2200-01-01", "s")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
EPOCH_1904 = np.datetime64("1904-01-01", "s")  # of workbooks from older Macs


def parse_month(text: str) -> int | None:
    text = text.strip().lower().removesuffix(".")
    if re.fullmatch(r"(0?[1-9]|1[0-2])([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    names = [name.startswith(text) for name in _MONTHS.split()]
    return names.index(True) + 1 if len(text) >= 3 and any(names) else None


def _extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    parts = pc.extract_regex(pa.array(text, pa.large_string()), pattern)
    table = pa.table(parts.flatten(), names=[each.name for each in parts.type]).to_pandas()
    return table.set_axis(text.index).fillna("")


def _whole(text: pd.Series) -> pd.Series:
    return text.where(text.str.fullmatch("[0-9]+")).astype("float64")


def _seconds(parts: pd.DataFrame) -> pd.Series:
    """Since midnight: 0 where there is no time, and NaN where it is impossible."""
    hour, minute, second = (_whole(parts[name]).fillna(0) for name in ("hour", "minute", "second"))
    twelve = parts["half"] != ""
    possible = (minute < 60) & (second < 60) & ~(twelve & (hour > 12))
    hour = hour.mask(twelve, hour % 12 + 12 * (parts["half"] == "p"))
    seconds = hour * 3600 + minute * 60 + second
    return seconds.where(possible & (seconds <= 86400))


def parse_clock(text: pd.Series) -> pd.Series:
    """Seconds since midnight from 14:30, 2:30 pm or 1430. NaN where it is none of those."""
    digits = text.str.fullmatch(r"[0-9]{1,4}")
    if not text.str.fullmatch(r"[0-9]{3,4}").any():
        # 14 is 00:14 beside 1430, but on its own may well be the hour.
        digits &= text.str.fullmatch("0+")
    # A bare time from a spreadsheet, or a duration, as R and pandas print them.
    text = text.str.replace("^(1899-12-3[01]|0 days)[ T]", "", regex=True)
    text = text.str.replace("[\\s\u00a0\u202f]+", " ", regex=True)
    text = text.str.replace(r"(?i)^(\d\d?) ?([ap])\.?m\.?$", r"\1:00 \2m", regex=True)
    padded = text.str.zfill(4)
    text = text.str.lower().mask(digits, padded.str[:2] + ":" + padded.str[2:])
    parts = _extract(text, f"^{_CLOCK}{_ZONE}$")
    return _seconds(parts).where(parts["hour"] != "")


def assemble(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """NaT where there is no such day. pandas would read the year 201, 3, 4 as 2010-03-04."""
    valid = (year.between(1000, 9999) & month.between(1, 12) & day.between(1, 31)).to_numpy()
    y, m, d = (np.where(valid, each, 1).astype(np.int64) for each in (year, month, day))
    months = ((y - 1970) * 12 + m - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (d - 1)
    valid = valid & (days.astype("datetime64[M]") == months)
    return pd.Series(days.astype("datetime64[ms]"), year.index).where(valid)


def _may_start_with_year(first: pd.Series, last: pd.Series) -> bool:
    """Whether dates such as 15/03/04 could as well be of 2015 as of 2004."""
    if first.empty or not last.between(1, 31).all():
        return False
    # Monthly records over a run of years have many first numbers too, and one last.
    is_run = first.max() - first.min() + 1 == first.nunique() < 28
    return is_run or first.nunique() <= last.nunique()


@dataclass
class DateReader:
    order: str | None = None  # dmy, mdy or ymd: declared, or else shown by the dates so far
    day_zero: np.datetime64 = _EXCEL_EPOCH  # of a spreadsheet's count of days

    def parse(self, text: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The clock time as written (NaT where it is none), and which rows are ambiguous."""
        codes, distinct = pd.factorize(text)
        values, ambiguous = self._parse(pd.Series(distinct, dtype="str"))
        return pd.Series(values[codes], text.index), pd.Series(ambiguous[codes], text.index)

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
        year, month, day, ambiguous = self._arrange(parts)
        year = year.mask(year < 100, year + np.where(year < 50, 2000, 1900))
        dates = assemble(year, month, day)
        values = (
            (dates + pd.to_timedelta(_seconds(parts), "s"))
            .mask(ambiguous)
            .to_numpy("datetime64[s]")
            .copy()
        )

        # A spreadsheet's count of days, from a cell that lost its format.
        serial = text.str.fullmatch(r"[2-6][0-9]{4}([.,][0-9]+)?").to_numpy()
        days = text[serial].str.replace(",", ".").astype("float64").to_numpy()
        values[serial] = self.day_zero + np.round(days * 86400).astype("timedelta64[s]")
        return values, ambiguous.to_numpy()

    def _arrange(self, parts: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series, pd.Series]:
        """Year, month and day, and where the order is open."""
        first, middle, last = (_whole(parts[name]) for name in ("first", "middle", "last"))
        first_name, middle_name = (
            parts[name]
            .map({each: parse_month(each) for each in parts[name][number.isna()].unique()})
            .astype("float64")
            for name, number in (("first", first), ("middle", middle))
        )
        short_year = parts["last"].str.len() == 2
        year_first = (parts["first"].str.len() == 4) & first.notna()
        if self.order == "ymd":
            year_first |= short_year & first.notna()
        # A year of one or three digits is a slip.
        last_year = last.where(parts["last"].str.len().isin([2, 4]))
        numeric = ~year_first & first.notna() & middle.notna() & last_year.notna()
        if self.order is None:
            day_first = (numeric & (first > 12) & (first <= 31) & (middle <= 12)).sum()
            month_first = (numeric & (middle > 12) & (middle <= 31) & (first <= 12)).sum()
            settled = not _may_start_with_year(first[numeric], last[numeric])
            if month_first > day_first:
                self.order = "mdy"
            elif settled and (day_first or (numeric & (parts["mark"] == ".")).any()):
                self.order = "dmy"
        known = self.order in {"dmy", "mdy"}
        ambiguous = numeric & ((first != middle) | short_year) & (not known)
        swapped = first_name.notna() | (numeric & (self.order == "mdy"))
        month = middle.fillna(middle_name).mask(swapped, first.fillna(first_name))
        day = first.mask(swapped, middle).mask(year_first, last)
        return last_year.mask(year_first, first), month, day, ambiguous


_YEAR = r"(?P<year>(?:19|2[01])[0-9]{2})"
_MONTH = r"(?P<month>[0-9]{1,2}|[a-z]{3,9})"
_FORMS = (rf"{_YEAR}(?:[-/._ ]+|m){_MONTH}", rf"{_MONTH}[-/.,_ ]+{_YEAR}")
# In a column of dates these would be a day. A spreadsheet stores Jan 2022 as the second.
_FORMS_OF_MONTHS = (rf"{_YEAR}(?P<month>[0-9]{{2}})", rf"{_YEAR}-{_MONTH}-01(?:[ t]00:00:00)?")
_FORMS_OF_DATES = (_YEAR,)


def parse_year_month(text: str, kind: str) -> tuple[int, int] | None:
    """`kind` is the column's: `month` or `date`. A date that is a year alone has the month 0."""
    for form in (*_FORMS, *(_FORMS_OF_MONTHS if kind == "month" else _FORMS_OF_DATES)):
        if match := re.fullmatch(form, text.strip().lower()):
            month = parse_month(match["month"]) if "month" in match.re.groupindex else 0
            return None if month is None else (int(match["year"]), month)
    return None


def split_year_months(text: pd.Series, kind: str) -> pd.DataFrame:
    """The `year` and `month` of each cell, which are NaN where it has another form."""
    codes, distinct = pd.factorize(text)
    parsed = [parse_year_month(value, kind) or (None, None) for value in distinct]
    table = pd.DataFrame(parsed, columns=["year", "month"], dtype="float64")
    return table.iloc[codes].set_axis(text.index)


def could_be_fishing_years(parsed: pd.DataFrame) -> bool:
    """2009-10 and 2010-11 are more likely years that span two than October and November."""
    distinct = parsed.dropna().drop_duplicates()
    return len(distinct) > 1 and bool(((distinct["year"] + 1) % 100 == distinct["month"]).all())


# Marks a column of R's times with no zone. R shows them in the computer's, which is not recorded.
UNSTATED_ZONE = {b"zone": b"unstated"}
_NAMED = {"z": 0, "utc": 0, "gmt": 0, "nzst": 720, "nzdt": 780}
_STATED = r":\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?([a-z]{1,4})? ?(?:([+-])(\d\d):?(\d\d)?)?$"


def to_utc(times: pd.Series, zone: str) -> pd.Series:
    """The hour that comes twice is read as standard time."""
    local = times.dt.tz_localize(zone, np.zeros(len(times), bool), pd.Timedelta(hours=1))
    return local.dt.tz_convert(None)


def stated_offsets(written: pd.Series) -> pd.Series:
    """Minutes ahead of UTC: NaN where a cell states none, and infinity for an ambiguous name."""
    if isinstance(written.dtype, pd.DatetimeTZDtype):
        return (written.dt.tz_localize(None) - written.dt.tz_convert(None)).dt.total_seconds() / 60
    is_text = pd.api.types.is_string_dtype(written)
    if not (is_text and written.str.contains(r"(?i)[zct]$|:.*[+-]").any()):
        return pd.Series(np.nan, written.index)
    name, sign, hours, minutes = written.str.lower().str.extract(_STATED).T.to_numpy()
    parts = pd.DataFrame({"hours": hours, "minutes": minutes}, written.index).astype(float)
    stated = (60 * parts["hours"] + parts["minutes"].fillna(0)) * np.where(sign == "-", -1, 1)
    name = pd.Series(name, written.index)
    is_other = name.notna() & ~name.isin([*_NAMED, "am", "pm"])
    return stated.fillna(name.map(_NAMED)).fillna(pd.Series(np.inf, written.index)[is_other])


def stated_zones(written: pd.Series) -> set[str]:
    """A column's own zone, or else each offset that its cells state, as `+12:00`."""
    if isinstance(written.dtype, pd.DatetimeTZDtype) and (
        name := getattr(written.dt.tz, "key", None)
    ):
        return {"+00:00" if name.upper().endswith("UTC") else name}
    offsets = stated_offsets(written)
    minutes = offsets[np.isfinite(offsets)].astype(int).unique()
    return {f"{'-' if n < 0 else '+'}{abs(n) // 60:02d}:{abs(n) % 60:02d}" for n in minutes}


def offsets_of(zones: Iterable[str]) -> set[float]:
    """In minutes, in January and in July."""
    seasons = pd.Series(pd.to_datetime(["2020-01-15", "2020-07-15"]))
    ahead = [(seasons - to_utc(seasons, zone)).dt.total_seconds() / 60 for zone in zones]
    return {minutes for offsets in ahead for minutes in offsets}


def contradicts(written: pd.Series, zone: str) -> pd.Series:
    """Which dates or times state an offset that the zone has in neither January nor July."""
    stated, usual = stated_offsets(written), offsets_of([zone])
    if any(usual):  # other names are ambiguous, but none of them is UTC
        stated = stated.mask(np.isinf(stated))
    return stated.notna() & ~stated.isin(usual)
