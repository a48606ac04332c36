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
from sefra_cli.inputs.rows import place, places, report_rows

# The value is the greatest factor. Beyond 2, the table shows less of the fishery than it hides.
EFFORT_TOTALS = CheckSpec("effort_totals", "Effort raised to known totals", warn_above=2)
EFFORT_WITHOUT_TOTAL = CheckSpec("effort_without_total", "Effort with no known total")
TOTAL_WITHOUT_EFFORT = CheckSpec("total_without_effort", "Known totals with no effort")

KEY = "inputs.effort_totals"
_ROUNDED = 0.99  # a published total may have been rounded down this far


class Totals:
    """Holds the factor that raises the effort of each stratum to its known total.

    A total is of the whole table, before the study area or the groups' rules drop any of it.
    """

    def __init__(self, scan: EffortScan, source: LinkedSource) -> None:
        self.context = scan.context
        self.scan = scan
        totals = scan.with_period(self.context.read(TOTALS_READ))
        stated = [name for name in ("month", "fishery_group") if name in totals]
        default_links = shared_columns(scan, totals, stated)
        unshared = [name for name in stated if name not in default_links]
        if unshared and not source.link_by:
            cause = f"these totals are by {listing(unshared)}, and the effort table has none."
            remedy = "Name it in `inputs.effort.columns`."
            raise refusal(source.path, cause, remedy, "missing_column")
        links = choose_links(scan, totals, source, KEY, default_links)
        self.strata = Strata(scan, totals, links, source, KEY)
        self.totals = self._with_reported_effort(totals)
        self._refuse_faults()
        matched = self.totals[self.totals["reported"] > 0]
        factors = np.maximum(matched["effort"] / matched["reported"], 1)
        self.factors = np.ones(len(self.strata) + 1)  # the last is for NO_STRATUM
        self.factors[self.strata.of_records[matched.index]] = factors
        self.factors_used: set[float] = set()
        self.without_total = pd.Series(dtype="float64")  # effort, by fishing year

    def _with_reported_effort(self, totals: pd.DataFrame) -> pd.DataFrame:
        rules = self.scan.rules
        unit_of_group = {
            name: rule.effort_unit or rule.effort_from or rules.source.unit
            for name, rule in rules.groups.rules.items()
        }
        reported = np.zeros(len(self.strata) + 1)
        stratum_units: set[tuple[int, str]] = set()
        for rows in self.scan:
            rows = rows[~rules.is_repeat(rows)]
            strata = self.strata.of(rows) % len(reported)
            reported += np.bincount(strata, rows["effort"].fillna(0), len(reported))
            if len(set(unit_of_group.values())) > 1:
                units = rows["group"].astype("str").map(unit_of_group)
                stratum_units |= set(pd.MultiIndex.from_arrays([strata, units]).dropna().unique())
        n_units = Counter(stratum for stratum, _ in stratum_units)
        report_rows(
            self.context.problems,
            totals[self.strata.of_records.map(lambda stratum: n_units[stratum] > 1)],
            lambda row: "this total covers fishery groups whose effort has different units.",
            f"Give the totals by group, in `{KEY}.columns.fishery_group`.",
            "contradiction",
        )
        return totals.assign(reported=reported[self.strata.of_records])

    def _refuse_faults(self) -> None:
        totals, strata, problems = self.totals, self.strata.of_records, self.context.problems
        first = totals.index.to_series().groupby(strata).transform("first")
        report_rows(
            problems,
            totals[strata.duplicated()],
            lambda row: (
                f"this total is of the same effort as {place(totals.loc[first[row.name]])}."
            ),
            f"Add a column to `{KEY}.link_by`, or choose rows with `{KEY}.where`.",
            "repeated",
        )
        report_rows(
            problems,
            totals[totals["effort"] < totals["reported"] * _ROUNDED],
            lambda row: (
                f"this total is {amount(row.effort)}, but {amount(row.reported)} was reported."
            ),
            "Check that both have one unit, and that they cover the same fleets and waters.",
            "contradiction",
        )
        if not totals["reported"].any():
            remedy = f"Check their {self.strata.in_words}."
            raise refusal(KEY, "none of these totals matches any effort.", remedy, "unmatched")

    def apply(self, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        """Raise a chunk's effort. `reported_effort` keeps what an observer could have watched."""
        strata = self.strata.of(rows)
        factors = self.factors[strata]
        if ledger.context:
            self.factors_used |= set(np.unique(factors[strata != NO_STRATUM]))
            lacking = rows[strata == NO_STRATUM]
            by_year = lacking["effort"].groupby(lacking["fishing_year"].astype("str")).sum()
            self.without_total = self.without_total.add(by_year, fill_value=0)
        description = f"Raise effort in proportion, to the known totals by {self.strata.in_words}."
        new = {"effort": (rows["effort"] * factors)[factors > 1]}
        rows = rows.assign(reported_effort=rows["effort"])
        return ledger.change(rows, new, "effort_totals", description)

    def report(self) -> None:
        context = self.context
        if self.factors_used:
            least, greatest = min(self.factors_used), max(self.factors_used)
            limits = dict.fromkeys([number(least, 3), number(greatest, 3)])
            context.warn(
                EFFORT_TOTALS,
                f"Effort was multiplied by {' to '.join(limits)}, by {self.strata.in_words}.",
                "This assumes that the missing effort was in the same places as the reported "
                "effort. The intervals do not allow for that.",
                "warn" if greatest > EFFORT_TOTALS.warn_above else "note",
            )
        lacking = self.without_total[self.without_total > 0]
        if len(lacking):
            context.warn(
                EFFORT_WITHOUT_TOTAL,
                f"Effort of {amount(lacking.sum())} in {listing(lacking.index)} matches no row of "
                f"`{KEY}`, and was not raised.",
                "If that effort is incomplete too, its deaths are too low.",
            )
        unused = self.totals[(self.totals["reported"] == 0) & (self.totals["effort"] > 0)]
        unused = unused[~self.scan.is_outside(unused)]
        if len(unused):
            context.warn(
                TOTAL_WITHOUT_EFFORT,
                f"The effort table has nothing to raise for {count(len(unused), 'total')}: "
                f"{places(unused)}.",
                "The deaths in that effort are not counted.",
            )
