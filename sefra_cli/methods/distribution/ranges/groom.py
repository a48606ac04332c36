"""Lay out the map about the range, and say that the map is an assumption."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.maps.assumed import ASSUMED_MAP
from sefra_cli.maps.distances import to_nearest
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.distribution.cells import grid_around, write_cells
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.equations import foraging_map
from sefra_cli.methods.distribution.ranges.config import Range
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context

CUT_RANGE = CheckSpec("cut_range", "A range that the map cuts", warn_above=0.05)

_REACH = 2  # foraging ranges, within which 99.9% of a colony's animals are


def run(context: Context[DistributionConfig]) -> None:
    config, assumed = context.config, context.config.assumed_range
    edge, land = _edge(assumed), read_region(config.groom.land, "groom.land")
    # No point is ignored: a coast may have nearly all the points of a polygon.
    cells = write_cells(context, edge, land, ignored=0)
    if config.density.area:
        _check_cut(context, edge, land, read_region(config.density.area, "density.area"))
    ledger = Ledger(context, "cells")
    ledger.record_changes("assumed", "Give each cell at sea an assumed density.", *[len(cells)] * 2)
    ledger.write()
    context.warn(
        ASSUMED_MAP,
        f"The map rests on no data from the sea. {in_words(assumed)}",
        "Results that use the map are only as good as this assumption. Compare them under "
        "another assumption.",
    )


def _check_cut(
    context: Context[DistributionConfig], edge: pd.DataFrame, land: Region, area: Region
) -> None:
    """Warn if the map's area leaves out much of the sea that the animals are assumed to use."""
    assumed = context.config.assumed_range
    lon, lat = grid_around(*lon_lat(edge), None, margin=0).centres()
    lon, lat = lon[np.isfinite(lat)], lat[np.isfinite(lat)]
    is_used = ~land.contains(lon, lat)
    if assumed.area:
        is_used &= read_region(assumed.area, "range.area").contains(lon, lat)
    if not is_used.any():
        return  # the fit refuses a range with no sea
    lon, lat = lon[is_used], lat[is_used]
    shares = np.ones(len(lon))
    if assumed.foraging_km:
        km = np.array([to_nearest([colony], lon, lat) for colony in assumed.colonies.values()])
        sizes = np.array([colony.size for colony in assumed.colonies.values()])
        shares = foraging_map(km, sizes, assumed.foraging_km)
    if (outside := np.average(~area.contains(lon, lat), weights=shares)) > CUT_RANGE.warn_above:
        context.warn(
            CUT_RANGE,
            f"About {percent(outside, 0)} of the animals are assumed to be outside `density.area`. "
            "The map puts them all inside it, so its densities are too high.",
            "Widen `density.area`, or give that share to the risk assessment as `unavailable`.",
        )


def in_words(assumed: Range) -> str:
    """Return the assumption and its stated uncertainty, in sentences."""
    error = f"The density at each place is given a CV of {assumed.cv:g}"
    if not assumed.colonies:
        return f"It assumes that the animals are spread evenly over their range. {error}."
    colonies = count(len(assumed.colonies), "colony", "colonies")
    inside = ", inside their range" if assumed.area else ""
    return (
        f"It assumes that the animals forage from {colonies}{inside}, "
        f"and that in open sea 95% would be within {assumed.foraging_km:g} km. "
        f"{error}, and that distance a CV of {assumed.foraging_cv:g}."
    )


def _edge(assumed: Range) -> pd.DataFrame:
    """Return places along the edge of the sea that the map must cover."""
    if assumed.foraging_km:
        angle = np.linspace(0, 2 * np.pi, 36, endpoint=False)
        circle = _REACH * assumed.foraging_km * np.column_stack([np.sin(angle), np.cos(angle)])
        centres = [(colony.longitude, colony.latitude) for colony in assumed.colonies.values()]
        lon, lat = np.hstack([earth.from_plane(centre, circle) for centre in centres])
    else:
        assert assumed.area
        area = read_region(assumed.area, "range.area")
        # In a range that goes round the world, the furthest sea from the centre is on no edge.
        lattice = np.mgrid[-180:180:5, -85:90:5].reshape(2, -1).astype(float)
        lon, lat = np.hstack([area.outline(), lattice[:, area.contains(*lattice)]])
    return pd.DataFrame({"longitude": lon, "latitude": lat})
