"""The polygons in a GeoJSON file, a GeoPackage or a shapefile, made valid and unwrapped at 180°.

GDAL follows links to the network in GeoJSON, and in formats that it knows by their content. So it
gets only files that start as a GeoPackage or a shapefile does.
"""

import json
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from sefra_cli.config.maps import Polygons
from sefra_cli.core.encodings import decode
from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.geo import earth
from sefra_cli.geo.earth import LON_LAT
from sefra_cli.inputs import formats
from sefra_cli.inputs.formats import BAD_ARCHIVE, DECOMPRESSORS, POLYGON_FORMATS, Format, kind_of

_STARTS = {".shp": formats.SHAPEFILE_START, ".gpkg": formats.SQLITE_START, ".zip": b"PK"}
_JSON_SUFFIXES = (".geojson", ".json")
_BAD_JSON = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
_NO_AREA = {"Point", "MultiPoint", "LineString", "MultiLineString"}
# The coordinate system that the file states, and each feature's shape and attributes.
Shapes = tuple[str | None, np.ndarray, pd.DataFrame]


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
        shapes = [earth.unprojected(polygon, self.crs, where) for polygon in self.polygons]
        return replace(self, crs=earth.LON_LAT, stated_crs=None).with_shapes(np.array(shapes))

    def with_shapes(self, shapes: np.ndarray) -> Self:
        """Return these parts with each polygon replaced by the polygons of its new shape."""
        members, shape_of = shapely.get_parts(shapes, return_index=True)
        parts, member_of = shapely.get_parts(members, return_index=True)
        is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
        kept = is_polygon & ~shapely.is_empty(parts)
        return replace(self, polygons=parts[kept], feature=self.feature[shape_of[member_of[kept]]])


def holds_polygons(path: Path) -> bool:
    if path.suffix.lower() in {".geojson", ".shp", ".gpkg"}:  # even if it is damaged
        return True
    with file_errors(path):
        return kind_of(path) in POLYGON_FORMATS


def read_features(
    path: Path, layer: str | None, crs: str | None, key: str
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each feature's polygon or multipolygon, and its attributes, in the file's order.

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
    side_by_side = earth.moved_east(parts.polygons, 360 * turns)
    return earth.mended(shapely.multipolygons(side_by_side, indices=parts.feature)), attributes


def read_parts(source: Polygons, key: str, with_attributes: bool) -> tuple[Parts, pd.DataFrame]:
    """Return a file's polygons in its own system, or in degrees if that tears one in two."""
    stated, shapes, attributes = _read_shapes(source, key, with_attributes)
    crs = earth.parse_crs(None if source.crs else stated, source.crs, source.path, f"{key}.crs")
    parts = Parts(crs, shapes, np.arange(len(shapes)), stated).with_shapes(shapely.force_2d(shapes))
    if not len(parts.polygons):
        cause = "this file holds no polygon."
        raise refusal(source.path, cause, "Lines and points enclose nothing.", "bad_map")
    if earth.is_lon_lat(crs):
        parts = replace(parts, polygons=_unwrapped(parts.polygons, source.path, key))
    elif earth.is_torn(parts.polygons, crs):
        parts = parts.in_degrees(source.path)
        _refuse_lost_holes(parts, source.path)
    parts = parts.with_shapes(earth.mended(parts.polygons))
    if not len(parts.polygons):
        raise refusal(source.path, "these polygons have no area.", "Draw them again.", "bad_map")
    # A region loses nothing with such a feature, but a value or an id would be lost with it.
    bare = np.setdiff1d(np.arange(len(shapes)), parts.feature)
    if with_attributes and len(bare):
        cause = "there is no polygon with an area here."
        remedy = "Draw it, or remove the feature."
        raise refusal(f"{source.path}, feature {listing(bare + 1)}", cause, remedy, "bad_map")
    return parts, attributes


def _refuse_lost_holes(parts: Parts, path: Path) -> None:
    """Refuse a torn polygon's holes, which a shapefile gives as polygons inside it."""
    tree = shapely.STRtree(parts.polygons)
    for turn in (-360, 0, 360):
        moved = earth.moved_east(parts.polygons, np.full(len(parts.polygons), turn))
        outer, inner = tree.query(moved, "contains_properly")
        if (parts.feature[outer] == parts.feature[inner]).any():
            cause = "this projection tears a polygon in two, and its holes cannot be told from it."
            remedy = "Save the polygons in longitude and latitude, or as a GeoPackage."
            raise refusal(path, cause, remedy, "bad_map")


def _unwrapped(polygons: np.ndarray, path: Path, key: str) -> np.ndarray:
    bounds = shapely.bounds(polygons)
    if (np.abs(bounds) > [360.01, 90.01, 360.01, 90.01]).any():
        cause = "these coordinates are not longitude and latitude."
        raise refusal(path, cause, f"Check their order, or set `{key}.crs`.", "bad_map")
    may_cross = (bounds[:, 2] - bounds[:, 0] > 180) | (shapely.get_num_interior_rings(polygons) > 0)
    polygons = polygons.copy()
    polygons[may_cross] = [earth.unwrapped(polygon, path) for polygon in polygons[may_cross]]
    return polygons


def _read_shapes(source: Polygons, key: str, with_attributes: bool) -> Shapes:
    path, suffix = source.path, source.path.suffix.lower()
    with file_errors(path):
        kind = kind_of(path)
        is_named_json = suffix in _JSON_SUFFIXES and kind in {Format.TEXT, Format.JSON}
        if kind == Format.GEOJSON or is_named_json:
            return _read_geojson(source)
        _refuse_other_formats(path, kind, key)
        with path.open("rb") as file:
            _check_start(source, suffix, file.read(28), path.stat().st_size)
        if suffix == ".zip":
            return _read_layer(source, _zipped_shapefile(source, key), key, with_attributes)
        return _read_layer(source, str(path.resolve()), key, with_attributes)


def _refuse_other_formats(path: Path, kind: Format, key: str) -> None:
    suffix = path.suffix.lower()
    # A damaged file counts as text or, if it is an archive, as a workbook. Its reader says more.
    may_be_damaged = kind in {Format.TEXT, Format.SQLITE} or suffix == ".zip"
    if suffix in _STARTS and (kind in POLYGON_FORMATS or may_be_damaged):
        return
    if kind in POLYGON_FORMATS:
        cause = f"this is {kind}, but its name does not say so."
        remedy = f"End the name with {listing(_STARTS, last='or')}."
        raise refusal(path, cause, remedy, "wrong_format")
    remedy = "Export them as GeoJSON, a GeoPackage or a shapefile."
    raise refusal(path, f"this is {kind}, and `{key}` needs polygons.", remedy, "wrong_format")


def _check_start(source: Polygons, suffix: str, start: bytes, size: int) -> None:
    # GDAL gives no shape, and no error, for the features past the end of a shapefile.
    is_cut = suffix == ".shp" and size < 2 * int.from_bytes(start[24:28])
    if is_cut or not start.startswith(_STARTS[suffix]):
        cause = f"this is not a whole {suffix} file."
        raise refusal(source.path, cause, "Save it again.", "damaged_file")


def _zipped_shapefile(source: Polygons, key: str) -> str:
    """Return GDAL's address of the shapefile in an archive."""
    try:
        with zipfile.ZipFile(source.path) as archive:
            members = {
                entry.filename.rpartition("/")[2][:-4]: entry
                for entry in archive.infolist()
                if entry.filename.lower().endswith(".shp") and "__MACOSX/" not in entry.filename
            }
            member = members[_choose_layer(list(members), source, key)]
            with archive.open(member) as file:
                _check_start(source, ".shp", file.read(28), member.file_size)
    except BAD_ARCHIVE as error:
        raise formats.unopened_archive(source.path, error) from None
    return f"/vsizip/{source.path.resolve().as_posix()}/{member.filename}"


def _choose_layer(names: list[str], source: Polygons, key: str) -> str:
    if not names:
        cause = "this file holds no shapes."
        raise refusal(source.path, cause, "Save it again, or unpack it.", "bad_map")
    if source.layer not in names and (source.layer or len(names) > 1):
        cause, remedy = f"the layers here are: {listing(names)}.", f"Name one in `{key}.layer`."
        raise refusal(source.path, cause, remedy, "unknown_name" if source.layer else "ambiguous")
    return source.layer or names[0]


def _read_layer(source: Polygons, address: str, key: str, with_attributes: bool) -> Shapes:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            names = [name for name, kind in pyogrio.list_layers(address) if kind]
            layer = _choose_layer(names, source, key)
            about, _, shapes, fields = pyogrio.raw.read(
                address, layer=layer, columns=None if with_attributes else []
            )
            columns = dict(zip(about["fields"], fields, strict=True))
            attributes = pd.DataFrame(columns, range(len(shapes)))
            return about["crs"], shapely.from_wkb(shapes, on_invalid="fix"), _typed(attributes)
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        UnicodeError,
        shapely.errors.ShapelyError,
    ) as error:
        cause = f"these polygons cannot be read ({error})."
        remedy = "Save them again. A shapefile needs its .shx beside it."
        raise refusal(source.path, cause, remedy, "damaged_file") from None


def _read_geojson(source: Polygons) -> Shapes:
    with source.path.open("rb") as file:
        if file.read(8).startswith(tuple(DECOMPRESSORS)):
            cause = "this GeoJSON file is compressed."
            raise refusal(source.path, cause, "Unpack it.", "wrong_format")
    try:
        data = json.loads(decode(source.path.read_bytes(), source.path), strict=False)
        features = data["features"] if data["type"] == "FeatureCollection" else [data]
        shapes = np.array(
            [shapely.GeometryCollection(list(_polygons(feature))) for feature in features], object
        )
        attributes = _typed(pd.DataFrame(map(_attributes, features), dtype=object))
        if not data.get("crs"):
            return LON_LAT, shapes, attributes
        stated = data["crs"].get("properties", {})
        return stated.get("name") or stated.get("code"), shapes, attributes
    except (*_BAD_JSON, shapely.errors.ShapelyError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        cause = f"this cannot be read as GeoJSON ({reason})."
        raise refusal(source.path, cause, "Save it again.", "damaged_file") from None


def _typed(attributes: pd.DataFrame) -> pd.DataFrame:
    """Return attributes in which whole numbers with gaps stay whole, and mixed types are text."""
    attributes = attributes.convert_dtypes()
    mixed = attributes.columns[attributes.dtypes == np.dtype(object)]
    return attributes.assign(**{name: attributes[name].map(str, "ignore") for name in mixed})


def _attributes(feature: Any) -> dict[str, Any]:
    properties = feature.get("properties")
    identifier = {"id": feature["id"]} if "id" in feature else {}
    return identifier | (properties if isinstance(properties, dict) else {})


def _polygons(item: Any) -> Iterator[Any]:
    """Yield a GeoJSON item's polygons. A broken one raises, or part of a region would be lost."""
    kind = item["type"]
    if kind in {"FeatureCollection", "GeometryCollection"}:
        for member in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(member)
    elif kind == "Feature":
        if item["geometry"]:
            yield from _polygons(item["geometry"])
    elif kind in {"Polygon", "MultiPolygon"}:
        for rings in [item["coordinates"]] if kind == "Polygon" else item["coordinates"]:
            points = [np.array([point[:2] for point in ring], dtype=float) for ring in rings]
            if not all(np.isfinite(ring).all() for ring in points):
                raise ValueError("a coordinate is not a number")
            if points:
                yield shapely.Polygon(points[0], points[1:])
    elif kind not in _NO_AREA:
        raise ValueError(f"'{kind}' is not one of its types")
