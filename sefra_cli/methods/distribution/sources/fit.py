"""Draw each source's share of the population, and pair the draws of their maps."""

import numpy as np
import pandas as pd

from sefra_cli.maps.tables import DENSITY_LAYERS
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.equations import source_shares
from sefra_cli.methods.distribution.sources import tables
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream


def preflight(context: Context[DistributionConfig]) -> None:
    """Nothing is fitted, so nothing more can be wrong."""


def run(context: Context[DistributionConfig]) -> None:
    sources, rng = context.config.sources, stream(context.config.seed, "sources")
    layers = context.read(DENSITY_LAYERS).query("holds == 'draw' and layer == 0")
    sizes = layers["species"].value_counts()
    draws = sizes.max()
    weights, cvs = np.array([(each.weight, each.weight_cv) for each in sources.values()]).T
    shares = source_shares(weights, cvs, rng.standard_normal((draws, len(sources))))
    # Runs with one seed may have like errors by chance, so each run's draws are shuffled.
    # Two maps of one run keep their pairs.
    orders = {}
    for column, (name, source) in enumerate(sources.items()):
        if (folder := source.run.resolve()) not in orders:
            orders[folder] = np.resize(rng.permutation(sizes[name]), draws)
        table = {"draw": range(draws), "source_draw": orders[folder], "share": shares[:, column]}
        context.write(tables.SOURCE_WEIGHTS, pd.DataFrame(table).assign(source=name))
