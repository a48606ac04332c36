"""From the rows as read to one checked row per species, fishery group and year."""

import re

import pandas as pd

from sefra_cli.config.priors import POSITIVE, parse_prior
from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split, label_like
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import blame, place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.species import ByYear
from sefra_cli.methods.sefra.demography import population_prior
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


def population_in_years(
    rows: pd.DataFrame,
    strata: pd.DataFrame,
    config: SefraConfig,
    problems: Problems,
    complete: bool,
) -> pd.DataFrame:
    years = sorted(strata["fishing_year"].unique())
    blame(
        problems,
        rows[rows.duplicated(["population_unit", "fishing_year"])],
        lambda row: f"the population in {row.fishing_year} is given again.",
        "Keep one row for each year.",
    )
    used = rows[rows["fishing_year"].isin(years)]
    for name, unit in config.units.items():
        source = unit.population
        if not isinstance(source, ByYear):
            continue
        for row in used[used["population_unit"] == name].itertuples():
            try:
                parse_prior(population_prior(source, row.mean, row.sd), POSITIVE)
            except (ValueError, ArithmeticError):
                problems.add(
                    place(row),
                    f"a population of {row.mean:g} with sd {row.sd:g} may well be 0 or less.",
                    f"Correct the row, or set `{config.key_of(name, 'population')}.distribution: "
                    "lognormal`.",
                )
        given = sorted(rows["fishing_year"][rows["population_unit"] == name])
        if given and is_split(given[0]) != is_split(years[0]):
            problems.add(
                source.path,
                f"years are written like {given[0]} here, and like {years[0]} in the effort table.",
                "Set `year_is` to end or start for the table that has plain years.",
            )
        elif complete and (missing := sorted(set(years) - set(given))):
            problems.add(
                source.path,
                f"there is no population of {name} for {listing(missing)}.",
                "Add those years, or leave them out of the assessment with `groom.years`.",
            )
    return used.sort_values(["population_unit", "fishing_year"])


def run(context: Context[SefraConfig]) -> None:
    config, ledger = context.config, Ledger(context)
    # Once a row has been refused, gaps are no news.
    complete = not context.problems
    if config.has_events:
        from sefra_cli.methods.sefra.groom.events import groom_event_level

        strata = groom_event_level(context, ledger)
    else:
        strata = groom_summed(context, ledger)
    if complete and not context.problems:
        _check_gaps(strata, context)
    if not config.fishery_groups:
        _check_spellings(strata, context)

    strata["effort_unit"] = strata["fishery_group"].map(config.effort_unit)
    strata["species"] = strata["population_unit"].map(config.species_of)
    context.write(STRATA, strata)
    population = population_in_years(
        context.read(POPULATION_ROWS), strata, config, context.problems, complete
    )
    context.write(POPULATION, population)
    if context.has(POPULATION_DRAW_ROWS):
        draws = context.read(POPULATION_DRAW_ROWS)
        draws = draws[draws["fishing_year"].isin(strata["fishing_year"])]
        context.write(
            POPULATION_DRAWS, draws.sort_values(["population_unit", "fishing_year", "draw"])
        )
    if config.inputs.necropsies:
        from sefra_cli.methods.sefra.other_causes import groom_necropsies

        groom_necropsies(context, ledger)
    ledger.write()


def _check_spellings(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    names = pd.Series(strata["fishery_group"].unique())
    alike = names.map(lambda name: re.sub(r"[\s_.,;:-]", "", fold(name))).duplicated(keep=False)
    if alike.any():
        context.warn(
            GROUP_NAMES,
            f"{listing(map(repr, names[alike]))} differ only in punctuation, and count as "
            "separate groups.",
            "Correct the table, or merge them with a `where` rule.",
        )


def _check_gaps(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    config = context.config
    filtered = config.groom.years or config.groom.study_area
    fished = set(zip(strata["fishery_group"], strata["fishing_year"], strict=True))
    for name in config.units:
        own = strata[strata["population_unit"] == name]
        if absent := fished - set(zip(own["fishery_group"], own["fishing_year"], strict=True)):
            context.problems.add(
                config.inputs.effort.path,
                f"{name} has no row for {listing(' '.join(each) for each in sorted(absent))}.",
                "Every species needs every row. Where it is absent, give an overlap of 0.",
            )

    efforts = strata.groupby(["fishery_group", "fishing_year"])[["effort", "observed_effort"]]
    differ = (efforts.max() > efforts.min() * (1 + 1e-6)).any(axis=1)
    if differ.any():
        context.problems.add(
            config.inputs.effort.path,
            "the species differ in their effort for "
            f"{listing(map(' '.join, differ.index[differ]))}.",
            "Effort is the fishery's own. What differs between species is the overlap.",
        )

    def skipped(years: pd.Series) -> set[str]:
        ends = years.map(end_year)
        return {label_like(years.iloc[0], end) for end in range(ends.min(), ends.max())} - set(
            years
        )

    findings = []
    if everywhere := skipped(strata["fishing_year"]):
        findings.append(
            f"No group has a row for {listing(sorted(everywhere))}, so there is no result then."
        )
    gaps = [
        f"{group} in {year}"
        for group, years in strata.groupby("fishery_group")["fishing_year"]
        for year in sorted(skipped(years) - everywhere)
    ]
    if gaps:
        findings.append(f"There is no row for {listing(gaps)}, which counts as no fishing.")
    if empty := [
        name for name in config.fishery_groups if name not in set(strata["fishery_group"])
    ]:
        for name in empty:
            group = config.fishery_groups[name]
            # A mistyped name would leave the group that was meant without its prior.
            if group.where is None and group.within is None and not filtered:
                context.problems.add(
                    f"fishery_groups.{name}",
                    "no row of the effort table has this group.",
                    "Correct its name, or remove it. "
                    f"{suggestion(name, strata['fishery_group'].unique())}",
                )
        findings.append(f"No row belongs to {listing(empty)}, so the results leave that out.")
    if findings:
        context.checks.append(
            GAPS.result(
                "warn",
                " ".join(findings),
                "Add what is missing. To say that there was no fishing, add a row of zeros.",
            )
        )
