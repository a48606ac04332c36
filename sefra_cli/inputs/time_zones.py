"""A table's time zone, and zones that its cells state."""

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


def contradicts(written: pd.Series, zone: str) -> pd.Series:
    """Which dates or times state an offset that the zone has in neither January nor July."""
    seasons = pd.Series(pd.to_datetime(["2020-01-15", "2020-07-15"]))
    usual = (seasons - to_utc(seasons, zone)).dt.total_seconds() / 60
    if isinstance(written.dtype, pd.DatetimeTZDtype):
        stated = (
            written.dt.tz_localize(None) - written.dt.tz_convert(None)
        ).dt.total_seconds() / 60
    elif (
        pd.api.types.is_string_dtype(written) and written.str.contains(r"(?i)[zct]$|:.*[+-]").any()
    ):
        name, sign, hours, minutes = written.str.lower().str.extract(_STATED).T.to_numpy()
        parts = pd.DataFrame({"hours": hours, "minutes": minutes}, written.index).astype(float)
        stated = (60 * parts["hours"] + parts["minutes"].fillna(0)) * np.where(sign == "-", -1, 1)
        name = pd.Series(name, written.index)
        # Other names are ambiguous, but none of them is UTC.
        other = name.notna() & ~name.isin([*_NAMED, "am", "pm"]) & (not usual.any())
        stated = stated.fillna(name.map(_NAMED)).mask(other, np.inf)
    else:
        return pd.Series(False, written.index)
    return stated.notna() & ~stated.isin(usual)
