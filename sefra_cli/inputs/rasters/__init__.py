"""Maps in any of the formats that users have. Each reader's library loads only if it is used."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sefra_cli.config.files import files_of
from sefra_cli.config.maps import Density, GriddedTable, Layer
from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import InputAccount
from sefra_cli.inputs.account import ReadingLog, box_in_words
from sefra_cli.inputs.formats import (
    DECOMPRESSORS,
    PACKED_FORMATS,
    POLYGON_FORMATS,
    R_FORMATS,
    Format,
    kind_of,
)
from sefra_cli.inputs.rasters.ascii_grid import is_ascii_grid, read_ascii_grid
from sefra_cli.inputs.rasters.slices import MapFile, Stack
from sefra_cli.inputs.rasters.statements import question_crs, question_units

_TABLES = (Format.TEXT, Format.WORKBOOK, Format.PARQUET, Format.FEATHER, *R_FORMATS)


def read_maps(
    layers: Sequence[Layer],
    density: Density,
    key: str,
    log: ReadingLog,
    effort: GriddedTable | None = None,
) -> list[MapFile]:
    """Return every file of the layers, on one grid. No raster's values are read yet."""
    sources = [(path, layer) for layer in layers if layer.path for path in files_of(layer.path)]
    rasters = [_read_raster(path, layer, density, key) for path, layer in sources]
    with_rows = [source for source, raster in zip(sources, rasters, strict=True) if not raster]
    from_rows = iter(_read_rows(with_rows, density, key, log, effort))
    files = []
    for (path, layer), raster in zip(sources, rasters, strict=True):
        stack = raster or next(from_rows)
        _refuse_stray_bands(stack, path, layer)
        stack = _once_round_the_world(stack, path, key)
        files.append(MapFile(path, layer, stack, has_rows=not raster))
        refuse_other_grid(files[-1], files[0])
        if density.crs:
            question_crs(stack, path, key, log)
        if density.per:
            question_units(stack, density.per, path, key, log)
    log.maps.setdefault(key, _account(files, key))  # a map of CVs comes after its density
    return files


def _account(files: list[MapFile], key: str) -> InputAccount:
    grid = files[0].stack.grid
    maps = count(sum(len(file.stack.slices) for file in files), "map")
    sides = f"{grid.width:g} by {grid.height:g}{'°' if grid.is_lon_lat else ' map units'}"
    return InputAccount(
        key=key,
        source=listing(dict.fromkeys(file.path.name for file in files), 3),
        size=f"{maps} of {grid.columns:,} × {grid.rows:,} cells, each {sides}",
        positions=box_in_words(*grid.bounds),
    )


def refuse_rules_for_rows(files: list[MapFile], density: Density, key: str) -> None:
    if density.dimensions and all(kind_of(file.path) != Format.NETCDF for file in files):
        cause = "only a NetCDF file has `dimensions`."
        remedy = "Remove them. A table has `columns`, and a GeoTIFF has `bands`."
        raise refusal(key, cause, remedy, "conflicting_keys")
    has_rules = density.where or density.values or density.cells
    if has_rules and not any(file.has_rows for file in files):
        cause = "a raster has no rows for `where`, `values` or `cells` to act on."
        remedy = "Remove them; choose with `band`, `variable`, `months` or `years`."
        raise refusal(key, cause, remedy, "conflicting_keys")


def refuse_other_grid(file: MapFile, first: MapFile) -> None:
    if not file.stack.grid.matches(first.stack.grid):
        cause = f"this map's grid differs from that of {first.path.name}."
        raise refusal(file.path, cause, "Resample them to one grid.", "bad_map")


def _read_raster(path: Path, layer: Layer, density: Density, key: str) -> Stack | None:
    """Return a raster's maps, or None for a table or polygons."""
    with file_errors(path), path.open("rb") as file:
        start, kind = file.read(64), kind_of(path)
    if kind in {Format.GEOTIFF, Format.NETCDF} and start.startswith(tuple(DECOMPRESSORS)):
        raise refusal(path, f"this is {kind}, but compressed.", "Unpack it.", "wrong_format")
    if kind == Format.GEOTIFF:
        from sefra_cli.inputs.rasters.gdal import read_geotiff

        return read_geotiff(path, layer, density, key)
    if kind == Format.NETCDF:
        from sefra_cli.inputs.rasters.netcdf import read_netcdf

        return read_netcdf(path, layer, density, key)
    if is_ascii_grid(start):
        return read_ascii_grid(path, density, key)
    if kind == Format.TEXT and path.suffix.lower() in {".tif", ".tiff", ".nc", ".asc"}:
        cause = f"this does not start as a {path.suffix} file does."
        remedy = "Write it again; an ESRI ASCII grid must be plain text that starts with ncols."
        raise refusal(path, cause, remedy, "damaged_file")
    if kind in _TABLES or kind in POLYGON_FORMATS or path.suffix.lower() == ".geojson":
        return None
    if kind in PACKED_FORMATS:
        remedy = "Unpack it, and name the map's file."
    else:
        remedy = "Export it as GeoTIFF, NetCDF, a GeoPackage of polygons, or a table of cells."
    raise refusal(path, f"this is {kind}, and `{key}` needs a map.", remedy, "wrong_format")


def _read_rows(
    sources: list[tuple[Path, Layer]],
    density: Density,
    key: str,
    log: ReadingLog,
    effort: GriddedTable | None,
) -> list[Stack]:
    if not sources:
        return []
    from sefra_cli.inputs.rasters.map_rows import Points, read_rows, stack_tables

    files = [read_rows(path, layer, density, key, log, effort) for path, layer in sources]
    points = [file.sites for file in files if isinstance(file.sites, Points)]
    parts = [file.sites for file in files if not isinstance(file.sites, Points)]
    if points and parts:
        cause = "some of these maps are polygons, and some are not."
        raise refusal(key, cause, "Use one form.", "conflicting_keys")
    if points:
        return stack_tables(files, points, density, key)
    from sefra_cli.inputs.rasters.polygon_map import stack_polygons

    return stack_polygons(files, parts, density, key, log)


def _refuse_stray_bands(stack: Stack, path: Path, layer: Layer) -> None:
    has_bands = stack.slices[0].band_name is not None
    if layer.band and not has_bands and (layer.band > 1 or len(stack.slices) > 1):
        remedy = "Remove `band`; choose with `variable`, `months` or `years`."
        raise refusal(path, "only a GeoTIFF has bands to choose from.", remedy, "contradiction")


def _once_round_the_world(stack: Stack, path: Path, key: str) -> Stack:
    """Drop a global grid's repeat of its first column, whose animals must not count twice."""
    grid = stack.grid
    if not grid.is_lon_lat:
        return stack
    west, south, east, north = grid.bounds
    passes_a_pole = max(north, -south) > 90 + grid.height
    if passes_a_pole or east - west > 360 + 1.5 * grid.width or abs(west) > 540:
        cause = "the coordinates of this map are not longitude and latitude."
        raise refusal(path, cause, f"Set `{key}.crs`.", "bad_map")
    if east - west <= 360 + 0.5 * grid.width:
        return stack
    slices = [
        replace(part, read=_trimmed(part.read), read_cv=part.read_cv and _trimmed(part.read_cv))
        for part in stack.slices
    ]
    return replace(stack, grid=replace(grid, columns=grid.columns - 1), slices=slices)


def _trimmed(read: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    return lambda: read()[:, :-1]
