"""Take the draws of each source's map, and what its run marks as extrapolated."""

import pandas as pd

from sefra_cli.config.maps import Density
from sefra_cli.maps.density_ingest import group_in_run, ingest_densities
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.sources import tables
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import rows_of


def run(context: Context[DistributionConfig]) -> None:
    sources = context.config.sources
    densities = {
        name: (Density(run=source.run, group=source.group), f"sources.{name}")
        for name, source in sources.items()
    }
    context.problems.extend(ingest_densities(context, densities))
    context.problems.raise_if_any()
    context.write(
        tables.SOURCE_CELLS, pd.DataFrame(columns=["source", "layer", "cell", "extrapolated"])
    )
    for name, source in sources.items():
        linked = StoredRun(source.run)
        if linked.manifest.method == "distribution":
            group = group_in_run(linked, source.group, name, f"sources.{name}")
            cells = rows_of(linked.table("predict/cells"), group=group)
            # A run writes its periods in the order of its layers.
            cells = cells.assign(source=name, layer=pd.factorize(cells["period"])[0])
            context.write(tables.SOURCE_CELLS, cells[cells["extrapolated"] > 0])
