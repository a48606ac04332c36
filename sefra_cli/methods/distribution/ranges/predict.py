"""Write the assumed map as layers and draws."""

import numpy as np

from sefra_cli.config.schema import ALL
from sefra_cli.core.results import Answer
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.layers import DrawnMap, write_maps
from sefra_cli.methods.distribution.results import AREAS_CAPTION, areas_and_cv
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import as_values


def run(context: Context[DistributionConfig]) -> None:
    n_cells, label = len(context.read(tables.CELLS)), context.config.label
    shares = context.read(tables.SHARE_DRAWS)["value"].to_numpy(float).reshape(-1, n_cells)
    maps, summary = write_maps(context, [DrawnMap(ALL, ALL, None, shares, np.ones(n_cells))])
    areas = areas_and_cv(summary, maps)
    answer = Answer(
        subject=f"Where the {label} are assumed to be",
        sentences=[
            "This map is an assumption, and rests on no data from the sea.",
            f"With its stated uncertainty, half of the {label} at sea are in {areas[0]} km².",
        ],
        caption=AREAS_CAPTION,
        header=["Map", "50% area", "95% area", "CV"],
        rows=[["assumed", *areas]],
        values=as_values(summary),
    )
    context.answers.append(answer)
