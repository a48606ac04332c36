"""The outlines of the areas that scenarios close, so that a reader can see where they were read."""

import numpy as np
import shapely

from sefra_cli.config.maps import Box, Polygons
from sefra_cli.core.errors import InputError
from sefra_cli.core.phrases import listing
from sefra_cli.geo import earth
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.polygons import read_parts
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.reporting.maps import Bounds, Outline

_STEPS_ACROSS = 200  # enough for a straight edge to bend under any projection


def closed_areas(config: SefraConfig, bounds: Bounds) -> tuple[list[Outline], str]:
    """Return the outlines that reach into a map, and the sentences for its caption."""
    areas: dict[Polygons | Box, list[str]] = {}
    for name, scenario in config.scenarios.items():
        if scenario.close and (source := scenario.close.within or scenario.close.cells):
            areas.setdefault(source, []).append(name)
    outlines: list[Outline] = []
    sentences = []
    for source, names in areas.items():
        region = _public_region(source, f"scenarios.{names[0]}.close", config.maps.min_vessels)
        area = f"closed in {listing(names)}"
        if region is None:
            reason = "since they could show where one vessel fishes"
            sentences.append(f"The cells {area} are not drawn, {reason}.")
        elif rings := _rings_within(region, bounds):
            outlines.append(Outline(str(len(outlines) + 1), rings))
            sentences.append(f"Outline {len(outlines)} is the area {area}.")
        else:
            sentences.append(f"The area {area} is outside the map.")
    return outlines, " ".join(sentences)


def _public_region(source: Polygons | Box, key: str, min_vessels: int) -> Region | None:
    """Return None for polygons with months: each cell of a cheapest closure is a fished cell."""
    if min_vessels and isinstance(source, Polygons):
        try:
            _, attributes = read_parts(source, key, with_attributes=True)
        except InputError:  # an empty feature, which `within` allows, must not stop the report
            return None
        if {"months", "month"} & set(map(header_key, attributes)):
            return None
    return read_region(source, key)


def _rings_within(region: Region, bounds: Bounds) -> list[np.ndarray]:
    """Return the boundaries that show, in the longitudes of the map, which may cross 180°."""
    west, south, east, north = shapely.total_bounds(region.polygons)
    step = max(east - west, north - south) / _STEPS_ACROSS
    frame, rings = shapely.box(*bounds), []
    for ring in shapely.segmentize(shapely.get_rings(region.polygons), step):
        lon, lat = earth.unproject(region.crs, *shapely.get_coordinates(ring).T.copy())
        for turn in (-360, 0, 360):
            points = np.column_stack([np.unwrap(lon, period=360) + turn, lat])
            if frame.intersects(shapely.Polygon(points)):
                line = shapely.LineString(points).simplify((bounds[2] - bounds[0]) / 1000)
                rings.append(shapely.get_coordinates(line))
    return rings
