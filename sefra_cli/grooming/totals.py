"""Raise effort to known totals, since a public table often lacks its confidential cells."""

from collections import Counter

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import amount, count, listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.config import LinkedSource
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.strata import NO_STRATUM, EffortScan, Strata, choose_links, shared_columns
from sefra_cli.grooming.tables import TOTALS_READ
from sefra_cli.inputs.rows import blame, place, places

EFFORT_WITHOUT_TOTAL = CheckSpec("effort_without_total", "Effort with no known total")
TOTAL_WITHOUT_EFFORT = CheckSpec("total_without_effort", "Known totals with no effort")

KEY = "inputs.effort_totals"
RULE = "effort_totals"
_ROUNDED = 0.99  # a published total may have been rounded down this far
_FAR = 2  # beyond this factor, the table shows less of the fishery than it hides


class Totals:
    """A total is of the whole table, before the study area or the groups' rules drop any of it."""

    def __init__(self, scan: EffortScan, source: LinkedSource) -> None:
        self.context, self.scan = scan.context, scan
        self.totals = totals = scan.dated(self.context.read(TOTALS_READ))
        stated = [name for name in ("month", "fishery_group") if name in totals]
        default = shared_columns(scan, totals, stated)
        if not source.link_by and (unshared := [name for name in stated if name not in default]):
            cause = f"these totals are by {listing(unshared)}, and the effort table has none."
            raise refusal(source.path, cause, "Name it in `inputs.effort.columns`.")
        self.strata = Strata(
            scan, totals, choose_links(scan, totals, source, KEY, default), source, KEY
        )
        numbers = self.strata.of_records
        reported = np.zeros(len(self.strata) + 1)
        effort = scan.rules.source
        unit_of = {
            name: rule.effort_unit or rule.effort_from or effort.unit
            for name, rule in scan.rules.groups.rules.items()
        }
        seen: set[tuple[int, str]] = set()  # each stratum with each of its units
        for rows in scan:
            rows = rows[~scan.rules.is_repeat(rows)]
            strata = self.strata.of(rows) % len(reported)
            reported += np.bincount(strata, rows["effort"].fillna(0), len(reported))
            if len(set(unit_of.values())) > 1:
                units = rows["group"].astype("str").map(unit_of)
                seen |= set(pd.MultiIndex.from_arrays([strata, units]).dropna().unique())
        n_units = Counter(stratum for stratum, _ in seen)
        blame(
            self.context.problems,
            totals[numbers.map(lambda stratum: n_units[stratum] > 1)],
            lambda row: "this total covers fishery groups whose effort has different units.",
            f"Give the totals by group, in `{KEY}.columns.fishery_group`.",
        )
        self.totals = totals.assign(reported=reported[numbers])
        self._refuse_faults()
        self.factors = np.ones(len(self.strata) + 1)  # the last is for NO_STRATUM
        known = self.totals[self.totals["reported"] > 0]
        self.factors[numbers[known.index]] = np.maximum(known["effort"] / known["reported"], 1)
        self.used: set[float] = set()
        self.without_total = pd.Series(dtype="float64")  # effort, by fishing year

    def _refuse_faults(self) -> None:
        totals, numbers, problems = self.totals, self.strata.of_records, self.context.problems
        first = totals.index.to_series().groupby(numbers).transform("first")
        blame(
            problems,
            totals[numbers.duplicated()],
            lambda row: (
                f"this total is of the same effort as {place(totals.loc[first[row.name]])}."
            ),
            f"Add a column to `{KEY}.link_by`, or choose rows with `{KEY}.where`.",
        )
        blame(
            problems,
            totals[totals["effort"] < totals["reported"] * _ROUNDED],
            lambda row: (
                f"this total is {amount(row.effort)}, but {amount(row.reported)} was reported."
            ),
            "Check that both have one unit, and that they cover the same fleets and waters.",
        )
        if not totals["reported"].any():
            remedy = f"Check their {self.strata.in_words}."
            raise refusal(KEY, "none of these totals matches any effort.", remedy)

    def apply(self, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        """To a chunk of the effort table. `reported_effort` keeps what an observer could watch."""
        strata = self.strata.of(rows)
        factors = self.factors[strata]
        if ledger.context:
            self.used |= set(np.unique(factors[strata != NO_STRATUM]))
            lacking = rows[strata == NO_STRATUM]
            by_year = lacking["effort"].groupby(lacking["fishing_year"].astype("str")).sum()
            self.without_total = self.without_total.add(by_year, fill_value=0)
        description = f"Raise effort in proportion, to the known totals by {self.strata.in_words}."
        new = {"effort": (rows["effort"] * factors)[factors > 1]}
        return ledger.change(rows.assign(reported_effort=rows["effort"]), new, RULE, description)

    def report(self) -> None:
        context = self.context
        if self.used:
            ends = dict.fromkeys(number(factor, 3) for factor in (min(self.used), max(self.used)))
            context.warn(
                CheckSpec(RULE, "Effort raised to known totals"),
                f"Effort was multiplied by {' to '.join(ends)}, by {self.strata.in_words}.",
                "This takes the missing effort to lie where the reported effort does. The "
                "intervals do not allow for that.",
                "warn" if max(self.used) > _FAR else "note",
            )
        if len(lacking := self.without_total[self.without_total > 0]):
            context.warn(
                EFFORT_WITHOUT_TOTAL,
                f"Effort of {amount(lacking.sum())} in {listing(lacking.index)} matches no row of "
                f"`{KEY}`, and was not raised.",
                "If that effort is incomplete too, its deaths are too low.",
            )
        totals = self.totals
        unused = totals[(totals["reported"] == 0) & (totals["effort"] > 0)]
        if len(unused := unused[~self.scan.is_outside(unused)]):
            context.warn(
                TOTAL_WITHOUT_EFFORT,
                f"The effort table has nothing to raise for {count(len(unused), 'total')}: "
                f"{places(unused)}.",
                "The deaths in that effort are not counted.",
            )
