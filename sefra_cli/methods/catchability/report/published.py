"""Which of this method's cells show where few vessels fished."""

import re

import numpy as np
import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.grooming.vessels import vessel_codes
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.confidentiality.cells import subtotals_of, withheld


def published(
    context: Context[CatchabilityConfig], tables: dict[str, pd.DataFrame], draws: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return the tables and the draws, as the report may show them."""
    if not context.config.maps.min_vessels:
        return tables, draws
    density, parameters = tables["density"], tables["parameters"]
    block_of = context.read(artefacts.CELLS).set_index("cell")["block"]
    hidden_blocks = _withheld_blocks(context, block_of)
    is_withheld = density["cell"].map(block_of).isin(hidden_blocks)
    if context.config.grid.area:
        counts = density["fitted_events"].astype("Int64").mask(is_withheld)
        return tables | {"density": density.assign(fitted_events=counts)}, draws

    # The range is then the cells that were fished, so even to list a cell shows fishing there.
    # A place in the whole grid would give its edges, which are those of the furthest events.
    density = density[~is_withheld]
    density = density.assign(cell=np.arange(len(density)))
    hidden_labels = [f"spatial_effect[{block}]" for block in hidden_blocks]
    new_labels = {
        f"spatial_effect[{block}]": f"spatial_effect[{rank}]"
        for rank, block in enumerate(np.setdiff1d(block_of, hidden_blocks))
    }
    parameters = parameters[~parameters["label"].isin(hidden_labels)]
    labels = [new_labels.get(label, label) for label in parameters["label"]]
    changed = {"density": density, "parameters": parameters.assign(label=labels)}
    return tables | changed, draws.drop(columns=hidden_labels).rename(columns=new_labels)


def public_finding(config: CatchabilityConfig, check: Check) -> str:
    """Return a check's finding, without the place in the grid of any parameter that it names."""
    variants = [config, *config.sensitivities.values()]
    if not config.maps.min_vessels or all(variant.grid.area for variant in variants):
        return check.finding
    return re.sub(r"(?<=spatial_effect)\[\d+\]", WITHHELD, check.finding)


def _withheld_blocks(context: Context[CatchabilityConfig], block_of: pd.Series) -> np.ndarray:
    """Return the blocks to withhold, with the empty ones, or a blank would mark a thin one."""
    min_vessels = context.config.maps.min_vessels
    events = context.read(artefacts.EVENTS).query("is_fitted == 1")
    blocks = np.unique(block_of)
    place = np.searchsorted(blocks, events["cell"].map(block_of))
    fleet = pd.DataFrame(
        {"place": place, "vessel": vessel_codes(events, {}), "subtotal": events["gear"]}
    ).drop_duplicates()
    known = fleet[fleet["vessel"] >= 0].drop_duplicates(["place", "vessel"])
    is_thin = np.bincount(known["place"], minlength=len(blocks)) < min_vessels
    sizes = np.bincount(place, minlength=len(blocks))
    return blocks[withheld(sizes, is_thin, fleet, subtotals_of(fleet), min_vessels)]
