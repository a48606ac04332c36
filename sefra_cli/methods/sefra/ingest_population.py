"""Read the population tables. Units that name one file read it once."""

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.headers import header_of
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.artefacts import (
    POPULATION_DRAW_ROWS,
    POPULATION_PARTS,
    POPULATION_ROWS,
    SURVIVAL_DRAWS,
)
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config_species import PopulationRun, PopulationSource
from sefra_cli.methods.sefra.inputs import population_columns
from sefra_cli.phrases import suggestion
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.handover import NUMBER_DRAWS
from sefra_cli.pipeline.links import open_linked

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
            context.warn("shared_numbers", "Animals in two units", finding, remedy)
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
