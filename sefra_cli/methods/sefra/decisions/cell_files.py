"""A closure whose months differ from cell to cell, as GeoJSON: writing it, and reading it back."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sefra_cli.config.maps import Polygons
from sefra_cli.core.errors import refusal
from sefra_cli.geo.grid import EDGE
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.polygons import read_parts
from sefra_cli.maps.regions import Region

ALL_YEAR = 0
_MONTH = r"(?:0?[1-9]|1[0-2])(?:\.0)?"
_MONTH_LIST = re.compile(rf"\[?\s*{_MONTH}(?:[,;\s]+{_MONTH})*\s*\]?")
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2


def as_geojson(cells: pd.DataFrame, simulated: bool) -> str:
    """Return a feature for each cell. `cells` has a row for each closed `month`, or all year."""
    features = []
    for (*centre, size), months in cells.groupby(["longitude", "latitude", "cell_degrees"])[
        "month"
    ]:
        ring = (centre + size * _CORNERS).round(9)
        ring[:, 1] = ring[:, 1].clip(-90, 90)
        properties: dict[str, object] = {
            "months": None if ALL_YEAR in set(months) else sorted(set(map(int, months)))
        }
        if simulated:
            properties["data"] = "simulated"
        geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    lines = ",\n".join(map(json.dumps, features))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


@dataclass(frozen=True)
class ClosedCells:
    by_month: dict[int, Region]
    cell_degrees: float  # the height of the largest

    @property
    def needs_months(self) -> bool:
        return set(self.by_month) != {ALL_YEAR}

    def contains(self, lon: np.ndarray, lat: np.ndarray, month: np.ndarray) -> np.ndarray:
        """Return which events are closed. As on the maps, a cell has its west and north edges."""
        # Positions are often rounded, so many lie on an edge, which only one cell may have.
        nudge = EDGE * self.cell_degrees
        closed = np.zeros(len(lon), bool)
        for closed_month, region in self.by_month.items():
            rows = np.flatnonzero((month == closed_month) | (closed_month == ALL_YEAR))
            closed[rows] |= region.contains(lon[rows] + nudge, lat[rows] - nudge)
        return closed


def read_cells(source: Polygons, key: str) -> ClosedCells:
    parts, attributes = read_parts(source, key, with_attributes=True)
    parts = parts.in_degrees(source.path)
    named = [name for name in attributes if header_key(name) in {"months", "month"}]
    if len(named) > 1 or not named:
        cause = "these polygons need one attribute named `months`."
        remedy = "Give each its months, or null for all year. Or read the file with `within`."
        raise refusal(source.path, cause, remedy, "missing_column")
    polygons: dict[int, list[shapely.Polygon]] = {}
    for polygon, feature in zip(parts.polygons, parts.feature, strict=True):
        where = f"{source.path}, feature {feature + 1}"
        for month in _months_in(attributes[named[0]].iloc[feature], where):
            polygons.setdefault(month, []).append(polygon)
    _, south, _, north = shapely.bounds(parts.polygons).T
    regions = {month: Region(np.array(shapes)) for month, shapes in polygons.items()}
    return ClosedCells(regions, float((north - south).max()))


def _months_in(value: object, where: str) -> set[int]:
    """Return the months in a list, a number, or text such as `1, 2`."""
    if pd.isna(value):
        return {ALL_YEAR}
    text = str(value).strip()
    if not _MONTH_LIST.fullmatch(text):
        cause = f"'{text[:40]}' is not a list of months."
        remedy = "Give numbers from 1 to 12, such as [12, 1, 2]; or null for all year."
        raise refusal(where, cause, remedy, "bad_value")
    return {int(float(month)) for month in re.findall(r"[\d.]+", text)}
