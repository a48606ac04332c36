"""Effort, observed captures and expected captures by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.effort.columns import CELL_SIDES
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.spatial.lattice import choose_lattice


def by_cell(events: pd.DataFrame, rate: np.ndarray, config: CaptureRateConfig) -> pd.DataFrame:
    """`rate` is each event's expected captures per unit of effort."""
    events = events.assign(expected_captures=events["effort"] * rate)
    if config.maps.years == "current":
        events = events[events["fishing_year"] == events["fishing_year"].max()]
    position = events[["longitude", "latitude"]]
    position = position.where(position.any(axis=1), axis=0)  # 0, 0 is no position
    lattice = choose_lattice([position.join(events.filter(CELL_SIDES))], config.maps.cell_degrees)
    vessel = events.get("vessel", pd.Series("", events.index)).replace("", None)
    cells = events.assign(
        vessel=vessel, observed_vessel=vessel.where(events["observed_effort"] > 0)
    ).groupby(lattice.cell_of(*position.to_numpy().T))
    table = cells[["effort", "observed_effort", "expected_captures"]].sum()
    table /= events["fishing_year"].nunique()
    lon, lat = lattice.centre_of(table.index.to_numpy())
    return table.assign(
        observed_captures=cells["captures"].sum(),
        vessels=cells["vessel"].nunique(),
        observed_vessels=cells["observed_vessel"].nunique(),
        longitude=lon,
        latitude=lat,
        cell_degrees=lattice.size,
    )
