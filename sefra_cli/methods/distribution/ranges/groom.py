"""Lay out the map about the range, and say that the map is an assumption."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count
from sefra_cli.geo import earth
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.maps.assumed import ASSUMED_MAP
from sefra_cli.maps.regions import read_region
from sefra_cli.methods.distribution.cells import write_cells
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.ranges.config import Range
from sefra_cli.pipeline.context import Context

_REACH = 2  # foraging ranges, within which 99.9% of a colony's animals are


def run(context: Context[DistributionConfig]) -> None:
    config, assumed = context.config, context.config.assumed_range
    cells = write_cells(context, _edge(assumed), read_region(config.groom.land, "groom.land"))
    ledger = Ledger(context, "cells")
    ledger.record_changes("assumed", "Give each cell at sea an assumed density.", *[len(cells)] * 2)
    ledger.write()
    context.warn(
        ASSUMED_MAP,
        f"The map rests on no data from the sea. {in_words(assumed)}",
        "Results that use the map are only as good as this. Compare them under another assumption.",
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
        lon, lat = read_region(assumed.area, "range.area").outline()
    return pd.DataFrame({"longitude": lon, "latitude": lat})
