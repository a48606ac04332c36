"""Groom an effort table that is already summed by year and group."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import check_future_effort, in_the_future
from sefra_cli.grooming.groups import UNMATCHED, Groups, in_no_group
from sefra_cli.grooming.ledger import (
    EXCESS_COVERAGE,
    UNDER_REPORTED,
    EffortUsed,
    Ledger,
    warn_of_dropped_effort,
)
from sefra_cli.grooming.statuses import UnknownStatus
from sefra_cli.grooming.sums import ROUNDING
from sefra_cli.grooming.tables import CAPTURES, SOURCE, UNKNOWN
from sefra_cli.inputs.headers import header_of
from sefra_cli.inputs.matching import column_named, meets
from sefra_cli.inputs.rows import place, report_rows
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import EFFORT
from sefra_cli.pipeline.context import Context

SUMMED_ROWS = CheckSpec("summed_rows", "Rows added together")
OBSERVED_OVERLAP = CheckSpec("observed_overlap", "Observed overlap is assumed")
UNUSED_OVERLAP = CheckSpec("unused_overlap", "Overlap columns not used")
ZERO_DENSITY = CheckSpec("zero_density_captures", "Captures where density is zero")

# By the value of `groom.zero_density_captures`.
ZERO_DENSITY_REMEDIES = {
    "floor": (
        "The density was raised to a floor, so the result depends on `groom.density_floor`. Try "
        "other values of it."
    ),
    "drop": "These captures were dropped, so the deaths lack the animals that the map misses.",
}

KEYS = ["population_unit", "fishery_group", "fishing_year"]
MEASURES = ["effort", "observed_effort", "overlap", "observed_overlap", *CAPTURES]
# Each of these is zero when the effort that it is measured on is zero.
_MEASURED_ON = {
    "live_captures": "observed_effort",
    "dead_captures": "observed_effort",
    "observed_overlap": "observed_effort",
    "overlap": "effort",
}


def groom_summed(context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    """Return one row for each population unit, fishery group and year."""
    config = context.config
    rows = context.read(EFFORT)
    if config.groom.years:
        kept = meets(rows, "fishing_year", config.groom.years, config.inputs.effort, "groom.years")
        rows = ledger.drop(rows, ~kept, "years", "Drop years outside `groom.years`.")
    _refuse_repeats(rows, context)
    rows = _with_species_and_group(rows, context, ledger)
    if rows.empty:
        raise refusal(
            config.inputs.effort.path,
            "no row is left to assess.",
            "Check `groom.years`, the species' names and the groups' `where` rules.",
            "missing_data",
        )
    check_future_effort(context, in_the_future(rows), rows["fishing_year"])
    unknown = UnknownStatus(config.groom.unknown_status, config.all_dead)
    rows = ValueRules(context, ledger).apply(unknown.apply(rows, ledger))
    unknown.report(context)
    used = EffortUsed(rows, config.inputs.effort.unit, config.fishery_groups)
    warn_of_dropped_effort(context, ledger, used)
    return _sum_rows(rows, context, ledger)


def _refuse_repeats(rows: pd.DataFrame, context: Context[SefraConfig]) -> None:
    labels = rows.drop(columns=[*MEASURES, UNKNOWN, *SOURCE], errors="ignore").map(fold)
    first = rows.index.to_series().groupby([labels[name] for name in labels]).transform("first")
    report_rows(
        context.problems,
        rows[first != rows.index],
        lambda row: f"this row has the same year and labels as {place(rows.loc[first[row.name]])}.",
        "Remove the repeat; or, if both are real, "
        "add them together or give them a column that tells them apart.",
        "repeated",
    )


def _with_species_and_group(
    rows: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger
) -> pd.DataFrame:
    """Give each row its species and fishery group, as the config spells them."""
    config = context.config
    species = _units_of(rows, config)
    groups = Groups(config.inputs.effort, config.fishery_groups)
    if "fishery_group" in rows:
        groups.note_labels(set(rows["fishery_group"]), context)
    group = groups.of(rows, context.problems).astype("str")
    if config.groom.unmatched_rows == "stop":
        drop = "or set `groom.unmatched_rows: drop`."
        report_rows(
            context.problems,
            rows[species.isna()],
            lambda row: f"the species '{row.species}' is not in the config.",
            f"Add it to `species`, correct the row, {drop}",
            "unmatched",
        )
        report_rows(
            context.problems,
            rows[group.isna()],
            lambda row: in_no_group(row, "row"),
            f"Add a group to `fishery_groups`, correct the row, {drop}",
            "unmatched",
        )
    unmatched = species.isna() | group.isna()
    ledger.drop(rows, unmatched, "unmatched_rows", UNMATCHED)
    rows = rows.assign(written_group=rows.get("fishery_group", ""))
    rows = rows.assign(population_unit=species, fishery_group=group)[~unmatched]
    return rows.assign(species=rows["population_unit"].map(config.species_of))


def _units_of(rows: pd.DataFrame, config: SefraConfig) -> pd.Series:
    if "species" in rows:
        return rows["species"].map(fold).map({fold(name): name for name in config.units})
    if len(config.units) > 1:
        raise refusal(
            config.inputs.effort.path,
            f"the config has {len(config.units)} populations, "
            "and this table has no species column.",
            "Add one, or name it in `inputs.effort.columns.species`.",
            "missing_column",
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
    in_rules = {
        column_named(name, rows, context.config.inputs.effort, name)
        for group in context.config.fishery_groups.values()
        for name in group.where or {}
    }
    alike = rows.duplicated(list({*KEYS, "written_group", *in_rules}), keep=False)
    if alike.any():
        lines = listing(rows["source_line"][alike], 6)
        context.warn(
            SUMMED_ROWS,
            f"{count(alike.sum(), 'row')} share a year and group with another, "
            f"and differ only in columns that no rule uses (lines {lines}).",
            "They were summed. Make sure that none is a repeat or a subtotal.",
            "note",
        )
    return strata


def _stratum_name(row: Any) -> str:
    return f"{row.fishery_group} in {row.fishing_year}"


def _strata_names(rows: pd.DataFrame) -> str:
    return listing(dict.fromkeys(map(_stratum_name, rows.itertuples())))


def refuse_impossible_status(rows: pd.DataFrame, context: Context[SefraConfig]) -> None:
    """Refuse live captures where `p_live` is fixed at 0, and dead ones where it is 1."""
    pairs = list(zip(rows["species"].tolist(), rows["fishery_group"].tolist(), strict=True))
    priors = {pair: context.config.outcome_prior("p_live", *pair).prior for pair in set(pairs)}
    p_live = pd.Series([priors[pair] for pair in pairs], rows.index, object)
    all_dead = p_live.map(lambda prior: prior.is_fixed_at(0)).astype(bool)
    all_live = p_live.map(lambda prior: prior.is_fixed_at(1)).astype(bool)
    report_rows(
        context.problems,
        rows[(all_dead & (rows["live_captures"] > 0)) | (all_live & (rows["dead_captures"] > 0))],
        lambda row: (
            f"{_stratum_name(row)} has captures that a `p_live` of {p_live[row.name]} rules out."
        ),
        "Give `p_live` a prior. "
        "To count live captures as deaths, set `priors.live_release_survival: 0`.",
        "contradiction",
    )


@dataclass
class ValueRules:
    """Checks the values within each row: empty cells, coverage, and captures at no density."""

    context: Context[SefraConfig]
    ledger: Ledger

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._fill_empty(rows)
        rows = self._check_live_captures(rows)
        rows = self._complete_overlap(rows)
        rows = self._limit_coverage(rows)
        return self._apply_zero_density_policy(rows) if "overlap" in rows else rows

    def _fill_empty(self, rows: pd.DataFrame) -> pd.DataFrame:
        present = [name for name in _MEASURED_ON if name in rows]
        for name in present:
            self._check_against_effort(rows, name, _MEASURED_ON[name])
        return self.ledger.change(
            rows,
            {name: rows[name].fillna(0) for name in present},
            "empty_cells",
            "Read empty captures or overlap as 0 where there was no effort to measure them on.",
        )

    def _check_against_effort(self, rows: pd.DataFrame, name: str, effort: str) -> None:
        source = self.context.config.inputs.effort
        header, effort_header = header_of(source, name), header_of(source, effort)
        report_rows(
            self.context.problems,
            rows[rows[name].isna() & (rows[effort] > 0)],
            lambda row: f"{header} is empty, but {effort_header} is {amount(row[effort])}.",
            "Fill it in. Write 0 if there was none.",
            "bad_row",
        )
        report_rows(
            self.context.problems,
            rows[(rows[name] > 0) & (rows[effort] == 0)],
            lambda row: f"{header} is {amount(row[name])}, but {effort_header} is 0.",
            "Correct the row. Only captures on observed effort belong in this table.",
            "bad_row",
        )

    def _check_live_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        config = self.context.config
        if "live_captures" not in rows:
            if not config.all_dead:
                raise refusal(
                    config.inputs.effort.path,
                    "there is no column 'live_captures'.",
                    "Name it in `inputs.effort.columns.live_captures`; "
                    "or, if every capture counts as dead, set `priors.p_live: 0`.",
                    "missing_column",
                )
            return rows.assign(live_captures=0)
        refuse_impossible_status(rows, self.context)
        return rows

    def _complete_overlap(self, rows: pd.DataFrame) -> pd.DataFrame:
        like_overlap = [name for name in rows if re.search("overl|ovrl|ovlap", name)]
        unused = [name for name in like_overlap if name not in _MEASURED_ON]
        if "overlap" not in rows and "observed_overlap" in rows:
            raise refusal(
                self.context.config.inputs.effort.path,
                "there is a column for observed overlap, but none for the overlap of all effort.",
                "Add it, or name it in `inputs.effort.columns.overlap`.",
                "missing_column",
            )
        if unused and "observed_overlap" not in rows:
            self.context.warn(
                UNUSED_OVERLAP,
                f"The effort table has {listing(unused)}, which the config does not name.",
                "Give the headers in `inputs.effort.columns.overlap` and `.observed_overlap`.",
            )
        if "overlap" not in rows or "observed_overlap" in rows:
            return rows
        self.context.warn(
            OBSERVED_OVERLAP,
            "The table gives overlap but not observed overlap, "
            "so that is taken as overlap × coverage. "
            "Deaths are biased if observers fished where animals are more or less dense.",
            "Add a column `observed_overlap`.",
        )
        coverage = (rows["observed_effort"] / rows["effort"]).where(rows["effort"] > 0, 0)
        return self.ledger.change(
            rows,
            {"observed_overlap": rows["overlap"] * coverage},
            "observed_overlap",
            "Take observed overlap as overlap × observer coverage.",
        )

    def _limit_coverage(self, rows: pd.DataFrame) -> pd.DataFrame:
        totals = [name for name in ("effort", "overlap") if name in rows]
        exceeds = {name: rows[f"observed_{name}"] > rows[name] * ROUNDING for name in totals}
        excess = rows[np.logical_or.reduce(list(exceeds.values()))]

        def cause(row: pd.Series) -> str:
            name = next(name for name in totals if exceeds[name][row.name])
            return (
                f"{_stratum_name(row)} has an observed {name} of "
                f"{amount(row[f'observed_{name}'])} out of {amount(row[name])}: "
                "coverage above 100%."
            )

        if self.context.config.groom.excess_coverage == "stop":
            report_rows(
                self.context.problems,
                excess,
                cause,
                "Correct the row, or set `groom.excess_coverage: raise_effort` "
                "to raise the total to what was observed.",
                "bad_row",
            )
        elif len(excess):
            self.context.warn(
                EXCESS_COVERAGE,
                f"More was observed than reported for {_strata_names(excess)}; "
                "the totals were raised.",
                UNDER_REPORTED,
            )
        return self.ledger.change(
            rows,
            {name: rows[name].mask(exceeds[name], rows[f"observed_{name}"]) for name in totals},
            "excess_coverage",
            "Raise total effort and overlap to the observed where that is greater.",
        )

    def _apply_zero_density_policy(self, rows: pd.DataFrame) -> pd.DataFrame:
        settings, rule = self.context.config.groom, ZERO_DENSITY.name
        policy = settings.zero_density_captures
        captures = rows[list(CAPTURES)].sum(axis=1)
        at_zero = (captures > 0) & (rows["observed_overlap"] == 0) & (rows["observed_effort"] > 0)
        if policy == "floor":
            new = self._floored(rows)
            floor = settings.density_floor
            description = f"Raise overlap per unit of effort to {floor:g} of the mean."
        else:
            new = {name: rows[name].mask(at_zero, 0) for name in CAPTURES}
            description = "Remove captures at zero density."
        if policy == "stop":
            report_rows(
                self.context.problems,
                rows[at_zero],
                lambda row: (
                    f"{_stratum_name(row)} has {count(captures[row.name], 'capture')} "
                    "but no observed overlap: the map says that no animal was there."
                ),
                f"Correct the map, or set `groom.{rule}` to floor or drop.",
                "contradiction",
            )
        elif at_zero.any():
            animals = count(captures[at_zero].sum(), "capture")
            finding = f"Observed overlap is zero for {animals}: {_strata_names(rows[at_zero])}."
            self.context.warn(ZERO_DENSITY, finding, ZERO_DENSITY_REMEDIES[policy])
        return self.ledger.change(rows, new, rule, description)

    def _floored(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """Floor every row's overlap, since to floor only those with captures would bias the fit."""
        sums = rows.groupby("population_unit")[["overlap", "effort"]].transform("sum")
        if (sums["overlap"] == 0).any():
            raise refusal(
                self.context.config.inputs.effort.path,
                "a species has no overlap in any row, so there is no density to take a floor from.",
                "Check the overlap column.",
                "missing_data",
            )
        floor = self.context.config.groom.density_floor * sums["overlap"] / sums["effort"]
        unobserved = rows["overlap"] - rows["observed_overlap"]
        to_observed = (floor * rows["observed_effort"] - rows["observed_overlap"]).clip(lower=0)
        to_rest = (floor * (rows["effort"] - rows["observed_effort"]) - unobserved).clip(lower=0)
        return {
            "observed_overlap": rows["observed_overlap"] + to_observed,
            "overlap": rows["overlap"] + to_observed + to_rest,
        }
