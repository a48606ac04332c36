"""Which of this method's cells show where few vessels fished."""

import numpy as np
import pandas as pd

from sefra_cli.grooming.vessels import vessel_codes
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import subtotals_of, withheld


def published(
    context: Context[CatchabilityConfig], tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    if not context.config.maps.min_vessels:
        return tables
    density, parameters = tables["density"], tables["parameters"]
    block_of = context.read(artefacts.CELLS).set_index("cell")["block"]
    blocks = _withheld_blocks(context, block_of)
    is_withheld = density["cell"].map(block_of).isin(blocks)
    if context.config.grid.area:
        counts = density["fitted_events"].astype("Int64").mask(is_withheld)
        return tables | {"density": density.assign(fitted_events=counts)}
    # The range is then the cells that were fished, so even to list a cell shows fishing there.
    is_listed = parameters["label"].isin([f"spatial_effect[{block}]" for block in blocks])
    return tables | {"density": density[~is_withheld], "parameters": parameters[~is_listed]}


def _withheld_blocks(context: Context[CatchabilityConfig], block_of: pd.Series) -> np.ndarray:
    """Blocks with no fitted event are among them, or a blank would mark each thin one."""
    min_vessels, events = context.config.maps.min_vessels, context.read(artefacts.EVENTS)
    events = events[events["is_fitted"] == 1]
    blocks = np.unique(block_of)
    place = np.searchsorted(blocks, events["cell"].map(block_of))
    fleet = pd.DataFrame(
        {"place": place, "vessel": vessel_codes(events, {}), "subtotal": events["gear"]}
    ).drop_duplicates()
    known = fleet[fleet["vessel"] >= 0].drop_duplicates(["place", "vessel"])
    is_thin = np.bincount(known["place"], minlength=len(blocks)) < min_vessels
    sizes = np.bincount(place, minlength=len(blocks))
    return blocks[withheld(sizes, is_thin, fleet, subtotals_of(fleet), min_vessels)]
