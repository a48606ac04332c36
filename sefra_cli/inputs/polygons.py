"""The shapes in a GeoJSON, GeoPackage or shapefile.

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
from sefra_cli.inputs.formats import BAD_ARCHIVE, DECOMPRESSORS, POLYGON_FORMATS, Format, kind_of

_SHAPEFILE = b"\0\0\x27\x0a"
_STARTS = {".shp": _SHAPEFILE, ".gpkg": b"SQLite format 3\0", ".zip": b"PK"}
_JSON = (".geojson", ".json")
_NO_AREA = {"Point", "MultiPoint", "LineString", "MultiLineString"}
# The coordinate system that the file states, and each feature's shape and attributes.
Shapes = tuple[str | None, np.ndarray, pd.DataFrame]


def holds_polygons(path: Path) -> bool:
    """A damaged file is known by its name."""
    with file_errors(path):
        return (
            path.suffix.lower() in {".geojson", ".shp", ".gpkg"} or kind_of(path) in POLYGON_FORMATS
        )


def read_shapes(source: Polygons, key: str, with_attributes: bool) -> Shapes:
    path, suffix = source.path, source.path.suffix.lower()
    with file_errors(path):
        kind = kind_of(path)
        is_named_json = suffix in _JSON and kind in {Format.TEXT, Format.JSON}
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
        raise refusal(path, cause, f"End the name with {listing(_STARTS, last='or')}.")
    raise refusal(
        path,
        f"this is {kind}, and `{key}` needs polygons.",
        "Export them as GeoJSON, a GeoPackage or a shapefile.",
    )


def _check_start(source: Polygons, suffix: str, start: bytes, size: int) -> None:
    # GDAL gives no shape, and no error, for the features past the end of a shapefile.
    is_cut = suffix == ".shp" and size < 2 * int.from_bytes(start[24:28])
    if is_cut or not start.startswith(_STARTS[suffix]):
        raise refusal(source.path, f"this is not a whole {suffix} file.", "Save it again.")


def _zipped_shapefile(source: Polygons, key: str) -> str:
    try:
        with zipfile.ZipFile(source.path) as archive:
            members = {
                each.filename.rpartition("/")[2][:-4]: each
                for each in archive.infolist()
                if each.filename.lower().endswith(".shp") and "__MACOSX/" not in each.filename
            }
            member = members[_choose(list(members), source, key)]
            with archive.open(member) as file:
                _check_start(source, ".shp", file.read(28), member.file_size)
    except BAD_ARCHIVE as error:
        raise refusal(
            source.path, f"this archive cannot be opened ({error}).", "Unpack it."
        ) from None
    return f"/vsizip/{source.path.resolve().as_posix()}/{member.filename}"


def _choose(names: list[str], source: Polygons, key: str) -> str:
    if not names:
        raise refusal(source.path, "this file holds no shapes.", "Save it again, or unpack it.")
    if source.layer not in names and (source.layer or len(names) > 1):
        raise refusal(
            source.path, f"the layers here are: {listing(names)}.", f"Name one in `{key}.layer`."
        )
    return source.layer or names[0]


def _read_layer(source: Polygons, address: str, key: str, with_attributes: bool) -> Shapes:
    import pyogrio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            names = [name for name, kind in pyogrio.list_layers(address) if kind]
            layer = _choose(names, source, key)
            about, _, shapes, fields = pyogrio.raw.read(
                address, layer=layer, columns=None if with_attributes else []
            )
            attributes = pd.DataFrame(
                dict(zip(about["fields"], fields, strict=True)), range(len(shapes))
            )
            return about["crs"], shapely.from_wkb(shapes, on_invalid="fix"), _typed(attributes)
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        UnicodeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise refusal(
            source.path,
            f"these polygons cannot be read ({error}).",
            "Save them again. A shapefile needs its .shx beside it.",
        ) from None


def _read_geojson(source: Polygons) -> Shapes:
    with source.path.open("rb") as file:
        if file.read(8).startswith(tuple(DECOMPRESSORS)):
            raise refusal(source.path, "this GeoJSON file is compressed.", "Unpack it.")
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
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise refusal(
            source.path, f"this cannot be read as GeoJSON ({cause}).", "Save it again."
        ) from None


def _typed(attributes: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers with gaps stay whole, and a field of mixed types becomes text."""
    attributes = attributes.convert_dtypes()
    mixed = attributes.columns[attributes.dtypes == np.dtype(object)]
    return attributes.assign(**{name: attributes[name].map(str, "ignore") for name in mixed})


def _attributes(feature: Any) -> dict[str, Any]:
    properties = feature.get("properties")
    identifier = {"id": feature["id"]} if "id" in feature else {}
    return identifier | (properties if isinstance(properties, dict) else {})


def _polygons(item: Any) -> Iterator[Any]:
    """A broken feature raises: without it, part of the region would be lost."""
    kind = item["type"]
    if kind in {"FeatureCollection", "GeometryCollection"}:
        for each in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(each)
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
        earth.moved_east(parts.polygons, 360 * turns), indices=parts.feature
    )
    return earth.mended(shapes), attributes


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
    elif earth.is_torn(parts.polygons, crs):
        parts = parts.in_degrees(source.path)
        _refuse_lost_holes(parts, source.path)
    parts = parts.with_shapes(earth.mended(parts.polygons))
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
        moved = earth.moved_east(parts.polygons, np.full(len(parts.polygons), turn))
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
    polygons[may_cross] = [earth.unwrapped(polygon, path) for polygon in polygons[may_cross]]
    return polygons
