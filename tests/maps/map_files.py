"""Small maps in each format, and what `ingest` makes of them."""

from collections import defaultdict
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio

from sefra_cli.config.maps import Density
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.maps.density_ingest import ingest_densities
from sefra_cli.maps.tables import DENSITY, DENSITY_LAYERS

# Cells of 1° from 178°E to 178°W, and from 48°S to 51°S.
MAP = np.array([[1, 2, 3, 4], [5, np.nan, 7, 8], [0, 10, 11, 12]])
LON, LAT = np.arange(178.5, 182), np.array([-48.5, -49.5, -50.5])
WRAPPED = (LON + 180) % 360 - 180
MONTHLY = np.array([MAP + month for month in range(12)])
CORNER = (1, 0, 178, 0, -1, -48)
GEOD = pyproj.Geod(ellps="WGS84")


def row_area(south):
    lon = np.linspace(0, 1, 200)
    return GEOD.polygon_area_perimeter([*lon, *lon[::-1]], [south] * 200 + [south + 1] * 200)[0]


AREAS = np.array([[row_area(lat - 0.5) / 1e6] for lat in LAT])


def share(values):
    return pytest.approx((values / np.nansum(values * AREAS)).ravel(), rel=1e-4, nan_ok=True)


def ingest(log=None, first_month=1, **config):
    """A row for each stored map, with its values."""
    written = defaultdict(list)
    context = SimpleNamespace(
        write=lambda artefact, table: written[artefact.name].append(table),
        reading=log or ReadingLog(),
        listener=SimpleNamespace(advanced=lambda *_: None),
    )
    density = Density(**{"per": "km2"} | config)
    ingest_densities(context, {"seal": (density, "density")}, first_month).raise_if_any()
    maps = [each["value"].to_numpy() for each in written[DENSITY.name]]
    return list(written[DENSITY_LAYERS.name][0].assign(value=maps).itertuples())


def tif(path, values=MAP, transform=CORNER, crs="EPSG:4326", packing=None, **options):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        crs,
        rasterio.Affine(*transform),
        values.dtype,
        **options,
    ) as raster:
        raster.write(values)
        if packing:
            raster.scales, raster.offsets = [packing[0]], [packing[1]]
    return path


def nc(path, values=MAP, axes=None, form="NETCDF4", kind="f4", attributes=None, crs=None):
    """`attributes` are by variable."""
    attributes = attributes or {}
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        for name, points in (axes := axes or {"lat": LAT, "lon": LON}).items():
            dataset.createDimension(name, len(points))
            is_text = isinstance(points[0], str)
            if is_text:
                dataset.createDimension("letter", 6)
            axis = dataset.createVariable(
                name, *(("S1", (name, "letter")) if is_text else ("f4", (name,)))
            )
            axis.setncatts(attributes.get(name, {}) | ({"_Encoding": "ascii"} if is_text else {}))
            axis[:] = np.array(points, "S6" if is_text else "f4")
        variable = dataset.createVariable("seals", kind, tuple(axes), fill_value=-32768)
        variable.setncatts(attributes.get("seals", {}))
        variable[:] = np.ma.array(np.nan_to_num(values), mask=np.isnan(values))
        if crs:
            dataset.createVariable("crs", "i4").setncatts(pyproj.CRS(crs).to_cf())
            variable.grid_mapping = "crs"
    return path


def asc(path, place="xllcorner 178\nyllcorner -51\ncellsize 1", edit=str, crs=4326, **options):
    rows = "\n".join(" ".join(f"{v:.1f}" for v in row) for row in np.nan_to_num(MAP, nan=-9999))
    path.write_text(edit(f"ncols 4\nnrows 3\n{place}\nNODATA_value -9999\n{rows}\n"), **options)
    prj = pyproj.CRS(crs).to_wkt("WKT1_ESRI") if isinstance(crs, int) else crs
    path.with_suffix(".prj").write_text(prj)
    return path


def cells(x=WRAPPED, y=LAT, values=MAP, names=("longitude", "latitude"), **more):
    columns = dict(zip(names, (each.ravel() for each in np.meshgrid(x, y)), strict=True))
    return pd.DataFrame(columns | {"density": values.ravel()} | more).dropna()[::-1]


def csv(path, *tables):
    pd.concat(tables).to_csv(path, index=False)
    return path


def monthly_nc(path, name, points, values=MONTHLY, **attributes):
    axes = {"lon": LON, name: points, "lat": LAT}
    return nc(
        path, values.transpose(2, 0, 1), axes, "NETCDF3_CLASSIC", attributes={name: attributes}
    )


DAYS = {"units": "days since 2000-01-01"}


def doubts(**config):
    """The names of the warnings that a density raises."""
    log = ReadingLog()
    ingest(log, **config)
    return [doubt.name for found in log.doubts.values() for doubt in found]
