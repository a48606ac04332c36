"""What the dimensions of a NetCDF map stand for, other than those of space."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from sefra_cli.config.maps import Density, Layer
from sefra_cli.config.schema import fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.years import end_year, parse_fishing_year
from sefra_cli.inputs.dates import months_of_initials, parse_month
from sefra_cli.inputs.rasters.periods import Period, month_number, periods_within
from sefra_cli.inputs.rasters.slices import Labels

_DRAWS = {"draw", "draws", "sample", "realization", "realisation", "member", "iteration"}
_MONTHS = {"month", "months"}
_YEARS = {"year", "fishing_year"}
_UNREADABLE = (AttributeError, TypeError, ValueError, OverflowError)


@dataclass
class Step:
    """One place along a dimension."""

    labels: Labels = field(default_factory=dict)
    period: Period | None = None


def label_dimensions(
    dataset: xr.Dataset, names: list[str], layer: Layer, density: Density, path: Path, key: str
) -> list[list[Step]]:
    """Return the labelled steps of each dimension, or refuse one whose meaning is not clear."""
    in_file = {name.lower() for name in names}
    for written in density.dimensions.values():
        if written.lower() not in in_file and layer.path == density.path:
            cause = f"this map has no dimension '{written}'."
            remedy = f"Correct `{key}.dimensions`. Beside space, it has {listing(names) or 'none'}."
            raise refusal(path, cause, remedy, "unknown_name")
    dimensions = [_steps(dataset, name, layer, density) for name in names]
    has_months = any("month" in steps[0].labels for steps in dimensions if steps)
    for name, steps in zip(names, dimensions, strict=True):
        if not steps:
            labels = listing(_values(dataset, name), 4)
            cause = f"it is not clear what the dimension '{name}' is. Its labels are {labels}."
            remedy = (
                f"Say what it is in `{key}.dimensions`, as in {{season: {name}}}. "
                "It can be month, season, year or draw."
            )
            if _kind(name, density) in _MONTHS | _YEARS:
                remedy = "Label months 1 to 12, and years as 2017 or 2016/17; or give it dates."
            raise refusal(path, cause, remedy, "ambiguous")
        # Year and month are a calendar date here, as they are in a table of effort.
        if has_months and _kind(name, density) == "year" and not density.year_is:
            for step, value in zip(steps, _values(dataset, name), strict=True):
                if value.isdecimal() and "fishing_year" in step.labels:
                    step.labels["calendar_year"] = step.labels.pop("fishing_year")
    return dimensions


def period_of_whole(dataset: xr.Dataset, variable: xr.DataArray) -> Period | None:
    """Return the time of a whole map, from a single coordinate or the file's attributes."""
    for name, coordinate in variable.coords.items():
        if coordinate.ndim or "reference" in coordinate.attrs.get("standard_name", ""):
            continue
        if periods := _periods(dataset, str(name)):
            return periods[0]
        if str(name).lower() in _MONTHS and (month := parse_month(_values(dataset, str(name))[0])):
            return Period.of_month(month)
    try:
        start = pd.Timestamp(dataset.attrs["time_coverage_start"])
        end = pd.Timestamp(dataset.attrs["time_coverage_end"])
        middle = start + (end - start) / 2
        # No more than a date, since tools copy these attributes to files that they do not fit.
        return Period.of_instant(month_number(middle.year, middle.month))
    except (KeyError, *_UNREADABLE):
        return None


def _values(dataset: xr.Dataset, name: str) -> list[str]:
    if name not in dataset.variables:
        return [str(place + 1) for place in range(dataset.sizes[name])]
    texts = (
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in dataset[name].to_numpy().ravel()
    )
    return [text.strip().removesuffix(".0") for text in texts]


def _kind(name: str, density: Density) -> str:
    """Return what the config says that a dimension is, or else the dimension's own name."""
    kinds = {written.lower(): str(kind) for kind, written in density.dimensions.items()}
    return kinds.get(name.lower(), name.lower())


def _steps(dataset: xr.Dataset, name: str, layer: Layer, density: Density) -> list[Step]:
    """Return what each place along a dimension stands for, or nothing if that is not clear."""
    size, kind = dataset.sizes[name], _kind(name, density)
    if kind in _DRAWS or dataset[name].attrs.get("standard_name") == "realization":
        return [Step({"draw": draw}) for draw in range(size)]
    values = _values(dataset, name)
    if kind in {"season", "seasons"}:
        return [Step({"season": value}) for value in values]
    periods = _periods(dataset, name)
    if size == 1 and periods and kind in _MONTHS:
        return [Step({"month": periods[0].month})]
    if size == 1 and kind not in _MONTHS | _YEARS:
        return [Step(period=periods[0] if periods else None)]
    if periods is not None:
        return [Step(period=period) for period in periods]
    if kind in _YEARS:
        years = [parse_fishing_year(value, density.year_is) for value in values]
        steps = [Step({"fishing_year": end_year(year)}) for year in years if year]
        return steps if all(years) else []
    months = [parse_month(value) for value in values]
    as_months = layer.bands == "months" and size == 12
    is_numbered = name in dataset.variables or size == 12
    if all(months) and (as_months or (kind in _MONTHS and is_numbered)):
        return [Step({"month": month}) for month in months if month]
    if as_months or (layer.bands == "draws" and kind not in {*_MONTHS, "time"}):
        return [Step({"month" if as_months else "draw": place + 1}) for place in range(size)]
    return _steps_by_labels(values, density) if name in dataset.variables else []


def _steps_by_labels(values: list[str], density: Density) -> list[Step]:
    """Return the steps of a dimension whose labels are plainly seasons, or the names of months."""
    seasons = set(map(fold, density.seasons))
    if all(fold(value) in seasons or months_of_initials(value) for value in values):
        return [Step({"season": value}) for value in values]
    months = [parse_month(value) if value.isalpha() else None for value in values]
    return [Step({"month": month}) for month in months if month] if all(months) else []


def _periods(dataset: xr.Dataset, name: str) -> list[Period] | None:
    """Return a coordinate's periods: None if it holds no dates, and none if they are unreadable."""
    axis = dataset[name]
    if " since " not in str(axis.attrs.get("units", "")):
        return None
    bounds_name = axis.attrs.get("climatology", axis.attrs.get("bounds"))
    try:
        moments = _in_months(axis, axis.attrs).ravel().tolist()
        if bounds_name not in dataset.variables:
            return [Period.of_instant(moment) for moment in moments]
        bounds = dataset[bounds_name].transpose(*axis.dims, ...)
        pairs = _in_months(bounds, axis.attrs | bounds.attrs).reshape(-1, 2).tolist()
        return periods_within(moments, pairs, "climatology" in axis.attrs)
    except _UNREADABLE:
        return []


def _in_months(times: xr.DataArray, attributes: dict[str, str]) -> np.ndarray:
    """Return months since the year 0, with their fractions."""
    units, numbers = attributes["units"], times.to_numpy()
    # The library takes months for a unit only in a calendar of 360 days, and never years.
    if start := re.match(r"(month|year)s? since (\d+)-(\d+)", units):
        months = numbers.astype(float) * (12 if start[1] == "year" else 1)
        return months + month_number(int(start[2]), int(start[3]))
    dates = cftime.num2date(numbers.ravel(), units, attributes.get("calendar", "standard"))
    months = [month_number(date.year, date.month) + (date.day - 1) / 31 for date in dates]
    return np.reshape(months, numbers.shape)
