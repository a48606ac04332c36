"""Read the effort, the population tables and, for events, the other tables and the maps."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.statuses import with_unknown
from sefra_cli.grooming.tables import NECROPSY_COLUMNS
from sefra_cli.inputs.headers import header_of
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import PopulationRun, PopulationSource
from sefra_cli.methods.sefra.species_table import KEY, SPECIES_PRIORS
from sefra_cli.methods.sefra.species_table.reading import read_species
from sefra_cli.methods.sefra.tables import (
    EFFORT,
    EFFORT_COLUMNS,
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
MIN_DRAWS = 20


def run(context: Context[SefraConfig]) -> None:
    config, problems, unread = context.config, context.problems, Problems()
    summed_effort = None if config.has_events else config.inputs.effort
    tables = [
        (summed_effort, EFFORT_COLUMNS, "effort", EFFORT),
        (config.inputs.necropsies, NECROPSY_COLUMNS, "necropsies", NECROPSY_ROWS),
    ]
    any_is_empty = False
    for source, columns, key, artefact in tables:
        if source:
            with unread.gathering():
                table = read_table(source, columns, f"inputs.{key}", problems, log=context.reading)
                if "captures" in source.columns:
                    table = with_unknown(table, "captures", problems)
                any_is_empty |= table.empty
                context.write(artefact, table)
    if config.inputs.species:
        _ingest_species(context)
    any_is_empty |= not _ingest_populations(context, unread)
    problems.extend(unread)
    if config.has_events:
        _ingest_events_and_maps(context)
    # Bad rows alone do not stop the run here, so that grooming can add its problems to them.
    if unread or any_is_empty:
        problems.raise_if_any()


def _ingest_events_and_maps(context: Context[SefraConfig]) -> None:
    from sefra_cli.grooming.ingest import ingest_events, named_column
    from sefra_cli.maps.density_ingest import ingest_densities

    config = context.config
    columns, maps = [], {}
    for name, unit in config.units.items():
        key = config.key_of(name, "density")
        if unit.density and unit.density.column:
            columns.append(named_column(unit.density.column, "amount", f"{key}.column"))
        elif unit.density:
            maps[name] = unit.density, key
    if config.groom.value_column:
        columns.append(named_column(config.groom.value_column, "amount", "groom.value_column"))
    all_were_read = False
    with ThreadPoolExecutor(1) as thread:
        reading_maps = thread.submit(
            ingest_densities, context, maps, config.groom.fishing_year_start, config.inputs.effort
        )
        with context.problems.gathering():
            all_were_read = ingest_events(context, config.inputs, config.fishery_groups, columns)
        context.problems.extend(reading_maps.result())
    if reading_maps.result() or not all_were_read:
        context.problems.raise_if_any()


def _ingest_species(context: Context[SefraConfig]) -> None:
    """Write the species table's priors. In its ledger entries, a row is one prior."""
    source, log = context.config.inputs.species, context.reading
    assert source
    listed = read_species(source, log).values()
    estimates = [estimate for species in listed for estimate in species.estimates.values()]
    used = [estimate for estimate in estimates if estimate.name not in source.unused]
    if source.unused:
        unused = listing(source.unused)
        description = f"Leave out what the config replaces or does not need: {unused}."
        counts = {
            "rows_in": len(estimates),
            "rows_dropped": len(source.unused),
            "rows_out": len(used),
        }
        log.record(KEY, "unused_priors", description, **counts)
    if scaled := sum(estimate.in_percent for estimate in used):
        log.changed(KEY, "percent", f"Divide {listing(source.percent)} by 100.", len(used), scaled)
    if source.adult_survival_is_optimal:
        description = "Take adult_survival as the survival in the best conditions, for rmax."
        log.changed(KEY, "optimal_survival", description, len(used), 0)
    for name, species in context.config.species.items():
        if isinstance(species.from_table, list) and len(species.from_table) > 1:
            description = (
                f"Make {name} the sum of {listing(species.from_table)}: "
                "numbers add, and rates are weighted by numbers."
            )
            summed = sum(
                fold(estimate.species) in map(fold, species.from_table) for estimate in used
            )
            log.changed(KEY, "summed_species", description, len(used), summed)
    description = "Make a prior of each value. `ingest/species.parquet` lists them."
    log.changed(KEY, "priors", description, len(used), 0)
    rows = [vars(estimate) | {"prior": str(estimate.prior)} for estimate in used]
    columns = [column.name for column in SPECIES_PRIORS.columns]
    context.write(SPECIES_PRIORS, pd.DataFrame(rows, columns=columns))


def _ingest_populations(context: Context[SefraConfig], unread: Problems) -> bool:
    """Write each unit's population by year. Return whether every table read has rows left."""
    config = context.config
    columns = [column.name for column in POPULATION_ROWS.columns]
    context.write(POPULATION_ROWS, pd.DataFrame(columns=columns))
    tables: dict[str, pd.DataFrame] = {}  # each is read once, however many units share it
    file_numbers: dict[tuple[object, ...], int] = {}  # the draws of one file are matched
    unit_of_part: dict[tuple[object, ...], str] = {}

    def write_draws(name: str, draws: pd.DataFrame, n_draws: int, *origin: object) -> pd.DataFrame:
        file = file_numbers.setdefault(origin, len(file_numbers))
        context.write(POPULATION_DRAW_ROWS, draws.assign(population_unit=name, file=file))
        return _summarised_by_year(draws, n_draws, context.problems)

    for name, unit in config.units.items():
        source, key = unit.population, config.key_of(name, "population")
        with unread.gathering():
            if isinstance(source, PopulationRun):
                rows = _draws_of_run(context, name, source, key, unit_of_part)
                rows = write_draws(name, rows, rows["draw"].nunique(), source.run.resolve())
            elif isinstance(source, PopulationSource):
                identity = repr(source.model_copy(update={"path": source.path.resolve()}))
                if identity not in tables:
                    wanted = population_columns(source.distribution)
                    tables[identity] = read_table(
                        source, wanted, key, context.problems, others=False, log=context.reading
                    )
                rows = _rows_of_unit(tables[identity], name, source, config)
                if source.distribution == "draws":
                    # Units that take different columns of one file still share its draws.
                    origin = source.path.resolve(), str(source.sheet), header_of(source, "draw")
                    rows = write_draws(name, rows, tables[identity]["draw"].nunique(), *origin)
            else:
                continue
            context.write(POPULATION_ROWS, rows.assign(population_unit=name))
    return not any(table.empty for table in tables.values())


def _rows_of_unit(
    table: pd.DataFrame, name: str, source: PopulationSource, config: SefraConfig
) -> pd.DataFrame:
    if "species" in table:
        spellings = [text for text in table["species"].unique() if fold(text) == fold(name)]
        return table[table["species"].isin(spellings)]
    if name not in config.species and ".units." not in config.key_of(name, "population"):
        species = config.species_of(name)
        cause = f"the units of {species} share this table, and it has no species column."
        raise refusal(source.path, cause, f"Add one, with values such as {name}.", "missing_column")
    return table


def _draws_of_run(
    context: Context[SefraConfig],
    unit: str,
    source: PopulationRun,
    key: str,
    unit_of_part: dict[tuple[object, ...], str],
) -> pd.DataFrame:
    """Return the unit's draws from a `population` run.

    `unit_of_part` has the unit that each stage and region of a species has gone to.
    """
    table = f"{NUMBER_DRAWS.stage}/{NUMBER_DRAWS.name}"
    rows = open_linked(context, source.run, f"{key}.run", table, "numbers").table(table)
    stages = list(map(str, source.stages))
    for column, wanted in [("stage", stages), ("region", source.regions)]:
        known = list(rows[column].unique())
        for name in set(wanted) - set(known):
            cause = f"that run has no {column} '{name}'."
            raise refusal(f"{key}.{column}s", cause, suggestion(name, known), "unknown_name")
        rows = rows[rows[column].isin(wanted or known)]
    parts = rows[["region", "stage"]].drop_duplicates()
    for region, stage in parts.to_numpy():
        part = context.config.species_of(unit), source.run.resolve(), region, stage
        other = unit_of_part.setdefault(part, unit)
        if other != unit:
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


def _summarised_by_year(draws: pd.DataFrame, n_draws: int, problems: Problems) -> pd.DataFrame:
    """Return a row for each year, which is then checked like that of any population table."""
    report_rows(
        problems,
        draws[draws.duplicated(["draw", "fishing_year"])],
        lambda row: f"draw {row.draw} of {row.fishing_year} is given again.",
        "Keep one row; or, if there are several chains, number the draws through all of them.",
        "repeated",
    )
    report_rows(
        problems,
        draws[draws["population"] == 0],
        lambda row: "this population is 0.",
        "Draws must be above 0.",
        "bad_row",
    )
    years = draws.groupby("fishing_year", as_index=False).agg(
        mean=("population", "mean"),
        sd=("population", "std"),
        draws=("draw", "nunique"),
        source_file=("source_file", "first"),
        source_line=("source_line", "first"),
    )
    report_rows(
        problems,
        years[years["draws"] < max(n_draws, MIN_DRAWS)],
        lambda row: f"{row.fishing_year} has {row.draws:,} of the file's {n_draws:,} draws.",
        f"Every year needs every draw, and there must be at least {MIN_DRAWS}.",
        "missing_data",
    )
    return years.fillna({"sd": 0})
