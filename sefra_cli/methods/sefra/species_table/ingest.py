"""Account for the species table, whose priors are in the config already."""

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.species_table.columns import KEY, SPECIES_PRIORS
from sefra_cli.methods.sefra.species_table.reading import read_species
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context


def ingest_species(context: Context[SefraConfig]) -> None:
    """In these ledger entries, a row is one parameter of one species."""
    source, log = context.config.inputs.species, context.reading
    assert source
    listed = read_species(source, log).values()
    given = [estimate for species in listed for estimate in species.estimates.values()]
    used = [estimate for estimate in given if estimate.name not in source.unused]
    if source.unused:
        description = (
            f"Leave out what the config replaces or does not need: {listing(source.unused)}."
        )
        counts = {"rows_in": len(given), "rows_dropped": len(source.unused), "rows_out": len(used)}
        log.record(KEY, "unused_priors", description, **counts)
    if scaled := sum(estimate.in_percent for estimate in used):
        log.changed(KEY, "percent", f"Divide {listing(source.percent)} by 100.", len(used), scaled)
    if source.adult_survival_is_optimal:
        description = "Take adult_survival as the survival in the best conditions, for rmax."
        log.changed(KEY, "optimal_survival", description, len(used), 0)
    for name, species in context.config.species.items():
        if isinstance(species.from_table, list) and len(species.from_table) > 1:
            description = (
                f"Make {name} the sum of {listing(species.from_table)}: numbers add, and rates "
                "are weighted by numbers."
            )
            summed = sum(fold(item.species) in map(fold, species.from_table) for item in used)
            log.changed(KEY, "summed_species", description, len(used), summed)
    description = "Make a prior of each value. `ingest/species.parquet` lists them."
    log.changed(KEY, "priors", description, len(used), 0)
    rows = [vars(estimate) | {"prior": str(estimate.prior)} for estimate in used]
    columns = [column.name for column in SPECIES_PRIORS.columns]
    context.write(SPECIES_PRIORS, pd.DataFrame(rows, columns=columns))
