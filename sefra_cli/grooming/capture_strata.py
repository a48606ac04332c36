"""Link captures to observed effort on named columns."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sample import SET_ASIDE, Needs, Sample, refuse_mixed_strata
from sefra_cli.grooming.strata import EffortScan, Strata, Summary
from sefra_cli.inputs.rows import blame, places

CAPTURES_IN_PARTIAL_STRATA = CheckSpec(
    "captures_in_partial_strata", "Captures in strata that were cut"
)
CAPTURES_IN_STRATA = CheckSpec("captures_in_strata", "Captures known only by their stratum")


class CaptureLinks:
    """`events` has each capture's event: SET_ASIDE, or NaN if it matches no observed effort.

    A capture goes to the first observed row of its stratum, and so counts once however many fit.
    """

    def __init__(
        self, scan: EffortScan, strata: Strata, sample: Sample | None, needs: Needs
    ) -> None:
        self.context, self.strata, self.needs = scan.context, strata, needs
        self.is_gridded = "cell_width" in scan.example
        self.summary = summary = Summary(strata)
        for rows in scan:
            if len(rows := summary.kept(rows, scan.rules)):
                rows = scan.rules.with_observed_effort(rows)
                summary.add(rows[rows["observed_effort"] > 0])
        if sample and sample.events is not None:
            rows = summary.matching(sample.events)
            summary.add(rows[rows["observed_effort"] > 0])
        numbers = strata.of_records
        first = summary.first.get("event", pd.Series(dtype="float64"))
        events = numbers.map(first).astype("float64")
        is_outside = scan.is_outside(strata.records) | summary.is_set_aside[numbers]
        self.events = events.mask(is_outside, SET_ASIDE)

    def check(self, captures: pd.DataFrame, ledger: Ledger) -> pd.Series:
        """Of the captures that are to be used. Returns those whose place is not known."""
        summary, strata, problems = self.summary, self.strata, self.context.problems
        numbers = strata.of_records[captures.index].to_numpy()
        refuse_mixed_strata(summary, captures, problems, "capture")
        is_mixed = summary.varies_in(["group", "fishing_year"])[numbers]
        has_several = (summary.rows[numbers] > 1) & ~is_mixed
        ledger.record(
            "linked_by_strata",
            f"Link captures on {strata.in_words}. One that fits several observed rows counts once.",
            rows_in=len(captures),
            rows_changed=has_several.sum(),
            rows_out=len(captures),
        )
        if self.needs.by_event:
            blame(
                problems,
                captures[has_several],
                lambda row: f"on {strata.in_words}, this capture matches several observed rows.",
                f"Add to `{strata.key}.link_by` a column that tells them apart, or give the "
                "captures an observer_id.",
            )
        is_cut = (summary.rows_kept < summary.rows_read)[numbers]
        if "latitude" in strata.records and not self.is_gridded:  # its position has settled it
            is_cut &= strata.records["latitude"][captures.index].isna().to_numpy()
        if is_cut.any():
            self.context.warn(
                CAPTURES_IN_PARTIAL_STRATA,
                f"The rules set aside some of the effort that {count(is_cut.sum(), 'row')} of "
                f"captures could be from: {places(captures[is_cut])}.",
                f"If they are from that effort, deaths are too high. Add a column to "
                f"`{strata.key}.link_by`, or leave them out with `{strata.key}.where`.",
            )
        is_spread = summary.varies_in(self.needs.columns)[numbers]
        if is_spread.any() and not self.needs.by_event:
            self.context.warn(
                CAPTURES_IN_STRATA,
                f"The place or month of {count(is_spread.sum(), 'row')} of captures is not known: "
                f"{places(captures[is_spread])}.",
                "They count in the fit. They are not mapped, nor tested against the density map.",
                "note",
            )
        return pd.Series(is_spread.astype(np.int8), captures.index)
