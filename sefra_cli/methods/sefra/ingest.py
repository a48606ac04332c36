"""Read the effort, the population tables and, for events, the other tables and the maps."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.artefacts import EFFORT, POPULATION_ROWS
from sefra_cli.methods.sefra.config import PopulationSource, SefraConfig
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, POPULATION_COLUMNS
from sefra_cli.pipeline.context import Context


def run(context: Context[SefraConfig]) -> None:
    config, problems = context.config, context.problems
    tables = {}
    summed = {} if config.has_events else {"inputs.effort": (config.inputs.effort, EFFORT_COLUMNS)}
    sources = summed | {
        f"species.{name}.population": (species.population, POPULATION_COLUMNS)
        for name, species in config.species.items()
        if isinstance(species.population, PopulationSource)
    }
    for key, (source, columns) in sources.items():
        with problems.gathering():
            tables[key] = read_table(source, columns, key, problems)
    if config.has_events:
        _ingest_spatial(context)
    if len(tables) < len(sources) or any(table.empty for table in tables.values()):
        problems.raise_if_any()

    if summed:
        context.write(EFFORT, tables["inputs.effort"])
    context.write(POPULATION_ROWS, pd.DataFrame(columns=[c.name for c in POPULATION_ROWS.columns]))
    for name in config.species:
        if (table := tables.get(f"species.{name}.population")) is not None:
            if "species" in table:
                table = table[table["species"].map(fold) == fold(name)]
            context.write(POPULATION_ROWS, table.assign(species=name))


def _ingest_spatial(context: Context[SefraConfig]) -> None:
    from sefra_cli.effort.ingest import ingest_events
    from sefra_cli.spatial.density_ingest import ingest_densities

    config = context.config
    densities = {
        name: (species.density, f"species.{name}.density")
        for name, species in config.species.items()
        if species.density
    }
    columns = {f"{key}.column": each.column for each, key in densities.values() if each.column}
    maps = {name: source for name, source in densities.items() if not source[0].column}
    whole = False
    with ThreadPoolExecutor(1) as thread:
        reading_maps = thread.submit(ingest_densities, context, maps)
        with context.problems.gathering():
            whole = ingest_events(context, config.inputs, config.fishery_groups, columns)
        context.problems.extend(reading_maps.result())
    if reading_maps.result() or not whole:
        context.problems.raise_if_any()
