"""What the dimensions of a NetCDF map stand for, other than those of space."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from sefra_cli.errors import refusal
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.fishing_years import end_year, parse_fishing_year
from sefra_cli.spatial.config import Density, Layer

_DRAWS = {"draw", "draws", "sample", "realization", "realisation", "member", "iteration"}
Labels = dict[str, int | str]


def label_dimensions(
    dataset: Any, names: list[str], layer: Layer, density: Density, path: Path, key: str
) -> list[list[Labels]]:
    """For each dimension, the labels of each place along it."""
    labels = [_labels(dataset, name, layer, density) for name in names]
    has_months = any("month" in each[0] for each in labels if each)
    for name, found in zip(names, labels, strict=True):
        if not found:
            raise refusal(
                path,
                f"it is not clear what the dimension '{name}' is.",
                "Name it month (1 to 12), season, year or draw, give it dates, or set "
                f"`{key}.bands`.",
            )
        # Year and month are a calendar date here, as they are in a table of effort.
        if has_months and name.lower() == "year" and not density.year_is:
            for each, value in zip(found, _values(dataset, name), strict=True):
                if value.isdecimal() and "fishing_year" in each:
                    each["calendar_year"] = each.pop("fishing_year")
    return labels


def _values(dataset: Any, name: str) -> list[str]:
    if name not in dataset.variables:
        return [str(place + 1) for place in range(len(dataset.dimensions[name]))]
    values = dataset[name][:]
    if values.dtype.kind == "S" and values.ndim > 1:
        values = netCDF4.chartostring(values)
    return [str(value).strip().removesuffix(".0") for value in values]


def _labels(dataset: Any, name: str, layer: Layer, density: Density) -> list[Labels]:
    size, kind, axis = len(dataset.dimensions[name]), name.lower(), dataset.variables.get(name)
    if kind in _DRAWS:
        return [{"draw": draw} for draw in range(size)]
    values = _values(dataset, name)
    if kind in {"season", "seasons"}:
        return [{"season": value} for value in values]
    is_month, is_year = kind in {"month", "months"}, kind in {"year", "fishing_year"}
    if size == 1 and not (is_month or is_year):
        return [{}]
    if " since " in str(getattr(axis, "units", "")):
        return _dated(axis)
    if is_year:
        years = [parse_fishing_year(value, density.year_is) for value in values]
        return [{"fishing_year": end_year(year)} for year in years if year] if all(years) else []
    months = [parse_month(value) for value in values]
    as_months = layer.bands == "months" and size == 12
    if all(months) and (as_months or (is_month and (axis is not None or size == 12))):
        return [{"month": month} for month in months if month]
    if as_months or (layer.bands == "draws" and not is_month and kind != "time"):
        return [{"month" if as_months else "draw": place + 1} for place in range(size)]
    return []


def _dated(axis: Any) -> list[Labels]:
    try:
        # The library takes months for a unit only in a calendar of 360 days.
        if start := re.match(r"months? since (\d+)-(\d+)", axis.units):
            months = np.floor(axis[:]).astype(int) + int(start[1]) * 12 + int(start[2]) - 1
        else:
            dates: Any = netCDF4.num2date(
                axis[:], axis.units, getattr(axis, "calendar", "standard")
            )
            months = np.array([date.year * 12 + date.month - 1 for date in dates])
    except (AttributeError, TypeError, ValueError, OverflowError):
        return []
    pairs = [(int(each) // 12, int(each) % 12 + 1) for each in months]
    if np.ptp(months) < 12:  # a climatology
        return [{"month": month} for _, month in pairs]
    if len({year for year, _ in pairs}) == len(pairs):
        return [{"calendar_year": year} for year, _ in pairs]
    return [{"calendar_year": year, "month": month} for year, month in pairs]
