"""Read the effort, the population tables and, for events, the other tables and the maps."""

from concurrent.futures import ThreadPoolExecutor

from sefra_cli.effort.statuses import with_unknown
from sefra_cli.errors import Problems
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.artefacts import EFFORT, NECROPSY_ROWS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.ingest_population import ingest_populations
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, NECROPSY_COLUMNS
from sefra_cli.methods.sefra.species_table.ingest import ingest_species
from sefra_cli.pipeline.context import Context


def run(context: Context[SefraConfig]) -> None:
    config, problems, unread = context.config, context.problems, Problems()
    tables = [
        (None if config.has_events else config.inputs.effort, EFFORT_COLUMNS, "effort", EFFORT),
        (config.inputs.necropsies, NECROPSY_COLUMNS, "necropsies", NECROPSY_ROWS),
    ]
    emptied = False
    for source, columns, key, artefact in tables:
        if source:
            with unread.gathering():
                table = read_table(source, columns, f"inputs.{key}", problems, log=context.reading)
                if "captures" in source.columns:
                    table = with_unknown(table, "captures", problems)
                emptied |= table.empty
                context.write(artefact, table)
    if config.inputs.species:
        ingest_species(context)
    emptied |= not ingest_populations(context, unread)
    problems.extend(unread)
    if config.has_events:
        _ingest_spatial(context)
    if unread or emptied:
        problems.raise_if_any()


def _ingest_spatial(context: Context[SefraConfig]) -> None:
    from sefra_cli.effort.ingest import ingest_events, named_column
    from sefra_cli.spatial.density_ingest import ingest_densities

    config = context.config
    densities = {
        name: (unit.density, config.key_of(name, "density"))
        for name, unit in config.units.items()
        if unit.density
    }
    columns = [
        named_column(each.column, "amount", f"{key}.column")
        for each, key in densities.values()
        if each.column
    ]
    maps = {
        name: (density, key) for name, (density, key) in densities.items() if not density.column
    }
    whole = False
    with ThreadPoolExecutor(1) as thread:
        reading_maps = thread.submit(
            ingest_densities, context, maps, config.groom.fishing_year_start, config.inputs.effort
        )
        with context.problems.gathering():
            whole = ingest_events(context, config.inputs, config.fishery_groups, columns)
        context.problems.extend(reading_maps.result())
    if reading_maps.result() or not whole:
        context.problems.raise_if_any()
