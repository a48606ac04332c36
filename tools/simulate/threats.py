"""Invented maps of threats and of sea temperature, off southern New Zealand."""

from pathlib import Path

import numpy as np

from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.stats.random import stream
from tools.simulate.colonies import YEARS, Colonies

GRID = Grid(earth.LON_LAT, 167.0, -44.5, 0.2, 0.2, 25, 16)
# Longitude, latitude, and the km over which each fades.
_THREATS = {
    "aquaculture": (168.1, -46.95, 20),
    "oil": (170.7, -45.8, 70),
    "dogs": (170.5, -45.9, 60),
}


def write_maps(folder: Path, colonies: Colonies) -> None:
    lon, lat = GRID.centres()
    tags = {"data": "simulated"}
    threats = {
        name: np.exp(-earth.distance_km(lon, lat, 0 * lon + east, 0 * lat + north) / reach).round(4)
        for name, (east, north, reach) in _THREATS.items()
    }
    write_geotiff(folder / "simulated_threats.tif", GRID, threats, tags)
    rng, swing = stream(colonies.seed, "temperature"), 0.3 + 0.08 * (lon - 167)
    degrees = {
        year: (11.5 + 0.6 * (lat + 46) + swing * warmth + rng.normal(0, 0.03, GRID.size)).round(2)
        for year, warmth in zip(YEARS, colonies.warmth, strict=True)
    }
    write_geotiff(folder / "simulated_temperature.tif", GRID, degrees, tags)
