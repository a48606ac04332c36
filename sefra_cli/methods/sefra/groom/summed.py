"""Groom a table that is already summed by year and group."""

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import in_the_future, judge_future_effort
from sefra_cli.grooming.columns import CAPTURES, UNKNOWN
from sefra_cli.grooming.groups import UNMATCHED, Groups
from sefra_cli.grooming.ledger import Ledger, speak_of_drops
from sefra_cli.grooming.statuses import UnknownStatus
from sefra_cli.inputs.matching import column_named, meets
from sefra_cli.inputs.rows import blame, place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.groom.values import ValueRules
from sefra_cli.methods.sefra.tables import EFFORT
from sefra_cli.pipeline.context import Context

SUMMED_ROWS = CheckSpec("summed_rows", "Rows added together")

KEYS = ["population_unit", "fishery_group", "fishing_year"]
MEASURES = ["effort", "observed_effort", "overlap", "observed_overlap", *CAPTURES]
_SOURCE = ["source_file", "source_line"]


def groom_summed(context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    config = context.config
    rows = context.read(EFFORT)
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
    judge_future_effort(context, in_the_future(rows), rows["fishing_year"])
    unknown = UnknownStatus(config.groom.unknown_status, config.all_dead)
    rows = ValueRules(context, ledger).apply(unknown.see(rows, ledger))
    unknown.report(context)
    speak_of_drops(context, ledger, rows["effort"].sum())
    return _sum_rows(rows, context, ledger)


def _refuse_repeats(rows: pd.DataFrame, context: Context[SefraConfig]) -> None:
    labels = rows.drop(columns=[*MEASURES, UNKNOWN, *_SOURCE], errors="ignore").map(fold)
    first = rows.index.to_series().groupby([labels[name] for name in labels]).transform("first")
    blame(
        context.problems,
        rows[first != rows.index],
        lambda row: f"this row has the same year and labels as {place(rows.loc[first[row.name]])}.",
        "Remove the repeat; or, if both are real, add them together or give them a column that "
        "tells them apart.",
    )


def _assign(rows: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    """Give each row its species and fishery group, as the config spells them."""
    config = context.config
    species = _species_of(rows, config)
    groups = Groups(config.inputs.effort, config.fishery_groups)
    if "fishery_group" in rows:
        groups.note_labels(set(rows["fishery_group"]), context)
    group = groups.of(rows, context.problems).astype("str")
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
    ledger.drop(rows, unmatched, "unmatched_rows", UNMATCHED)
    rows = rows.assign(written_group=rows.get("fishery_group", "")).assign(
        population_unit=species, fishery_group=group
    )
    rows = rows[~unmatched]
    return rows.assign(species=rows["population_unit"].map(config.species_of))


def _species_of(rows: pd.DataFrame, config: SefraConfig) -> pd.Series:
    if "species" in rows:
        return rows["species"].map(fold).map({fold(name): name for name in config.units})
    if len(config.units) > 1:
        raise refusal(
            config.inputs.effort.path,
            f"the config has {len(config.units)} populations, and this table has no species "
            "column.",
            "Add one, or name it in `inputs.effort.columns.species`.",
        )
    return pd.Series(next(iter(config.units)), rows.index)


def _sum_rows(rows: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    measures = [name for name in MEASURES if name in rows]
    # Sorted, so that the order of the file's rows cannot change a sum's last digit.
    strata = rows.sort_values(measures).groupby(KEYS, as_index=False)[measures].sum()
    ledger.record(
        "sum_rows",
        "Sum the rows that share a species, fishery group and year.",
        rows_in=len(rows),
        rows_out=len(strata),
        rows_changed=int(rows.duplicated(KEYS, keep=False).sum()),
    )
    ruled = {
        column_named(name, rows, context.config.inputs.effort, name)
        for group in context.config.fishery_groups.values()
        for name in group.where or {}
    }
    alike = rows.duplicated(list({*KEYS, "written_group", *ruled}), keep=False)
    if alike.any():
        context.checks.append(
            SUMMED_ROWS.result(
                "note",
                f"{count(alike.sum(), 'row')} share a year and group with another, and "
                "differ only in columns that no rule uses (lines "
                f"{listing(rows['source_line'][alike], 6)}).",
                "They were summed. Make sure that none is a repeat or a subtotal.",
            )
        )
    return strata
