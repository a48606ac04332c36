"""A table's time zone, and zones that its cells state."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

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
