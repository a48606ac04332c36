"""The shapes in a GeoJSON, GeoPackage or shapefile.

GDAL follows links to the network in GeoJSON, and in formats that it knows by their content. So it
gets only files that start as a GeoPackage or a shapefile does.
"""

import json
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sefra_cli.errors import file_errors, refusal
from sefra_cli.inputs.encodings import decode
from sefra_cli.inputs.formats import BAD_ARCHIVE, DECOMPRESSORS, POLYGON_FORMATS, Format, kind_of
from sefra_cli.phrases import listing
from sefra_cli.spatial.config import Polygons
from sefra_cli.spatial.earth import LON_LAT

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
