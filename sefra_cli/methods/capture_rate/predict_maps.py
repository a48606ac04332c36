"""Effort, observed captures and expected captures by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import cells_of, choose_lattice, with_centres
from sefra_cli.grooming.tables import CELL_SIDES
from sefra_cli.grooming.vessels import described, fleet_of
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.tables import CELLS
from sefra_cli.pipeline.context import Context


def write_maps(
    context: Context[CaptureRateConfig],
    events: pd.DataFrame,
    rate: np.ndarray,
    levels: list[pd.Series],
) -> None:
    """Write the map cells, and the vessels in each.

    `rate` is each event's expected captures per unit of effort.
    Each of `levels` numbers the events by their row in one table of results.
    """
    config = context.config
    events = events.assign(expected_captures=events["effort"] * rate)
    if config.maps.years == "current":
        events = events[events["fishing_year"] == events["fishing_year"].max()]
    position = events[["longitude", "latitude"]]
    position = position.where(position.any(axis=1), axis=0)  # 0, 0 is no position
    lattice = choose_lattice([position.join(events.filter(CELL_SIDES))], config.maps.cell_degrees)
    events["cell"] = cells_of(lattice, position)
    vessels: dict[str, int] = {}
    cells, fleet = events.groupby("cell"), fleet_of(events, events[["cell"]], vessels)
    table = cells[["effort", "observed_effort", "expected_captures"]].sum()
    table /= events["fishing_year"].nunique()
    table["observed_captures"] = cells["captures"].sum()
    context.write(CELLS, described(table, fleet, ["cell"], lattice))
    fleets, n_subtotals = [fleet.assign(subtotal=0)], 1
    for level in levels:
        places = events[["cell"]].assign(subtotal=n_subtotals + level)
        fleets.append(fleet_of(events, places, vessels))
        n_subtotals += level.max() + 1
    unit = config.inputs.effort.unit
    context.write(CELL_FLEET, with_centres(pd.concat(fleets), lattice).assign(effort_unit=unit))
