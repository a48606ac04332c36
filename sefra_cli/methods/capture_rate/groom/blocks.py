"""Group the events into the blocks that are held out together, to score `model.candidates`.

Neighbours are alike, so to hold out single events would flatter a model that follows noise.
"""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.stats.random_smooths import on_sphere

WHERE_AND_WHEN = ["block:longitude", "block:latitude", "block:month"]
_ENOUGH_BLOCKS = 100
_FEWEST_HALVINGS = 3  # which make 8 regions
_FEWEST_BLOCKS = 10


def number_blocks(events: pd.DataFrame, config: CaptureRateConfig) -> np.ndarray:
    """Return each event's block: one region in one year, or one part of one year."""
    longitude, latitude, month = (events[name].to_numpy() for name in WHERE_AND_WHEN)
    year = pd.factorize(events["fishing_year"], sort=True)[0]
    parts_of_a_year = _ENOUGH_BLOCKS / (year.max() + 1)
    has_position = np.isfinite(longitude + latitude)
    if config.model.hold_out == "space" and not has_position.any():
        remedy = "Name longitude and latitude in `inputs.effort.columns`, or set `time`."
        raise refusal("model.hold_out", "the effort has no positions.", remedy, "missing_column")
    if config.model.hold_out != "time" and has_position.any():
        halvings = max(int(np.ceil(np.log2(parts_of_a_year))), _FEWEST_HALVINGS)
        part = np.full(len(events), -1)
        part[has_position] = regions(on_sphere(longitude, latitude)[has_position], halvings)
    else:
        part = np.nan_to_num(month - 1) // (3 if parts_of_a_year <= 4 else 1)
    blocks = np.unique(np.column_stack([year, part]), axis=0, return_inverse=True)[1].ravel()
    if len(np.unique(blocks[events["observed_effort"] > 0])) >= _FEWEST_BLOCKS:
        return blocks
    return np.full(len(events), -1)  # each record is then a block by itself


def regions(points: np.ndarray, halvings: int) -> np.ndarray:
    """Cut the points in two again and again, each time across the direction of most spread."""
    points, region = points.round(3), np.zeros(len(points), int)
    for _ in range(halvings):
        is_beyond = np.zeros(len(points), bool)
        for members in pd.Series(region).groupby(region).indices.values():
            values = points[members, np.ptp(points[members], axis=0).argmax()]
            middle = np.median(values)
            is_beyond[members] = values > middle if middle < values.max() else values >= middle
        region = 2 * region + is_beyond
    return region
