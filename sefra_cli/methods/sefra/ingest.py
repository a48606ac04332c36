"""Read the effort, the population tables and, for events, the other tables and the maps."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.statuses import with_unknown
from sefra_cli.inputs.headers import header_of
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.species import PopulationRun, PopulationSource
from sefra_cli.methods.sefra.species_table.columns import KEY, SPECIES_PRIORS
from sefra_cli.methods.sefra.species_table.reading import read_species
from sefra_cli.methods.sefra.tables import (
    EFFORT,
    EFFORT_COLUMNS,
    NECROPSY_COLUMNS,
    NECROPSY_ROWS,
    POPULATION_DRAW_ROWS,
    POPULATION_PARTS,
    POPULATION_ROWS,
    SURVIVAL_DRAWS,
    population_columns,
)
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.links import open_linked
from sefra_cli.pipeline.tables import NUMBER_DRAWS

SHARED_NUMBERS = CheckSpec("shared_numbers", "Animals in two units")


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


MIN_DRAWS = 20


def ingest_populations(context: Context[SefraConfig], unread: Problems) -> bool:
    """Returns whether every table that was read has rows left."""
    config = context.config
    context.write(POPULATION_ROWS, pd.DataFrame(columns=[c.name for c in POPULATION_ROWS.columns]))
    tables: dict[str, pd.DataFrame] = {}
    files: dict[tuple[object, ...], int] = {}
    taken: dict[tuple[object, ...], str] = {}
    for name, unit in config.units.items():
        source, key = unit.population, config.key_of(name, "population")
        if isinstance(source, PopulationRun):
            with unread.gathering():
                table = _of_run(context, name, source, key, taken)
                file = files.setdefault((source.run.resolve(),), len(files))
                context.write(POPULATION_DRAW_ROWS, table.assign(file=file))
                table = _summarised(table, table["draw"].nunique(), context.problems)
                context.write(POPULATION_ROWS, table.assign(population_unit=name))
        if not isinstance(source, PopulationSource):
            continue
        with unread.gathering():
            identity = repr(source.model_copy(update={"path": source.path.resolve()}))
            if identity not in tables:
                columns = population_columns(source.distribution)
                tables[identity] = read_table(
                    source, columns, key, context.problems, others=False, log=context.reading
                )
            table = tables[identity]
            if "species" in table:
                table = table[
                    table["species"].isin(
                        [s for s in table["species"].unique() if fold(s) == fold(name)]
                    )
                ]
            elif name not in config.species and ".units." not in key:
                raise refusal(
                    source.path,
                    f"the units of {config.species_of(name)} share this table, and it has no "
                    "species column.",
                    f"Add one, with values such as {name}.",
                )
            if source.distribution == "draws":
                # Units that take different columns of one file still share its draws.
                origin = source.path.resolve(), source.sheet, header_of(source, "draw")
                file = files.setdefault(origin, len(files))
                context.write(POPULATION_DRAW_ROWS, table.assign(population_unit=name, file=file))
                table = _summarised(table, tables[identity]["draw"].nunique(), context.problems)
            context.write(POPULATION_ROWS, table.assign(population_unit=name))
    return not any(table.empty for table in tables.values())


def _of_run(
    context: Context[SefraConfig],
    unit: str,
    source: PopulationRun,
    key: str,
    taken: dict[tuple[object, ...], str],
) -> pd.DataFrame:
    """`taken` has the unit that each species' stages and regions have gone to."""
    table = f"{NUMBER_DRAWS.stage}/{NUMBER_DRAWS.name}"
    rows = open_linked(context, source.run, f"{key}.run", table, "numbers").table(table)
    for column, wanted in {
        "stage": list(map(str, source.stages)),
        "region": source.regions,
    }.items():
        known = list(rows[column].unique())
        for name in set(wanted) - set(known):
            cause = f"that run has no {column} '{name}'."
            raise refusal(f"{key}.{column}s", cause, suggestion(name, known))
        rows = rows[rows[column].isin(wanted or known)]
    parts = rows[["region", "stage"]].drop_duplicates()
    for region, stage in parts.to_numpy():
        part = context.config.species_of(unit), source.run.resolve(), region, stage
        if (other := taken.setdefault(part, unit)) != unit:
            finding = f"Both {other} and {unit} take each {stage} of {region}."
            remedy = "Unless they are two sexes taken to be alike, these animals count twice."
            context.warn(SHARED_NUMBERS, finding, remedy)
            break
    context.write(POPULATION_PARTS, parts.assign(population_unit=unit))
    rows = rows.assign(survivors=rows["population"] * rows["survival"])
    sums = rows.groupby(["draw", "fishing_year"], as_index=False)[["population", "survivors"]].sum()
    sums = sums.assign(population_unit=unit, survival=sums["survivors"] / sums["population"])
    context.write(SURVIVAL_DRAWS, sums)
    return sums.assign(draw=sums["draw"].astype("str"), source_file=source.run.name, source_line=0)


def _summarised(draws: pd.DataFrame, n_draws: int, problems: Problems) -> pd.DataFrame:
    """A row for each year, which is then checked like that of any population table."""
    blame(
        problems,
        draws[draws.duplicated(["draw", "fishing_year"])],
        lambda row: f"draw {row.draw} of {row.fishing_year} is given again.",
        "Keep one row; or, if there are several chains, number the draws through all of them.",
    )
    blame(
        problems,
        draws[draws["population"] == 0],
        lambda row: "this population is 0.",
        "Draws must be above 0.",
    )
    years = draws.groupby("fishing_year", as_index=False).agg(
        mean=("population", "mean"),
        sd=("population", "std"),
        draws=("draw", "nunique"),
        source_file=("source_file", "first"),
        source_line=("source_line", "first"),
    )
    blame(
        problems,
        years[years["draws"] < max(n_draws, MIN_DRAWS)],
        lambda row: f"{row.fishing_year} has {row.draws:,} of the file's {n_draws:,} draws.",
        f"Every year needs every draw, and there must be at least {MIN_DRAWS}.",
    )
    return years.fillna({"sd": 0})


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
    from sefra_cli.grooming.ingest import ingest_events, named_column
    from sefra_cli.maps.density_ingest import ingest_densities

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
