"""Effort, observed captures and expected captures by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import choose_lattice, with_centres
from sefra_cli.grooming.columns import CELL_SIDES
from sefra_cli.grooming.vessels import fleet_of, with_vessel_counts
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
    """`rate` is each event's expected captures per unit of effort.

    Each of `levels` numbers the events by their row in one table of results.
    """
    config = context.config
    events = events.assign(expected_captures=events["effort"] * rate)
    if config.maps.years == "current":
        events = events[events["fishing_year"] == events["fishing_year"].max()]
    position = events[["longitude", "latitude"]]
    position = position.where(position.any(axis=1), axis=0)  # 0, 0 is no position
    lattice = choose_lattice([position.join(events.filter(CELL_SIDES))], config.maps.cell_degrees)
    events["cell"] = lattice.cell_of(*position.to_numpy().T)
    vessels: dict[str, int] = {}
    cells, fleet = events.groupby("cell"), fleet_of(events, events[["cell"]], vessels)
    table = cells[["effort", "observed_effort", "expected_captures"]].sum()
    table /= events["fishing_year"].nunique()
    table = with_vessel_counts(table, fleet, ["cell"])
    table["observed_captures"] = cells["captures"].sum()
    context.write(CELLS, with_centres(table.reset_index(), lattice))
    fleets, first = [fleet.assign(subtotal=0)], 1
    for level in levels:
        fleets.append(fleet_of(events, events[["cell"]].assign(subtotal=first + level), vessels))
        first += level.max() + 1
    unit = config.inputs.effort.unit
    context.write(CELL_FLEET, with_centres(pd.concat(fleets), lattice).assign(effort_unit=unit))
