"""Combine the groups' maps into one, and draw the kernel contours (Worton 1989)."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import contourpy
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from sefra_cli.config.schema import ALL
from sefra_cli.geo import earth
from sefra_cli.methods.distribution import equations, tables
from sefra_cli.methods.distribution.checks import extrapolation_check
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.layers import DrawnMap, months_in, write_maps
from sefra_cli.methods.distribution.results import distribution_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import read_row_group
from sefra_cli.pipeline.threads import serial_algebra

_FEWEST_ACROSS = 300  # cells of the grid on which contours are traced
_MOST_ACROSS = 1500


def run(context: Context[DistributionConfig]) -> None:
    with serial_algebra():
        maps, summary = write_maps(context, _drawn_maps(context))
        _write_contours(context)
    context.checks.append(extrapolation_check(maps))
    models, locations = context.read(tables.MODELS), context.read(tables.LOCATIONS)
    context.answers.append(distribution_answer(context.config, summary, maps, models, locations))


def _drawn_maps(context: Context[DistributionConfig]) -> Iterator[DrawnMap]:
    """Yield the map of each group in each period, and their combination."""
    n_cells, group_shares = len(context.read(tables.CELLS)), context.config.shares()
    for period, models in context.read(tables.MODELS).groupby("period", sort=False):
        draws, extrapolated = {}, {}
        for row, group in models["group"].items():
            values = read_row_group(context.path_of(tables.SHARE_DRAWS), row, "value")
            draws[group] = values.reshape(-1, n_cells).astype(float)
            flags = context.read(tables.FITTED, group=group, period=period)["extrapolated"]
            extrapolated[group] = draws[group].mean(axis=0) * flags.to_numpy()
        draws[ALL] = equations.combined_map(draws, group_shares)
        extrapolated[ALL] = equations.combined_map(extrapolated, group_shares)
        months = months_in(models["months"].iloc[0])
        for group, shares in draws.items():
            mean = shares.mean(axis=0)
            part = extrapolated[group] / np.where(mean > 0, mean, 1)
            yield DrawnMap(group, period, months, shares, part)


def _write_contours(context: Context[DistributionConfig]) -> None:
    config, settings = context.config, context.config.utilisation
    locations = context.read(tables.LOCATIONS).merge(context.read(tables.ANIMALS))
    locations = locations[locations["use"].isin([tables.COUNTED, tables.OFF_THE_MAP])]
    group_size = locations.groupby("group")["b"].transform("size")
    locations["weight"] = locations["group"].map(config.shares()) / group_size
    by_group = dict(list(locations.groupby("group"))) | {ALL: locations}
    rows = []
    for group, members in by_group.items():
        for contour in contours(members, sorted(set(settings.levels)), settings.bandwidth_km):
            rows.append({"group": group} | contour)
    shapes = [row.pop("geometry") for row in rows]
    context.write(tables.CONTOURS, pd.DataFrame(rows).assign(geometry=shapely.to_wkt(shapes, 5)))
    label = {"data": "simulated"} if config.simulated else {}
    features = [
        {"type": "Feature", "properties": row | label, "geometry": shapely.geometry.mapping(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (context.folder / "contours.geojson").write_text(text, encoding="utf-8")


def contours(
    locations: pd.DataFrame, levels: Sequence[float], bandwidth_km: float | None
) -> Iterator[dict[str, Any]]:
    """Yield the least area that holds each level's share of use, in an equal-area projection."""
    lon, lat, weights = locations[["longitude", "latitude", "weight"]].to_numpy(float).T
    crs = earth.equal_area(*earth.centre_of(lon, lat))
    km = np.column_stack(earth.project(crs, lon, lat)) / 1000
    bandwidth = bandwidth_km or max(equations.reference_bandwidth(km, weights), 0.01)
    low, high = km.min(axis=0) - 5 * bandwidth, km.max(axis=0) + 5 * bandwidth
    extent = max(high - low)
    size = max(min(extent / _FEWEST_ACROSS, bandwidth / 4), extent / _MOST_ACROSS)
    edges = [np.arange(start, end + size, size) for start, end in zip(low, high, strict=True)]
    use = ndimage.gaussian_filter(np.histogramdd(km, edges, weights=weights)[0].T, bandwidth / size)
    ordered = np.sort(use, axis=None)[::-1]
    tracer = contourpy.contour_generator(edges[0][:-1] + size / 2, edges[1][:-1] + size / 2, use)
    for level in levels:
        height = np.interp(level * ordered.sum(), ordered.cumsum(), ordered)
        filled: Any = tracer.filled(height, np.inf)
        area, shapes = 0.0, []
        for points, starts in zip(*filled, strict=True):
            outer, *holes = np.split(points, starts[1:-1])
            area += shapely.Polygon(outer, holes).area
            unused = shapely.union_all([_on_earth(crs, hole) for hole in holes])
            shapes.append(_on_earth(crs, outer).difference(unused))
        geometry = shapely.orient_polygons(shapely.set_precision(shapely.union_all(shapes), 1e-5))
        yield {"level": level, "area": area, "bandwidth": bandwidth, "geometry": geometry}


def _on_earth(crs: str, ring: np.ndarray) -> Any:
    """Return the inside of a ring in longitude and latitude, cut at 180° as GeoJSON asks."""
    lon, lat = earth.unproject(crs, *(1000 * ring.T))
    lon, lat = np.unwrap(lon[np.isfinite(lat)], period=360), lat[np.isfinite(lat)]
    points = np.column_stack([lon, lat])
    if abs(lon[-1] - lon[0]) > 180:  # it circles a pole
        pole = 90 * np.sign(lat.mean())
        points = np.vstack([points, [lon[-1], pole], [lon[0], pole]])
    world = shapely.box(-180, -90, 180, 90)
    copies = (shapely.Polygon(points + np.array([turn, 0])).buffer(0) for turn in (-360, 0, 360))
    return shapely.union_all([copy.intersection(world) for copy in copies]).buffer(0)
