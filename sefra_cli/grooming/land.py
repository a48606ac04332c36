"""Warn if much of the fishing is on land, where the config asks for no rule about land."""

from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.tables import POSITION
from sefra_cli.pipeline.context import Context

POSITIONS_ON_LAND = CheckSpec("positions_on_land", "Many positions are on land", warn_above=0.05)

_SAMPLE_SIZE = 2000


class LandWatch:
    """Tests a sample of the positions, so that its cost does not grow with the table."""

    def __init__(self, n_events: int, is_wanted: bool) -> None:
        self.step, self.is_wanted = n_events // _SAMPLE_SIZE + 1, is_wanted
        self.positions = [np.empty((0, 2))]

    def sample(self, rows: pd.DataFrame) -> None:
        if self.is_wanted:
            axes = [rows[axis].to_numpy()[:: self.step] for axis in POSITION]
            self.positions.append(np.column_stack(axes))

    def warn(self, context: Context[Any]) -> None:
        positions = np.concatenate(self.positions)
        positions = positions[np.isfinite(positions).all(axis=1)]
        if not len(positions):
            return
        from sefra_cli.maps.regions import is_well_inland

        share = float(is_well_inland(*positions.T).mean())
        if POSITIONS_ON_LAND.status_of(share) != "pass":
            finding = (
                f"About {percent(share, 0)} of the events are well inland, and more may be on land "
                "near the coast. They are all in the results, but the maps draw land over them."
            )
            remedy = (
                "Check the signs and the order of the coordinates. To list these events, set "
                "`groom.land: coastline`. Fishing in a lake or a river also gives this warning."
            )
            context.checks.append(POSITIONS_ON_LAND.judge(share, finding, remedy))
