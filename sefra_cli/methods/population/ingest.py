"""Read the tables, and give each row its region and its year."""

from typing import get_args

import pandas as pd

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import matches
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.population import labels
from sefra_cli.methods.population.columns import TABLES
from sefra_cli.methods.population.config import PopulationConfig, Seen, Sightings
from sefra_cli.methods.population.histories import as_sightings, read_histories
from sefra_cli.methods.population.tables import READ
from sefra_cli.pipeline.context import Context

_STAGES = {name: name for name in get_args(Seen)} | {
    **dict.fromkeys(["pup", "fledgling"], "chick"),
    **dict.fromkeys(["nonbreeder", "non_breeding"], "non_breeder"),
    "breeding": "breeder",
    "yearling": "juvenile",
}


def run(context: Context[PopulationConfig]) -> None:
    config, unread = context.config, Problems()
    with unread.gathering():
        if marked := [*_sighted(context), *_from_histories(context)]:
            columns = [column.name for column in READ["sightings"].columns]
            context.write(READ["sightings"], pd.concat(each[columns] for each in marked))
    for key in ("counts", "hatching", "fledging"):
        if source := getattr(config.inputs, key):
            with unread.gathering():
                rows = _table(context, source, key)
                if "site" in rows and key == "counts":
                    labels.check_sites(rows, context.problems)
                defaults = {"site": rows["region"], "nests": 1}
                context.write(
                    READ[key], rows.assign(**{n: rows.get(n, v) for n, v in defaults.items()})
                )
    if config.threats or config.series:
        from sefra_cli.methods.population.ingest_maps import ingest_maps

        ingest_maps(context, unread)
    context.problems.extend(unread)
    context.problems.raise_if_any()


def _table(context: Context[PopulationConfig], source: TableSource, name: str) -> pd.DataFrame:
    key, regions, problems = f"inputs.{name}", list(context.config.regions), Problems()
    rows = read_table(source, TABLES[name], key, problems, log=context.reading)
    problems.raise_if_any()
    if not {"date", "fishing_year"} & set(rows):
        remedy = f"Name its column in `{key}.columns.fishing_year`, or `{key}.columns.date`."
        raise refusal(source.path, "this table does not say which year each row is of.", remedy)
    rows = with_calendar(rows, context.config.groom.fishing_year_start)
    if "region" not in rows and len(regions) > 1:
        raise refusal(source.path, "there is no column 'region'.", f"Name it in `{key}.columns`.")
    written = rows.get("region", pd.Series(regions[0], rows.index))
    region = written.map(header_key).map({header_key(each): each for each in regions})
    report_rows(
        problems,
        rows[region.isna()],
        lambda row: f"there is no region '{row.region}'. {suggestion(row.region, regions)}",
        "Correct it, or add it to `regions`.",
    )
    problems.raise_if_any()
    return rows.assign(region=region, fishing_year=rows["fishing_year"].astype("str"))


def _staged(context: Context[PopulationConfig], source: Sightings, name: str) -> pd.DataFrame:
    rows = _table(context, source, name)
    if "stage" not in rows:
        return rows.assign(stage="")
    known = _STAGES | {header_key(word): stage for word, stage in source.stages.items()}
    stage = rows["stage"].map(
        {each: known.get(header_key(each)) for each in rows["stage"].unique()}
    )
    report_rows(
        context.problems,
        rows[stage.isna()],
        lambda row: f"'{row.stage}' is not a stage.",
        f"Say in `inputs.{name}.stages` which it is of {listing(get_args(Seen), last='or')}. "
        "Remove rows of dead animals.",
    )
    return rows.assign(stage=stage.fillna(""))


def _sighted(context: Context[PopulationConfig]) -> list[pd.DataFrame]:
    inputs, problems = context.config.inputs, context.problems
    if not inputs.sightings:
        return []
    tables = [_staged(context, inputs.sightings, "sightings")]
    if inputs.markings:
        marked, seen = _staged(context, inputs.markings, "markings"), tables[0]
        tables.insert(0, marked)
        when = seen["animal"].map(marked.groupby("animal")["fishing_year"].min())
        faults = [
            (marked[marked.duplicated("animal")], "is marked again", "Make the later a sighting."),
            (seen[when.isna()], "was never marked", "Correct it, or add it to the markings."),
            (
                seen[seen["fishing_year"] < when],
                "is seen before it was marked",
                "Correct one year.",
            ),
        ]
        for rows, cause, remedy in faults:
            named = rows.assign(fault=cause)
            report_rows(problems, named, lambda row: f"{row.animal} {row.fault}.", remedy)
    source, every = inputs.markings or inputs.sightings, pd.concat(tables, ignore_index=True)
    labels.check_spellings(every, "animal", problems)
    chosen = matches(tables[0], inputs.animals_where, source, "inputs.animals_where")
    labels.check_selection(tables[0], every, list(inputs.animals_where))
    # One row that meets the rule is enough: a sex is often recorded only once.
    animals = tables[0]["animal"][chosen]
    return [
        each.assign(count=1, is_removed=0, is_chosen=1 * each["animal"].isin(animals))
        for each in tables
    ]


def _from_histories(context: Context[PopulationConfig]) -> list[pd.DataFrame]:
    inputs = context.config.inputs
    if not (source := inputs.histories):
        return []
    problems, regions, log = Problems(), context.config.regions, context.reading
    rows, first_year = read_histories(source, regions, problems, log)
    rows["is_chosen"] = 1 * matches(rows, inputs.animals_where, source, "inputs.animals_where")
    return [as_sightings(rows, first_year, source, list(regions), problems, log)]
