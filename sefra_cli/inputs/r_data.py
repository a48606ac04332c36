"""The data frames in R's .rds and .rda files. R is not needed, and no code in them is run."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata

from sefra_cli.core.errors import refusal
from sefra_cli.inputs.dates import UNSTATED_ZONE

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.floor(_floats(days)), unit="D").array


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    times = pd.to_datetime(_floats(seconds).round(), unit="s", utc=True)
    zone = str(attributes.get("tzone", [""])[0])
    return times.tz_convert(zone).array if zone else _Zoneless(times.tz_localize(None))


class _Zoneless:
    def __init__(self, times: pd.DatetimeIndex) -> None:
        self.times = times


def _clocks(durations: Any, attributes: Mapping[str, Any]) -> Any:
    """readr gives a time of day this class."""
    seconds = _floats(durations) * _SECONDS_IN[str(attributes["units"][0])]
    return pd.to_datetime(seconds.round(), unit="s").strftime("%H:%M:%S").array


def _long_integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """data.table keeps long identifiers in the bits of a float."""
    values = np.asarray(bits, np.float64).view(np.int64)
    return np.ma.masked_equal(values, np.iinfo(np.int64).min)


def _table(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pa.Table:
    fields, arrays = [], []
    for header, values in columns.items():
        is_zoneless = isinstance(values, _Zoneless)
        is_vector = is_zoneless or (hasattr(values, "dtype") and np.ndim(values) == 1)
        if is_vector:  # not a list, such as the shapes of an sf object
            arrays.append(pa.array(values.times if is_zoneless else values, from_pandas=True))
            about = UNSTATED_ZONE if is_zoneless else None
            fields.append(pa.field(str(header), arrays[-1].type, metadata=about))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    levels = np.array([None, *attributes["levels"]], dtype=object)
    return levels[np.ma.filled(codes, 0)]


_CLASSES = {
    "data.frame": _table,
    "factor": _factor,
    "Date": _dates,
    "POSIXct": _times,
    "hms": _clocks,
    "integer64": _long_integers,
}


def read_data_frames(path: Path) -> dict[str, pa.Table]:
    """By name. An .rds file that is one data frame has the file's own name."""
    content = path.read_bytes()
    try:
        # The library warns of each class that it passes over, such as a tibble's.
        with warnings.catch_warnings(action="ignore"):
            found = rdata.conversion.convert(
                rdata.parser.parse_data(content), _CLASSES, default_encoding="utf8"
            )
    except Exception as error:  # the library meets damage with a bare assertion or IndexError too
        cause = f"this R file cannot be read ({error or type(error).__name__})."
        raise refusal(path, cause, "Save the data frame again, or write it as CSV.") from None
    named = found if isinstance(found, dict) else {path.stem: found}
    return {str(name): table for name, table in named.items() if isinstance(table, pa.Table)}
