"""Rules for the values within a row: empty cells, impossible coverage, captures at no density."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.headers import header_of
from sefra_cli.inputs.rows import blame
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.pipeline.context import Context

OBSERVED_OVERLAP = CheckSpec("observed_overlap", "Observed overlap is assumed")
UNUSED_OVERLAP = CheckSpec("unused_overlap", "Overlap columns not used")
EXCESS_COVERAGE = CheckSpec("excess_coverage", "Coverage above 100%")

# Each of these is zero when the effort that it is measured on is zero.
_MEASURED_ON = {
    "live_captures": "observed_effort",
    "dead_captures": "observed_effort",
    "observed_overlap": "observed_effort",
    "overlap": "effort",
}
_ROUNDING = 1 + 1e-9


def _stratum(row: Any) -> str:
    return f"{row.fishery_group} in {row.fishing_year}"


def _strata(rows: pd.DataFrame) -> str:
    return listing(dict.fromkeys(map(_stratum, rows.itertuples())))


def refuse_impossible_status(rows: pd.DataFrame, context: Context[SefraConfig]) -> None:
    pairs = zip(rows["species"], rows["fishery_group"], strict=True)
    p_live = pd.Series(
        [context.config.fate("p_live", *pair).prior for pair in pairs], rows.index, object
    )
    all_dead, all_live = (
        p_live.map(lambda prior, at=at: prior.is_fixed_at(at)).astype(bool) for at in (0, 1)
    )
    blame(
        context.problems,
        rows[(all_dead & (rows["live_captures"] > 0)) | (all_live & (rows["dead_captures"] > 0))],
        lambda row: (
            f"{_stratum(row)} has captures that a `p_live` of {p_live[row.name]} rules out."
        ),
        "Give `p_live` a prior. To count live captures as deaths, set "
        "`priors.live_release_survival: 0`.",
    )


@dataclass
class ValueRules:
    context: Context[SefraConfig]
    ledger: Ledger

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._fill_empty(rows)
        rows = self._check_live_captures(rows)
        rows = self._complete_overlap(rows)
        rows = self._limit_coverage(rows)
        return self._place_captures(rows) if "overlap" in rows else rows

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
        blame(
            self.context.problems,
            rows[rows[name].isna() & (rows[effort] > 0)],
            lambda row: f"{header} is empty, but {effort_header} is {amount(row[effort])}.",
            "Fill it in. Write 0 if there was none.",
        )
        blame(
            self.context.problems,
            rows[(rows[name] > 0) & (rows[effort] == 0)],
            lambda row: f"{header} is {amount(row[name])}, but {effort_header} is 0.",
            "Correct the row. Only captures on observed effort belong in this table.",
        )

    def _check_live_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        config = self.context.config
        if "live_captures" not in rows:
            if not config.all_dead:
                raise refusal(
                    config.inputs.effort.path,
                    "there is no column 'live_captures'.",
                    "Name it in `inputs.effort.columns.live_captures`; or, if every capture "
                    "counts as dead, set `priors.p_live: 0`.",
                )
            return rows.assign(live_captures=0)
        refuse_impossible_status(rows, self.context)
        return rows

    def _complete_overlap(self, rows: pd.DataFrame) -> pd.DataFrame:
        unused = [
            name
            for name in rows
            if re.search("overl|ovrl|ovlap", name) and name not in _MEASURED_ON
        ]
        if "overlap" not in rows and "observed_overlap" in rows:
            raise refusal(
                self.context.config.inputs.effort.path,
                "there is a column for observed overlap, but none for the overlap of all effort.",
                "Add it, or name it in `inputs.effort.columns.overlap`.",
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
            "The table gives overlap but not observed overlap, so that is taken as overlap × "
            "coverage. Deaths are biased if observers fished where animals are more or less dense.",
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
        over = {name: rows[f"observed_{name}"] > rows[name] * _ROUNDING for name in totals}
        excess = rows[np.logical_or.reduce(list(over.values()))]

        def cause(row: pd.Series) -> str:
            name = next(name for name in totals if over[name][row.name])
            return (
                f"{_stratum(row)} has an observed {name} of {amount(row[f'observed_{name}'])} out "
                f"of {amount(row[name])}: coverage above 100%."
            )

        if self.context.config.groom.excess_coverage == "stop":
            blame(
                self.context.problems,
                excess,
                cause,
                "Correct the row, or set `groom.excess_coverage: raise_effort` to raise the total "
                "to what was observed.",
            )
        elif len(excess):
            self.context.warn(
                EXCESS_COVERAGE,
                f"More was observed than reported for {_strata(excess)}; the totals were raised.",
                "Effort may be under-reported elsewhere too, which would make deaths too low.",
            )
        return self.ledger.change(
            rows,
            {name: rows[name].mask(over[name], rows[f"observed_{name}"]) for name in totals},
            "excess_coverage",
            "Raise total effort and overlap to the observed where that is greater.",
        )

    def _place_captures(self, rows: pd.DataFrame) -> pd.DataFrame:
        settings = self.context.config.groom
        captures = rows[list(CAPTURES)].sum(axis=1)
        stranded = (captures > 0) & (rows["observed_overlap"] == 0) & (rows["observed_effort"] > 0)
        rule = "zero_density_captures"
        if settings.zero_density_captures == "floor":
            after = self.ledger.change(
                rows,
                self._floored(rows),
                rule,
                f"Raise overlap per unit of effort to {settings.density_floor:g} of the mean.",
            )
            done = (
                "Density was floored, and the result depends on `groom.density_floor`: try others."
            )
        else:
            cleared = {name: rows[name].mask(stranded, 0) for name in CAPTURES}
            after = self.ledger.change(rows, cleared, rule, "Remove captures at zero density.")
            done = "They were dropped, so deaths are too low by those that the map misses."
        if settings.zero_density_captures == "stop":
            blame(
                self.context.problems,
                rows[stranded],
                lambda row: (
                    f"{_stratum(row)} has {count(captures[row.name], 'capture')} but no "
                    "observed overlap: the map says that no animal was there."
                ),
                f"Correct the map, or set `groom.{rule}` to floor or drop.",
            )
        elif stranded.any():
            self.context.warn(
                CheckSpec(rule, "Captures where density is zero"),
                f"Observed overlap is zero for {count(captures[stranded].sum(), 'capture')}: "
                f"{_strata(rows[stranded])}.",
                done,
            )
        return after

    def _floored(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """Every row is floored, since flooring only those with captures would bias catchability."""
        sums = rows.groupby("population_unit")[["overlap", "effort"]].transform("sum")
        if (sums["overlap"] == 0).any():
            raise refusal(
                self.context.config.inputs.effort.path,
                "a species has no overlap in any row, so there is no density to take a floor from.",
                "Check the overlap column.",
            )
        floor = self.context.config.groom.density_floor * sums["overlap"] / sums["effort"]
        unobserved = rows["overlap"] - rows["observed_overlap"]
        to_observed = (floor * rows["observed_effort"] - rows["observed_overlap"]).clip(lower=0)
        to_rest = (floor * (rows["effort"] - rows["observed_effort"]) - unobserved).clip(lower=0)
        return {
            "observed_overlap": rows["observed_overlap"] + to_observed,
            "overlap": rows["overlap"] + to_observed + to_rest,
        }
