"""Turn the rows as read into one checked row per population unit, fishery group and year."""

import re

import pandas as pd

from sefra_cli.config.priors import POSITIVE, parse_prior
from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split, label_like
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import place, report_rows
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import ByYear
from sefra_cli.methods.sefra.groom.summed import groom_summed
from sefra_cli.methods.sefra.tables import (
    POPULATION,
    POPULATION_DRAW_ROWS,
    POPULATION_DRAWS,
    POPULATION_ROWS,
    STRATA,
)
from sefra_cli.pipeline.context import Context

GROUP_NAMES = CheckSpec("group_names", "Groups with nearly the same name")
GAPS = CheckSpec("gaps", "Gaps in the effort table")


def run(context: Context[SefraConfig]) -> None:
    config, ledger = context.config, Ledger(context)
    # Once a row has been refused, gaps are no news.
    report_gaps = not context.problems
    if config.has_events:
        from sefra_cli.methods.sefra.groom.events import groom_event_level

        strata = groom_event_level(context, ledger)
    else:
        strata = groom_summed(context, ledger)
    if report_gaps and not context.problems:
        _refuse_unlike_species(strata, context)
        _check_gaps(strata, context)
    if not config.fishery_groups:
        _check_spellings(strata, context)

    strata["effort_unit"] = strata["fishery_group"].map(config.effort_unit)
    strata["species"] = strata["population_unit"].map(config.species_of)
    context.write(STRATA, strata)
    population = _population_in_years(
        context.read(POPULATION_ROWS), strata, config, context.problems, report_gaps
    )
    context.write(POPULATION, population)
    if context.has(POPULATION_DRAW_ROWS):
        draws = context.read(POPULATION_DRAW_ROWS)
        draws = draws[draws["fishing_year"].isin(strata["fishing_year"])]
        draws = draws.sort_values(["population_unit", "fishing_year", "draw"])
        context.write(POPULATION_DRAWS, draws)
    if config.inputs.necropsies:
        from sefra_cli.methods.sefra.other_causes import groom_necropsies

        groom_necropsies(context, ledger)
    ledger.write()


def _population_in_years(
    rows: pd.DataFrame,
    strata: pd.DataFrame,
    config: SefraConfig,
    problems: Problems,
    report_gaps: bool,
) -> pd.DataFrame:
    """Return the population in the years assessed, and refuse rows that cannot be used."""
    years = sorted(strata["fishing_year"].unique())
    report_rows(
        problems,
        rows[rows.duplicated(["population_unit", "fishing_year"])],
        lambda row: f"the population in {row.fishing_year} is given again.",
        "Keep one row for each year.",
        "repeated",
    )
    used = rows[rows["fishing_year"].isin(years)]
    for name, unit in config.units.items():
        source = unit.population
        if not isinstance(source, ByYear):
            continue
        from sefra_cli.methods.sefra.demography import population_prior  # slow to import

        for row in used[used["population_unit"] == name].itertuples():
            try:
                parse_prior(population_prior(source, row.mean, row.sd), POSITIVE)
            except (ValueError, ArithmeticError):
                problems.add(
                    place(row),
                    f"a population of {row.mean:g} with sd {row.sd:g} may well be 0 or less.",
                    f"Correct the row, or set `{config.key_of(name, 'population')}.distribution: "
                    "lognormal`.",
                    "bad_row",
                )
        unit_years = sorted(rows["fishing_year"][rows["population_unit"] == name])
        if unit_years and is_split(unit_years[0]) != is_split(years[0]):
            problems.add(
                source.path,
                f"years are written like {unit_years[0]} here, "
                f"and like {years[0]} in the effort table.",
                "Set `year_is` to end or start for the table that has plain years.",
                "contradiction",
            )
        elif report_gaps and (missing := sorted(set(years) - set(unit_years))):
            problems.add(
                source.path,
                f"there is no population of {name} for {listing(missing)}.",
                "Add those years, or leave them out of the assessment with `groom.years`.",
                "missing_data",
            )
    return used.sort_values(["population_unit", "fishing_year"])


def _check_spellings(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    names = pd.Series(strata["fishery_group"].unique())
    alike = names.map(lambda name: re.sub(r"[\s_.,;:-]", "", fold(name))).duplicated(keep=False)
    if alike.any():
        context.warn(
            GROUP_NAMES,
            f"{listing(map(repr, names[alike]))} differ only in punctuation, "
            "and count as separate groups.",
            "Correct the table, or merge them with a `where` rule.",
        )


def _refuse_unlike_species(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    """Require every population unit to have the same rows, with the same effort."""
    path = context.config.inputs.effort.path
    of_unit: dict[str, set[tuple[str, str]]] = {name: set() for name in context.config.units}
    for name, group, year in strata[
        ["population_unit", "fishery_group", "fishing_year"]
    ].to_numpy():
        of_unit[name].add((group, year))
    fished = set().union(*of_unit.values())
    for name, present in of_unit.items():
        absent = fished - present
        if absent:
            cause = f"{name} has no row for {listing(map(' '.join, sorted(absent)))}."
            remedy = "Every species needs every row. Where it is absent, give an overlap of 0."
            context.problems.add(path, cause, remedy, "missing_data")
    efforts = strata.groupby(["fishery_group", "fishing_year"])[["effort", "observed_effort"]]
    differs = (efforts.max() > efforts.min() * (1 + 1e-6)).any(axis=1)
    if differs.any():
        in_words = listing(map(" ".join, differs.index[differs]))
        cause = f"the species differ in their effort for {in_words}."
        remedy = "Effort is the fishery's own. What differs between species is the overlap."
        context.problems.add(path, cause, remedy, "contradiction")


def _skipped(years: pd.Series) -> set[str]:
    """Return the years between the first and the last that are not among these."""
    labels = years.unique().tolist()
    ends = list(map(end_year, labels))
    return {label_like(labels[0], end) for end in range(min(ends), max(ends))} - set(labels)


def _check_gaps(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    config, findings = context.config, []
    skipped_by_all = _skipped(strata["fishing_year"])
    if skipped_by_all:
        years = listing(sorted(skipped_by_all))
        findings.append(f"No group has a row for {years}, so there is no result then.")
    gaps = [
        f"{group} in {year}"
        for group, years in strata.groupby("fishery_group")["fishing_year"]
        for year in sorted(_skipped(years) - skipped_by_all)
    ]
    if gaps:
        findings.append(f"There is no row for {listing(gaps)}, which counts as no fishing.")
    fished = strata["fishery_group"].unique()
    empty_groups = [name for name in config.fishery_groups if name not in fished]
    is_filtered = config.groom.years or config.groom.study_area
    for name in empty_groups:
        rule = config.fishery_groups[name]
        # A mistyped name would leave the group that was meant without its prior.
        if rule.where is None and rule.within is None and not is_filtered:
            cause = "no row of the effort table has this group."
            remedy = f"Correct its name, or remove it. {suggestion(name, fished)}"
            context.problems.add(f"fishery_groups.{name}", cause, remedy, "unknown_name")
    if empty_groups:
        findings.append(
            f"No row belongs to {listing(empty_groups)}, so the results leave that out."
        )
    if findings:
        remedy = "Add what is missing. To say that there was no fishing, add a row of zeros."
        context.warn(GAPS, " ".join(findings), remedy)
