"""From the rows as read to one checked row per species, fishery group and year."""

import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.effort.ledger import Ledger
from sefra_cli.effort.matching import assign, column_named, matches, meets
from sefra_cli.errors import refusal
from sefra_cli.inputs.fishing_years import end_year, label_like
from sefra_cli.inputs.rows import blame
from sefra_cli.methods.sefra.artefacts import EFFORT, POPULATION, POPULATION_ROWS, STRATA
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.groom_population import population_in_years
from sefra_cli.methods.sefra.groom_values import ValueRules
from sefra_cli.methods.sefra.inputs import CAPTURES
from sefra_cli.phrases import amount, count, listing, suggestion
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.results import Check

KEYS = ["species", "fishery_group", "fishing_year"]
MEASURES = ["effort", "observed_effort", "overlap", "observed_overlap", *CAPTURES]
_SOURCE = ["source_file", "source_line"]


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    rows = context.read(EFFORT)
    ledger = Ledger([name for name in CAPTURES if name in rows])
    # Once a row has been refused, gaps are no news.
    complete = not context.problems

    if config.groom.years:
        kept = meets(rows, "fishing_year", config.groom.years, config.inputs.effort, "groom.years")
        rows = ledger.drop(rows, ~kept, "years", "Drop years outside `groom.years`.")
    _refuse_repeats(rows, context)
    rows = _assign(rows, context, ledger)
    if rows.empty:
        raise refusal(
            config.inputs.effort.path,
            "no row is left to assess.",
            "Check `groom.years`, the species' names and the groups' `where` rules.",
        )
    rows = ValueRules(context, ledger).apply(rows)
    strata = _sum_rows(rows, context, ledger)
    if complete and not context.problems:
        _check_gaps(strata, context)

    strata["effort_unit"] = strata["fishery_group"].map(config.effort_unit)
    context.write(STRATA, strata)
    population = population_in_years(
        context.read(POPULATION_ROWS), strata, config, context.problems, complete
    )
    context.write(POPULATION, population)
    ledger.write(context)


def _refuse_repeats(rows: pd.DataFrame, context: Context[SefraConfig]) -> None:
    labels = rows.drop(columns=[*MEASURES, *_SOURCE], errors="ignore").map(fold)
    first = rows.groupby([labels[name] for name in labels])["source_line"].transform("first")
    blame(
        context.problems,
        rows.assign(first=first)[first != rows["source_line"]],
        lambda row: f"this row has the same year and labels as line {row['first']}.",
        "Remove the repeat; or, if both are real, add them together or give them a column that "
        "tells them apart.",
    )


def _assign(rows: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    """Give each row its species and fishery group, as the config spells them."""
    config = context.config
    species, group = _species_of(rows, config), _group_of(rows, context)
    if config.groom.unmatched_rows == "stop":
        drop = "or set `groom.unmatched_rows: drop`."
        blame(
            context.problems,
            rows[species.isna()],
            lambda row: f"the species '{row.species}' is not in the config.",
            f"Add it to `species`, correct the row, {drop}",
        )
        blame(
            context.problems,
            rows[group.isna()],
            lambda row: (
                "this row is in no fishery group"
                + (
                    f" (its fishery_group is '{row.fishery_group}')."
                    if "fishery_group" in row
                    else "."
                )
            ),
            f"Add a group to `fishery_groups`, correct the row, {drop}",
        )
    unmatched = species.isna() | group.isna()
    ledger.drop(
        rows, unmatched, "unmatched_rows", "Drop rows of no listed species or fishery group."
    )
    if unmatched.any():
        entry = ledger.entries[-1]
        context.checks.append(
            Check(
                name="unmatched_rows",
                title="Rows left out",
                status="warn",
                finding=f"{count(entry['rows_dropped'], 'row')} of no listed species or fishery "
                f"group, with effort of {amount(entry['effort_lost'])} and "
                f"{count(entry['captures_lost'], 'capture')}, are not in the results.",
                remedy="They are listed in groom/set_aside.parquet.",
            )
        )
    rows = rows.assign(written_group=rows.get("fishery_group", "")).assign(
        species=species, fishery_group=group
    )
    return rows[~unmatched]


def _species_of(rows: pd.DataFrame, config: SefraConfig) -> pd.Series:
    if "species" in rows:
        return rows["species"].map(fold).map({fold(name): name for name in config.species})
    if len(config.species) > 1:
        raise refusal(
            config.inputs.effort.path,
            f"the config has {len(config.species)} species, and this table has no species column.",
            "Add one, or name it in `inputs.effort.columns.species`.",
        )
    return pd.Series(next(iter(config.species)), rows.index)


def _group_of(rows: pd.DataFrame, context: Context[SefraConfig]) -> pd.Series:
    source, groups = context.config.inputs.effort, context.config.fishery_groups
    if "fishery_group" not in rows and not (
        groups and all(g.where is not None for g in groups.values())
    ):
        raise refusal(
            source.path,
            "there is no column 'fishery_group'.",
            "Name it in `inputs.effort.columns.fishery_group`, or give each of `fishery_groups` a "
            f"`where` rule. {suggestion('fishery_group', rows.columns.drop(_SOURCE))}",
        )
    if not groups:
        folded = rows["fishery_group"].map(fold)
        blame(
            context.problems,
            rows[folded.isin([fold(ALL), "total", "totals"])],
            lambda row: (
                f"'{row.fishery_group}' looks like a total, which would count effort twice."
            ),
            "Remove the row, or rename the group.",
        )
        return rows["fishery_group"].groupby(folded).transform("min")
    members = {}
    for name, group in groups.items():
        if group.where is None:
            members[name] = rows["fishery_group"].map(fold) == fold(name)
        else:
            members[name] = matches(rows, group.where, source, f"fishery_groups.{name}.where")
    return assign(rows, members, context.problems)


def _sum_rows(rows: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    measures = [name for name in MEASURES if name in rows]
    # Sorted, so that the order of the file's rows cannot change a sum's last digit.
    strata = rows.sort_values(measures).groupby(KEYS, as_index=False)[measures].sum()
    ledger.record(
        "sum_rows",
        "Sum the rows that share a species, fishery group and year.",
        rows,
        strata,
        changed=int(rows.duplicated(KEYS, keep=False).sum()),
    )
    ruled = {
        column_named(name, rows, context.config.inputs.effort, name)
        for group in context.config.fishery_groups.values()
        for name in group.where or {}
    }
    alike = rows.duplicated(list({*KEYS, "written_group", *ruled}), keep=False)
    if alike.any():
        context.checks.append(
            Check(
                name="summed_rows",
                title="Rows added together",
                status="note",
                finding=f"{count(alike.sum(), 'row')} share a year and group with another, and "
                "differ only in columns that no rule uses (lines "
                f"{listing(rows['source_line'][alike], 6)}).",
                remedy="They were summed. Make sure that none is a repeat or a subtotal.",
            )
        )
    return strata


def _check_gaps(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    config = context.config
    fished = set(zip(strata["fishery_group"], strata["fishing_year"], strict=True))
    for name in config.species:
        own = strata[strata["species"] == name]
        if absent := fished - set(zip(own["fishery_group"], own["fishing_year"], strict=True)):
            context.problems.add(
                config.inputs.effort.path,
                f"{name} has no row for {listing(' '.join(each) for each in sorted(absent))}.",
                "Every species needs every row. Where it is absent, give an overlap of 0.",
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
        findings.append(f"No row belongs to {listing(empty)}, so the results leave that out.")
    if findings:
        context.checks.append(
            Check(
                name="gaps",
                title="Gaps in the effort table",
                status="warn",
                finding=" ".join(findings),
                remedy="Add what is missing. To say that there was no fishing, add a row of zeros.",
            )
        )
