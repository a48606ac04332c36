"""The data frames in R's .rds and .rda files. R is not needed, and no code in them is run."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata

from sefra_cli.core.errors import refusal
from sefra_cli.inputs.dates import UNSTATED_ZONE

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


@dataclass
class _Zoneless:
    times: pd.DatetimeIndex


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.floor(_floats(days)), unit="D").array


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    times = pd.to_datetime(_floats(seconds).round(), unit="s", utc=True)
    zone = str(attributes.get("tzone", [""])[0])
    return times.tz_convert(zone).array if zone else _Zoneless(times.tz_localize(None))


def _clocks(durations: Any, attributes: Mapping[str, Any]) -> Any:
    """Return the times of day that readr keeps as durations."""
    seconds = _floats(durations) * _SECONDS_IN[str(attributes["units"][0])]
    return pd.to_datetime(seconds.round(), unit="s").strftime("%H:%M:%S").array


def _long_integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """Return the long identifiers that data.table keeps in the bits of a float."""
    values = np.asarray(bits, np.float64).view(np.int64)
    return np.ma.masked_equal(values, np.iinfo(np.int64).min)


def _table(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pa.Table:
    fields, arrays = [], []
    for header, values in columns.items():
        metadata = None
        if isinstance(values, _Zoneless):
            values, metadata = values.times, UNSTATED_ZONE
        # A list, such as the shapes of an sf object, is left out.
        if hasattr(values, "dtype") and np.ndim(values) == 1:
            arrays.append(pa.array(values, from_pandas=True))
            fields.append(pa.field(str(header), arrays[-1].type, metadata=metadata))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    levels = np.array([None, *attributes["levels"]], dtype=object)
    return levels[np.ma.filled(codes, 0)]


_READER_OF_CLASS = {
    "data.frame": _table,
    "factor": _factor,
    "Date": _dates,
    "POSIXct": _times,
    "hms": _clocks,
    "integer64": _long_integers,
}


def read_data_frames(path: Path) -> dict[str, pa.Table]:
    """Return the data frames by name. One that is a whole .rds file takes the file's name."""
    content = path.read_bytes()
    try:
        # The library warns of each class that it passes over, such as a tibble's.
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content)
            objects = rdata.conversion.convert(parsed, _READER_OF_CLASS, default_encoding="utf8")
    except Exception as error:  # the library meets damage with a bare assertion or IndexError too
        cause = f"this R file cannot be read ({error or type(error).__name__})."
        remedy = "Save the data frame again, or write it as CSV."
        raise refusal(path, cause, remedy, "damaged_file") from None
    named = objects if isinstance(objects, dict) else {path.stem: objects}
    return {str(name): table for name, table in named.items() if isinstance(table, pa.Table)}
