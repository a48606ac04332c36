"""The polygons of a file, made valid, with the attributes of the features that they belong to."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import shapely

from sefra_cli.errors import refusal
from sefra_cli.inputs.polygons import read_shapes
from sefra_cli.phrases import listing
from sefra_cli.spatial import earth, rings
from sefra_cli.spatial.config import Polygons


@dataclass(frozen=True)
class Parts:
    """Single polygons. A feature may have several, or none."""

    crs: str
    polygons: np.ndarray
    feature: np.ndarray  # each polygon's row in the attributes
    stated_crs: str | None  # by the file, whatever the config says

    def in_degrees(self, where: object) -> Self:
        if earth.is_lon_lat(self.crs):
            return self
        shapes = [rings.unprojected(polygon, self.crs, where) for polygon in self.polygons]
        return replace(self, crs=earth.LON_LAT, stated_crs=None).with_shapes(np.array(shapes))

    def with_shapes(self, shapes: np.ndarray) -> Self:
        """With the polygons of each of `shapes` in place of each polygon here."""
        members, shape_of = shapely.get_parts(shapes, return_index=True)
        parts, member_of = shapely.get_parts(members, return_index=True)
        is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
        kept = is_polygon & ~shapely.is_empty(parts)
        return replace(self, polygons=parts[kept], feature=self.feature[shape_of[member_of[kept]]])


def read_features(
    path: Path, layer: str | None, crs: str | None, key: str
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each feature's polygon or multipolygon, and a row of its attributes, in the file's order.

    The polygons are valid and in degrees. One that crosses 180° goes on past it in one piece, and
    the parts of a feature that was split at 180° are put side by side.
    """
    source = Polygons.model_construct(path=path, layer=layer, crs=crs)
    parts, attributes = read_parts(source, key, with_attributes=True)
    parts = parts.in_degrees(path)
    west, _, east, _ = shapely.bounds(parts.polygons).T
    middles = (west + east) / 2
    firsts = np.searchsorted(parts.feature, parts.feature)
    turns = np.round((middles[firsts] - middles) / 360)
    shapes = shapely.multipolygons(
        rings.moved_east(parts.polygons, 360 * turns), indices=parts.feature
    )
    return rings.mended(shapes), attributes


def read_parts(source: Polygons, key: str, with_attributes: bool) -> tuple[Parts, pd.DataFrame]:
    """In the file's coordinate system, or in degrees where that system tears a polygon in two."""
    stated, shapes, attributes = read_shapes(source, key, with_attributes)
    crs = earth.parse_crs(None if source.crs else stated, source.crs, source.path, f"{key}.crs")
    parts = Parts(crs, shapes, np.arange(len(shapes)), stated).with_shapes(shapely.force_2d(shapes))
    if not len(parts.polygons):
        raise refusal(
            source.path, "this file holds no polygon.", "Lines and points enclose nothing."
        )
    if earth.is_lon_lat(crs):
        parts = replace(parts, polygons=_unwrapped(parts.polygons, source.path, key))
    elif rings.is_torn(parts.polygons, crs):
        parts = parts.in_degrees(source.path)
        _refuse_lost_holes(parts, source.path)
    parts = parts.with_shapes(rings.mended(parts.polygons))
    if not len(parts.polygons):
        raise refusal(source.path, "these polygons have no area.", "Draw them again.")
    # A region loses nothing with such a feature, but a value or an id would be lost with it.
    if with_attributes and len(bare := np.setdiff1d(np.arange(len(shapes)), parts.feature)):
        raise refusal(
            f"{source.path}, feature {listing(bare + 1)}",
            "there is no polygon with an area here.",
            "Draw it, or remove the feature.",
        )
    return parts, attributes


def _refuse_lost_holes(parts: Parts, path: Path) -> None:
    """A shapefile knows a hole by where it lies, so that of a torn ring comes as a polygon."""
    tree = shapely.STRtree(parts.polygons)
    for turn in (-360, 0, 360):
        moved = rings.moved_east(parts.polygons, np.full(len(parts.polygons), turn))
        outer, inner = tree.query(moved, "contains_properly")
        if (parts.feature[outer] == parts.feature[inner]).any():
            raise refusal(
                path,
                "this projection tears a polygon in two, and its holes cannot be told from it.",
                "Save the polygons in longitude and latitude, or as a GeoPackage.",
            )


def _unwrapped(polygons: np.ndarray, path: Path, key: str) -> np.ndarray:
    bounds = shapely.bounds(polygons)
    if (np.abs(bounds) > [360.01, 90.01, 360.01, 90.01]).any():
        raise refusal(
            path,
            "these coordinates are not longitude and latitude.",
            f"Check their order, or set `{key}.crs`.",
        )
    may_cross = (bounds[:, 2] - bounds[:, 0] > 180) | (shapely.get_num_interior_rings(polygons) > 0)
    polygons = polygons.copy()
    polygons[may_cross] = [rings.unwrapped(polygon, path) for polygon in polygons[may_cross]]
    return polygons
