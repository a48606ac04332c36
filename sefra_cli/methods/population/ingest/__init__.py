"""Read the tables, give each row its region and its year, and refuse names that would mislead."""

import re
from typing import get_args

import pandas as pd
from scipy import special

from sefra_cli.config.schema import TableSource, fold
from sefra_cli.core.errors import Code, Problems, refusal
from sefra_cli.core.phrases import listing, percent, suggestion
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.grooming.necropsies import with_causes
from sefra_cli.grooming.tables import NECROPSY_COLUMNS
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import matches
from sefra_cli.inputs.rows import refuse_rows, report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.population.config import Histories, PopulationConfig, Seen, Sightings
from sefra_cli.methods.population.ingest.histories import as_sightings, read_histories
from sefra_cli.methods.population.tables import CHICK_NECROPSIES, READ, TABLES
from sefra_cli.pipeline.context import Context

_STAGES = {name: name for name in get_args(Seen)} | {
    "pup": "chick",
    "fledgling": "chick",
    "yearling": "juvenile",
    "breeding": "breeder",
    "nonbreeder": "non_breeder",
    "non_breeding": "non_breeder",
}
_NAMES_OF_SUMS = {"total", "totals", "all", "allsites", "sum", "subtotal", "grandtotal"}
_SELECTIVE_BELOW = 0.005  # a p-value


def run(context: Context[PopulationConfig]) -> None:
    config, inputs, unread = context.config, context.config.inputs, Problems()
    with unread.gathering():
        marked = _read_sightings(context, inputs.sightings) if inputs.sightings else []
        if inputs.histories:
            marked.append(_read_histories(context, inputs.histories))
        if marked:
            columns = [column.name for column in READ["sightings"].columns]
            context.write(READ["sightings"], pd.concat(rows[columns] for rows in marked))
    for name in ("counts", "hatching", "fledging"):
        if source := getattr(inputs, name):
            with unread.gathering():
                rows = _read_table(context, source, name)
                if name == "counts" and "site" in rows:
                    _check_sites(rows, context.problems)
                site, nests = rows.get("site", rows["region"]), rows.get("nests", 1)
                context.write(READ[name], rows.assign(site=site, nests=nests))
    if inputs.chick_necropsies:
        with unread.gathering():
            _read_chick_necropsies(context, inputs.chick_necropsies)
    if config.threats or config.series:
        from sefra_cli.methods.population.ingest.maps import ingest_maps  # slow to import

        ingest_maps(context, unread)
    context.problems.extend(unread)
    context.problems.raise_if_any()


def _read_table(context: Context[PopulationConfig], source: TableSource, name: str) -> pd.DataFrame:
    key, regions, problems = f"inputs.{name}", list(context.config.regions), Problems()
    rows = read_table(source, TABLES[name], key, problems, log=context.reading)
    problems.raise_if_any()
    if "date" not in rows and "fishing_year" not in rows:
        cause = "this table does not say which year each row is of."
        remedy = f"Name its column in `{key}.columns.fishing_year`, or `{key}.columns.date`."
        raise refusal(source.path, cause, remedy, "missing_column")
    rows = with_calendar(rows, context.config.groom.fishing_year_start)
    if "region" not in rows and len(regions) > 1:
        remedy = f"Name it in `{key}.columns`."
        raise refusal(source.path, "there is no column 'region'.", remedy, "missing_column")
    written = rows.get("region", pd.Series(regions[0], rows.index))
    region = written.map(header_key).map({header_key(name): name for name in regions})
    refuse_rows(
        rows[region.isna()],
        lambda row: f"there is no region '{row.region}'. {suggestion(row.region, regions)}",
        "Correct it, or add it to `regions`.",
        "unknown_name",
    )
    return rows.assign(region=region, fishing_year=rows["fishing_year"].astype("str"))


def _read_chick_necropsies(context: Context[PopulationConfig], source: TableSource) -> None:
    key, problems = "inputs.chick_necropsies", Problems()
    rows = read_table(source, NECROPSY_COLUMNS, key, problems, log=context.reading)
    problems.raise_if_any()
    rows = with_causes(rows, context.problems)
    if not rows["count"].sum():
        raise refusal(key, "there is no necropsy.", "Add some, or remove this key.", "missing_data")
    counts = rows.groupby("cause", sort=False, as_index=False)["count"].sum()
    context.write(CHICK_NECROPSIES, counts)


def _read_stages(context: Context[PopulationConfig], source: Sightings, name: str) -> pd.DataFrame:
    """Return a table of marked animals, with its stages in sefra's words."""
    rows = _read_table(context, source, name)
    if "stage" not in rows:
        return rows.assign(stage="")
    meanings = _STAGES | {header_key(word): stage for word, stage in source.stages.items()}
    stage_of = {word: meanings.get(header_key(word)) for word in rows["stage"].unique()}
    stage = rows["stage"].map(stage_of)
    report_rows(
        context.problems,
        rows[stage.isna()],
        lambda row: f"'{row.stage}' is not a stage.",
        f"Say in `inputs.{name}.stages` which it is of {listing(get_args(Seen), last='or')}. "
        "Remove rows of dead animals.",
        "bad_cell",
    )
    return rows.assign(stage=stage.fillna(""))


def _read_sightings(context: Context[PopulationConfig], source: Sightings) -> list[pd.DataFrame]:
    """Return the markings, if there are any, and the sightings."""
    inputs = context.config.inputs
    tables = [_read_stages(context, source, "sightings")]
    if inputs.markings:
        source = inputs.markings
        tables.insert(0, _read_stages(context, source, "markings"))
        _check_markings(tables[0], tables[1], context.problems)
    animals, records = tables[0], pd.concat(tables, ignore_index=True)
    _check_spellings(records, "animal", context.problems)
    # One row that meets the rule is enough: a sex is often recorded only once.
    is_chosen = matches(animals, inputs.animals_where, source, "inputs.animals_where")
    _check_selection(animals, records, list(inputs.animals_where))
    chosen = animals["animal"][is_chosen]
    return [
        rows.assign(count=1, is_removed=0, is_chosen=rows["animal"].isin(chosen).astype(int))
        for rows in tables
    ]


def _read_histories(context: Context[PopulationConfig], source: Histories) -> pd.DataFrame:
    config, problems = context.config, Problems()
    rows, first_year = read_histories(source, config.regions, problems, context.reading)
    is_chosen = matches(rows, config.inputs.animals_where, source, "inputs.animals_where")
    rows["is_chosen"] = is_chosen.astype(int)
    return as_sightings(rows, first_year, source, list(config.regions), problems, context.reading)


def _check_markings(marked: pd.DataFrame, seen: pd.DataFrame, problems: Problems) -> None:
    def report(rows: pd.DataFrame, fault: str, remedy: str, code: Code) -> None:
        report_rows(problems, rows, lambda row: f"{row.animal} {fault}.", remedy, code)

    year_marked = seen["animal"].map(marked.groupby("animal")["fishing_year"].min())
    repeats, unmarked = marked[marked.duplicated("animal")], seen[year_marked.isna()]
    too_early = seen[seen["fishing_year"] < year_marked]
    report(repeats, "is marked again", "Make the later a sighting.", "repeated")
    report(unmarked, "was never marked", "Correct it, or add it to the markings.", "unmatched")
    report(too_early, "is seen before it was marked", "Correct one year.", "contradiction")


def _simplified(label: str) -> str:
    """Return a label without its case, its spaces or the zeros that lead a number."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", fold(label)).replace(" ", "")


def _check_spellings(rows: pd.DataFrame, column: str, problems: Problems) -> None:
    """Report two spellings, which would count a site twice or take a resighting for a death."""
    distinct = rows.drop_duplicates(column)
    first = distinct[column].groupby(distinct[column].map(_simplified)).transform("first")
    report_rows(
        problems,
        distinct.assign(first=first)[distinct[column] != first],
        lambda row: f"the {column} '{row[column]}' is also written '{row['first']}'.",
        "Write them alike, or if they are two, rename one.",
        "ambiguous",
    )


def _check_sites(counts: pd.DataFrame, problems: Problems) -> None:
    for _, rows in counts.groupby("region"):
        _check_spellings(rows, "site", problems)
        sites = rows.drop_duplicates("site")
        if len(sites) > 1:
            report_rows(
                problems,
                sites[sites["site"].map(_simplified).isin(_NAMES_OF_SUMS)],
                lambda row: f"'{row.site}' looks like a sum of sites, and would be added to them.",
                "Remove its rows.",
                "repeated",
            )


def _check_selection(animals: pd.DataFrame, records: pd.DataFrame, columns: list[str]) -> None:
    """Refuse a rule that picks survivors, as when a sex is learnt only if the animal returns."""
    has_returned = records.groupby("animal")["fishing_year"].nunique() > 1
    for column in sorted(set(map(header_key, columns)) & set(animals)):
        is_filled = animals[column].astype("str").fillna("") != ""
        is_known = is_filled.groupby(animals["animal"]).any()
        known = has_returned[is_known.index[is_known]]
        blank = has_returned[is_known.index[~is_known]]
        if known.empty or blank.empty:
            continue
        # The chance that the known would have so many of the returns, were blanks at random.
        returns, share = known.sum() + blank.sum(), len(known) / len(is_known)
        if special.bdtrc(known.sum() - 1, returns, share) < _SELECTIVE_BELOW:
            cause = (
                f"{percent(known.mean(), 0)} of the animals with a '{column}' are seen again, "
                f"and {percent(blank.mean(), 0)} of those without, "
                "so this rule would pick survivors."
            )
            remedy = "Remove the rule, or give each blank animal a value at random."
            raise refusal("inputs.animals_where", cause, remedy, "not_estimable")
