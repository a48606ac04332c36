"""Read the surveys, and what each saw, from one table or two."""

import re
from dataclasses import replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from sefra_cli.config.schema import Between, TableSource, Where, fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import assign, column_named, matches
from sefra_cli.inputs.rows import places, report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.maps.surfaces import read_surface, write_surfaces
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.counts import tables
from sefra_cli.pipeline.context import Context

NO_EMPTY_SURVEYS = CheckSpec("no_empty_surveys", "No survey that saw nothing")
MERGED_SURVEYS = CheckSpec("merged_surveys", "Rows taken as one survey")
UNSEEN_NAME = CheckSpec("unseen_name", "A name that no sighting has")
NEAR_NAME = CheckSpec("near_name", "A name that is nearly that of a species")
MIXED_SPECIES = CheckSpec("mixed_species", "Species that may be added together")

_NAMES_OF_SPECIES = "species|taxon|scientific_?name|common_?name"  # in the header of a column
_OF_A_SURVEY = ["date", "longitude", "latitude", "effort", "voyage"]
_SOURCE = ["source_file", "source_line"]


def run(context: Context[DistributionConfig]) -> None:
    inputs, unread = context.config.inputs, Problems()
    fields = {}
    for name, source in inputs.covariates.items():
        with unread.gathering():
            fields[name, None] = read_surface(source, f"inputs.covariates.{name}", context.reading)
    write_surfaces(context, dict(fields.items()))
    with unread.gathering():
        rows = _read_counts(context)
        surveys, sightings = (_two_tables if inputs.sightings else _one_table)(context, rows)
        _check_zeros(context, surveys, sightings)
        context.write(tables.SURVEYS_READ, surveys)
        context.write(tables.SIGHTINGS_READ, sightings)
    context.problems.extend(unread)
    context.problems.raise_if_any()


def _check_zeros(
    context: Context[DistributionConfig], surveys: pd.DataFrame, sightings: pd.DataFrame
) -> None:
    seen = sightings[sightings["count"] > 0]
    if context.config.inputs.sightings:  # with all species, it is usual that each survey saw one
        seen = seen[seen["group"] != ""]
    if surveys["survey"].isin(seen["survey"]).all():
        context.warn(
            NO_EMPTY_SURVEYS,
            f"Every survey in {context.config.inputs.survey_counts.path.name} saw an animal. "
            "If those that saw none are missing, the map is too high where animals are scarce.",
            "Add any surveys that saw nothing.",
        )


def _read_counts(context: Context[DistributionConfig]) -> pd.DataFrame:
    config, source = context.config, context.config.inputs.survey_counts
    of_species = {header_key(each.column) for each in config.species.values() if each.column}
    needed = {"survey"} if config.inputs.sightings else of_species or {"count"}
    columns = [
        replace(column, required=column.required or column.name in needed)
        for column in tables.COUNT_COLUMNS
    ]
    for name in sorted(of_species - {"count"}):
        columns.append(replace(tables.COUNT_COLUMNS[-1], name=name, required=True))
    rows = read_table(source, columns, "inputs.counts", context.problems, log=context.reading)
    if "effort" not in rows and not source.equal_effort:
        remedy = (
            "Name its column in `inputs.counts.columns.effort`. "
            "If all surveys had the same, set `inputs.counts.equal_effort: true`."
        )
        raise refusal(source.path, "these counts have no effort.", remedy, "missing_column")
    if "effort" in rows and source.equal_effort:
        cause = f"{source.path.name} has a column of effort."
        raise refusal("inputs.counts.equal_effort", cause, "Remove this key.", "contradiction")
    defaults = {"effort": 1.0, "voyage": ""}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    return _with_detection(rows, context.problems)


def _with_detection(rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    if "detection" not in rows:
        return rows.assign(detection=1.0)
    report_rows(
        problems,
        rows[(rows["detection"] == 0) | (rows["detection"] > 1)],
        lambda row: f"detection is {row.detection:g}.",
        "Give a chance above 0 and up to 1, and not a percentage.",
        "bad_cell",
    )
    return rows


def _two_tables(
    context: Context[DistributionConfig], surveys: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    inputs, problems = context.config.inputs, context.problems
    assert inputs.sightings
    columns, key = tables.SIGHTING_COLUMNS, "inputs.sightings"
    rows = read_table(inputs.sightings, columns, key, problems, log=context.reading)
    problems.raise_if_any()  # or the sightings of a refused survey would seem to have none
    report_rows(
        problems,
        surveys[surveys.duplicated("survey")],
        lambda row: f"the survey {row.survey} is listed again.",
        "Keep one row for each. `inputs.counts.columns.survey` can join several columns.",
        "repeated",
    )
    problems.raise_if_any()
    number = pd.Index(surveys["survey"]).get_indexer(pd.Index(rows["survey"]))
    report_rows(
        problems,
        rows[number < 0],
        lambda row: f"the survey {row.survey} is not in {inputs.survey_counts.path.name}.",
        "Add it there, with the same spelling. "
        "If `inputs.counts.where` left it out, use `surveys.where`, which drops its sightings too.",
        "unmatched",
    )
    group = _species_of(context, rows, inputs.sightings)
    sightings = _with_detection(rows, problems).assign(survey=number, group=group)
    return _numbered(context, surveys), sightings


def _one_table(
    context: Context[DistributionConfig], rows: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    config, source = context.config, context.config.inputs.survey_counts
    is_long = any(species.where for species in config.species.values())
    if "survey" in rows or is_long:
        keys = ["survey"] if "survey" in rows else _OF_A_SURVEY
        number = rows.groupby(keys, sort=False, dropna=False).ngroup()
    else:
        number = pd.Series(range(len(rows)), rows.index)
    is_first = ~number.duplicated()
    report_rows(
        context.problems,
        rows[~is_first & ~rows[_OF_A_SURVEY].assign(number=number).duplicated()],
        lambda row: f"the survey {row.survey} has another date, place, effort or voyage here.",
        "A survey is one strip or period of counting. For a whole voyage, the column is `voyage`.",
        "contradiction",
    )
    is_wanted = matches(rows, config.surveys.where, source, "surveys.where")
    report_rows(
        context.problems,
        rows[is_wanted != is_wanted.groupby(number).transform("first")],
        lambda _: "`surveys.where` keeps some rows of this survey, and drops others.",
        "That rule is for whole surveys. Pick among their animals with `species.NAME.where`.",
        "contradiction",
    )
    surveys = _numbered(context, rows[is_first])
    # Where the rows of a survey differ in detection, it belongs to each sighting.
    if (rows["detection"].groupby(number).nunique() > 1).any():
        surveys["detection"] = 1.0
    else:
        rows = rows.assign(detection=1.0)
    shared = rows[["detection", *_SOURCE]].assign(survey=number)
    if columns := {name: each.column for name, each in config.species.items() if each.column}:
        parts = [
            shared.assign(group=name, count=rows[header_key(column)])
            for name, column in columns.items()
        ]
        sightings = pd.concat(parts, ignore_index=True)
    else:
        sightings = shared.assign(group=_species_of(context, rows, source), count=rows["count"])
    if is_long and "survey" not in rows:
        _check_merging(context, rows, sightings)
    return surveys, sightings


def _check_merging(
    context: Context[DistributionConfig], rows: pd.DataFrame, sightings: pd.DataFrame
) -> None:
    """Warn of rows that have one date, place and effort, and yet may be different surveys."""
    config, source = context.config, context.config.inputs.survey_counts
    naming = {
        column_named(written, rows, source, f"species.{name}.where")
        for name, species in config.species.items()
        for written in species.where
    }
    is_again = sightings.duplicated(["survey", "group"]) & (sightings["group"] != "")
    # A row that names no species says that its survey saw nothing, so it should be the only one.
    saw_nothing = rows[sorted(naming)].eq("").any(axis=1) & ~(rows["count"] > 0)
    is_again |= saw_nothing & sightings.duplicated("survey", keep=False)
    if is_again.any():
        context.warn(
            MERGED_SURVEYS,
            "A species, or a row that saw nothing, has another row with the same date, place and "
            f"effort at {places(sightings[is_again])}. They are added, as one survey.",
            "If they are different surveys, the map is too high there. Give a column `survey`.",
        )


def _numbered(context: Context[DistributionConfig], surveys: pd.DataFrame) -> pd.DataFrame:
    """Return the surveys with their numbers, and with whether each meets `surveys.where`."""
    config = context.config
    is_wanted = matches(surveys, config.surveys.where, config.inputs.survey_counts, "surveys.where")
    return surveys.assign(survey=range(len(surveys)), is_wanted=is_wanted.astype(int))


def _species_of(
    context: Context[DistributionConfig], rows: pd.DataFrame, source: TableSource
) -> pd.Series:
    """Return the species of each row, or empty text if the config does not map it."""
    if not any(species.where for species in context.config.species.values()):
        _check_one_species(context, rows, source)
        return pd.Series(context.config.species_names[0], rows.index)
    members = {
        name: matches(rows, species.where, source, f"species.{name}.where")
        for name, species in context.config.species.items()
    }
    for name, species in context.config.species.items():
        _check_spelling(context, rows, species.where, source, f"species.{name}.where")
    _check_near_names(context, rows[~pd.DataFrame(members).any(axis=1)], source)
    remedy = "Write rules that put each row in one."
    return assign(rows, members, context.problems, "species", remedy).astype("str").fillna("")


def _check_one_species(
    context: Context[DistributionConfig], rows: pd.DataFrame, source: TableSource
) -> None:
    """Stop or warn if a table whose rows are all taken seems to have several species."""
    remedy = "Say which rows to map, with `species.NAME.where`."
    for column, values in rows.filter(regex=_NAMES_OF_SPECIES).items():
        names = sorted(set(values.dropna().astype("str").map(fold)) - {""})
        if len(names) > 1 and column == "species":
            cause = "this table has several species, and they would be added together."
            raise refusal(source.path, cause, remedy, "missing_key")
        if len(names) > 1:
            finding = (
                f"All rows of {source.path.name} are taken as one species, "
                f"but its column {column} has {listing(names, most=4)}."
            )
            context.warn(MIXED_SPECIES, finding, remedy)


def _letters(name: str) -> str:
    """Return a name without its marks, its spaces or the s of a plural."""
    return re.sub(r"[\W_]+", "", fold(name)).removesuffix("s")


def _check_near_names(
    context: Context[DistributionConfig], unmapped: pd.DataFrame, source: TableSource
) -> None:
    """Warn of rows of no species whose name is nearly that of one, since they count as zeros."""
    for name, species in context.config.species.items():
        key = f"species.{name}.where"
        for written, names in species.where.items():
            values = unmapped[column_named(written, unmapped, source, key)]
            if isinstance(names, Between) or is_numeric_dtype(values):
                continue
            wanted = [names] if isinstance(names, str) else names
            letters = {_letters(each) for each in wanted if any(map(str.isalpha, each))}
            others = set(values[~matches(unmapped, {written: names}, source, key)].astype("str"))
            if near := sorted(each for each in others if _letters(each) in letters):
                finding = (
                    f"{written} is {listing(map(repr, near), last='or')} at "
                    f"{places(unmapped[values.isin(near)])}. These animals are in no map."
                )
                context.warn(
                    NEAR_NAME, finding, f"If they are {name}, add the spelling to `{key}`."
                )


def _check_spelling(
    context: Context[DistributionConfig],
    rows: pd.DataFrame,
    where: Where,
    source: TableSource,
    key: str,
) -> None:
    """Warn of a name that matches no row, since its animals would silently be zeros."""
    for column, names in where.items():
        if isinstance(names, Between | str):
            continue  # if it matches nothing, the species is refused as never seen
        unseen = [name for name in names if not matches(rows, {column: name}, source, key).any()]
        if unseen:
            finding = f"No row of {source.path.name} has {listing(unseen, last='or')} as {column}."
            context.warn(UNSEEN_NAME, finding, f"Check the spelling in `{key}`.")
