"""Observer records that share no key with the effort, but only strata.

Each record becomes an event of its own, and its effort is taken out of its stratum's. Where a
record lacks what the method needs, its stratum's observed effort is spread over the rows instead.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import amount, count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.config import CELL_LINK, ObserverSource
from sefra_cli.grooming.ledger import EXCESS_COVERAGE, UNDER_REPORTED, Ledger
from sefra_cli.grooming.strata import (
    OUTSIDE,
    TELL_APART,
    EffortScan,
    ModelNeeds,
    Strata,
    StratumSummary,
)
from sefra_cli.grooming.sums import ROUNDING
from sefra_cli.grooming.tables import CAPTURES, CELL, POSITION, UNKNOWN
from sefra_cli.inputs.matching import level_key
from sefra_cli.inputs.rows import places, report_rows

OBSERVERS_UNLIKE_EFFORT = CheckSpec("observers_unlike_effort", "Observer records unlike the effort")
OBSERVERS_SPREAD = CheckSpec("observers_spread", "Observed effort spread over strata")
PARTIAL_STRATA = CheckSpec("partial_strata", "Observers in strata that were cut")
SUMMED_OBSERVERS = CheckSpec("summed_observers", "Observer records added together")

_NEAR_DEGREES = 0.5  # positions in one square of this size are alike
KEY = "inputs.observers"
_SIZEABLE_SHARE = 0.05  # of the effort in the observed strata


class EffortRemoval:
    """Takes the records' effort out of the rows of their stratum that are most like them.

    `records` and the chunks of `scan` have a `stratum`. `columns` vary within the strata.
    """

    def __init__(
        self,
        scan: Callable[[], Iterable[pd.DataFrame]],
        records: pd.DataFrame,
        columns: Collection[str],
    ) -> None:
        measured = set(records.select_dtypes("number")) - {"month"}
        place_and_labels = sorted(set(columns) - (measured - set(POSITION)))
        labels = [name for name in place_and_labels if name not in POSITION]
        # Each step takes what it can, and leaves the rest to one that matches on fewer columns.
        steps = dict.fromkeys(map(tuple, (sorted(columns), place_and_labels, labels, [])))
        self.shares: list[tuple[Sequence[str], pd.Series]] = []
        self.unlike = 0.0  # the effort that found no row of its place and labels
        to_remove = records["effort"].to_numpy(float)
        for step in steps:
            codes, kinds = pd.factorize(_likeness(records, step))
            wanted = np.bincount(codes, to_remove, len(kinds))
            available = np.zeros(len(kinds) + 1)  # the last is for rows like no record
            if wanted.any():
                for rows in scan():
                    kind = pd.Index(kinds).get_indexer(_likeness(rows, step)) % len(available)
                    available += np.bincount(kind, self.effort_left(rows), len(available))
            available = available[:-1]
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.where(wanted * ROUNDING >= available, wanted > 0, wanted / available)
                share_unmet = np.where(wanted > available, 1 - available / wanted, 0)
                to_remove = to_remove * share_unmet[codes]
            self.shares.append((step, pd.Series(share, kinds)))
            if step and list(step) == place_and_labels:
                self.unlike = float(to_remove.sum())

    def effort_left(self, rows: pd.DataFrame) -> np.ndarray:
        effort = rows["effort"].to_numpy(float)
        for columns, share in self.shares:
            effort = effort * (1 - share.reindex(_likeness(rows, columns), fill_value=0).to_numpy())
        return effort


def _likeness(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Return a number that rows share if they are of one stratum, and alike in these columns."""
    plain = {"stratum": rows["stratum"].to_numpy(np.int64)}
    for name in columns:
        if pd.api.types.is_numeric_dtype(rows[name]):
            values = rows[name].to_numpy(float) + 0.0  # so that −0 is 0
            is_point = name in POSITION and "cell_width" not in rows
            plain[name] = np.floor(values / _NEAR_DEGREES) if is_point else values
        else:
            codes, labels = pd.factorize(rows[name])
            texts = np.array([*(level_key(str(label)) for label in labels), ""], object)
            plain[name] = pd.util.hash_array(texts)[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(plain), index=False).to_numpy()


class Sample:
    """Links the records. `events` has each one's event: OUTSIDE, or NaN if it matches no effort."""

    def __init__(
        self,
        scan: EffortScan,
        strata: Strata,
        source: ObserverSource,
        needs: ModelNeeds,
        n_events: int,
    ) -> None:
        self.scan = scan
        self.strata = strata
        self.source = source
        self.needs = needs
        self.context = scan.context
        self.settings = scan.rules.settings
        self.summary = StratumSummary(strata)
        for rows in scan:
            self.summary.add(self.summary.kept(rows, scan.rules))
        records = strata.records.assign(stratum=strata.of_records)
        is_outside = scan.is_outside(records) | self.summary.is_set_aside[records["stratum"]]
        inside = records[~is_outside]
        self.summary.refuse_mixed_strata(inside, self.context.problems, "record")
        has_effort = self.summary.rows[inside["stratum"]] > 0
        linked = self._with_amounts(inside[has_effort])
        self.is_spread = self._strata_to_spread(linked)  # by stratum
        if self.settings.excess_coverage == "raise_effort" and not self._effort_has_captures:
            linked = pd.concat([linked, self._complete_records(inside[~has_effort])]).sort_index()
        self.observed = np.bincount(linked["stratum"], linked["observed_effort"], len(strata))
        self._check_amounts(linked)

        # A record in a spread stratum takes one of its events. The others are added at the end.
        self.added_events: pd.DataFrame | None = None
        event = pd.Series(self.summary.first_fished[linked["stratum"]], linked.index, "float64")
        placed = linked[~self.is_spread[linked["stratum"]]]
        if len(placed):
            event[placed.index] = n_events + np.arange(len(placed))
            added = self._as_events(placed).set_axis(event[placed.index].to_numpy(np.int64))
            self.added_events = added
            self.removal = self._removal(added.assign(stratum=placed["stratum"].to_numpy()))
        self.unwatched = linked.index[linked["observed_effort"] == 0]
        self.events = event.reindex(records.index).mask(is_outside, OUTSIDE)

    @property
    def _effort_has_captures(self) -> bool:
        """Return whether the effort table counts captures, which keeps observers on its rows."""
        return "dead_captures" in self.scan.example

    def _removal(self, events: pd.DataFrame) -> EffortRemoval:
        def kept() -> Iterator[pd.DataFrame]:
            summary = StratumSummary(self.strata)
            return (summary.kept(rows, self.scan.rules) for rows in self.scan)

        varying = [name for name in self.needs.columns if self.summary.varies_in([name]).any()]
        removal = EffortRemoval(kept, events[self.summary.rows[events["stratum"]] > 0], varying)
        effort = self.summary.effort.sum()
        if effort > 0 and removal.unlike > _SIZEABLE_SHARE * effort:
            self.context.warn(
                OBSERVERS_UNLIKE_EFFORT,
                f"Observed effort of {amount(round(removal.unlike, 2))} "
                f"({percent(removal.unlike / effort)} of the effort in those strata) has no rows "
                f"with its {listing(sorted(varying))}, and was taken from the other rows.",
                "That moves effort to where the observers were. Check those columns.",
            )
        return removal

    def _with_amounts(self, records: pd.DataFrame) -> pd.DataFrame:
        """Give every record its `observed_effort`."""
        stated = records.get("observed_effort", pd.Series(np.nan, records.index))
        strata = records["stratum"].to_numpy()
        if self.source.effort_from == "rows":
            return records.assign(observed_effort=stated.fillna(1))
        amounts = stated
        if self.source.effort_from == "stratum":
            sharing = records.groupby("stratum")["stratum"].transform("size")
            amounts = stated.fillna(self.summary.effort[strata] / sharing)
        if amounts.isna().any():
            problems = Problems()
            report_rows(
                problems,
                records[amounts.isna()],
                lambda row: "this record does not say how much of its stratum's effort was seen.",
                f"Name its effort in `{KEY}.columns.observed_effort`; "
                f"or set `{KEY}.effort_from` to rows if each record is one unit of effort, "
                "or to stratum if all was observed.",
                "missing_data",
            )
            raise InputError(problems)
        return records.assign(observed_effort=amounts)

    def _usable_columns(self, records: pd.DataFrame) -> set[str]:
        """Return the records' columns, but for a position that does not say which cell it is of."""
        has_cell = CELL_LINK in self.strata.links or "cell_width" not in self.scan.example
        return set(records) if has_cell else set(records) - set(CELL)

    def _strata_to_spread(self, records: pd.DataFrame) -> np.ndarray:
        """Return the strata whose records cannot be events, so that their effort is spread."""
        usable, strata = self._usable_columns(records), records["stratum"].to_numpy()
        lacking, is_spread = [], np.zeros(len(self.strata), bool)
        for name in self.needs.columns:
            is_unknown = records[name].isna().to_numpy() if name in usable else True
            is_lacking = self.summary.varies_in([name])[strata] & is_unknown
            if is_lacking.any():
                lacking.append(name)
                is_spread[strata[is_lacking]] = True
        has_amounts = "observed_effort" in self.strata.records
        all_observed = self.source.effort_from == "stratum" and not has_amounts
        has_captures, by_event = self._effort_has_captures, self.needs.by_event
        if by_event and lacking and not (all_observed and has_captures):
            raise refusal(
                self.source.path,
                f"the model needs each record's {listing(sorted(lacking))}, "
                f"and its stratum ({self.strata.in_words}) has several.",
                f"Give the records those columns, or add them to `{KEY}.link_by`.",
                "missing_column",
            )
        if by_event and has_captures and not all_observed and (self.summary.rows[strata] > 1).any():
            cause = "these records do not say which of the rows of a stratum were observed."
            raise refusal(self.source.path, cause, TELL_APART.format(key=KEY), "ambiguous")
        if has_captures or (all_observed and not by_event):
            return self.summary.rows > 0
        if set(lacking) - {"month"}:
            self.context.warn(
                OBSERVERS_SPREAD,
                f"In {count(is_spread.sum(), 'stratum', 'strata')}, records lack their "
                f"{listing(sorted(lacking))}, so observed effort was spread over all the rows.",
                "This assumes that the observed fishing was in the same places as the other "
                "fishing of the stratum.",
                "note",
            )
        return is_spread

    def _complete_records(self, records: pd.DataFrame) -> pd.DataFrame:
        """Return the records that say enough to be events, though they match no effort."""
        if self.source.effort_from == "rows" and "observed_effort" not in records:
            records = records.assign(observed_effort=1.0)
        example = self.scan.example
        needed = {"observed_effort", "fishing_year", *(set(self.needs.columns) & set(example))}
        if "cell_width" in example and "latitude" in needed:
            needed |= set(CELL)
        if not needed <= self._usable_columns(records):
            return records[:0]
        records = records.dropna(subset=list(needed))
        try:
            group = self.scan.rules.groups.of(records, Problems()) if len(records) else None
        except InputError:  # they lack the columns of the groups' rules
            return records[:0]
        return records.assign(group=group).dropna(subset="group")

    def _check_amounts(self, records: pd.DataFrame) -> None:
        summary, context, strata = self.summary, self.context, records["stratum"].to_numpy()
        is_excess = self.observed > summary.effort * ROUNDING
        if self.settings.excess_coverage == "stop":
            report_rows(
                context.problems,
                records[is_excess[strata]].drop_duplicates("stratum"),
                lambda row: (
                    f"{amount(self.observed[row.stratum])} was observed in this record's stratum "
                    f"({self.strata.in_words}), whose effort is "
                    f"{amount(summary.effort[row.stratum])}: coverage above 100%."
                ),
                "Check the units, or set `groom.excess_coverage: raise_effort`.",
                "contradiction",
            )
            self.observed = np.minimum(self.observed, summary.effort)
        is_cut = summary.rows_kept[strata] < summary.rows_read[strata]
        if is_cut.any():
            context.warn(
                PARTIAL_STRATA,
                f"The rules set aside some of the effort that {count(is_cut.sum(), 'record')} "
                f"could be of: {places(records[is_cut])}.",
                f"If they observed that effort, leave them out with `{KEY}.where`.",
            )
        amounts = records.groupby("stratum")["observed_effort"].agg(["size", "nunique"])
        several = amounts[amounts["size"] > 1]
        is_alike = len(several) > 0 and (several["nunique"] == 1).all()
        # In a sample of single tows, or of sets of one size, all the records are alike.
        if is_alike and records["observed_effort"].nunique() > 1:
            context.warn(
                SUMMED_OBSERVERS,
                f"In each of {count(len(several), 'stratum', 'strata')}, "
                "several records have the same observed effort, and were summed.",
                "If the table repeats a stratum's effort for each species, deaths are too low: "
                f"list the stratum's columns in `{KEY}.columns.observer_id`.",
            )

    def _as_events(self, records: pd.DataFrame) -> pd.DataFrame:
        """Return an event for each record, with its values or else those of its stratum."""
        summary, strata = self.summary, records["stratum"].to_numpy()
        example = next(iter(self.scan))[:0]
        example = example.drop(columns=["event_id", *CAPTURES, UNKNOWN], errors="ignore")
        shared = summary.first.reindex(strata, columns=example.columns).set_axis(records.index)
        usable, events = self._usable_columns(records), {}
        for name, column in example.items():
            values = shared[name].mask(summary.varies_in([name])[strata]).astype(object)
            if name in usable:
                stated = records[name].astype(object).mask(records[name].isin([""]))
                is_linked = name in {"group", "fishing_year", *self.strata.columns}
                values = values.fillna(stated) if is_linked else stated.fillna(values)
            events[name] = _typed_like(values, column, str(name))
        amounts = records["observed_effort"].astype("float64")
        if self.is_spread.any():
            events["is_spread"] = np.zeros(len(records), np.int8)
        return pd.DataFrame(events).assign(effort=amounts, observed_effort=amounts)

    def apply(self, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        """Spread observed effort over a chunk's rows, or take the added events' effort out."""
        strata, effort = self.strata.of(rows), rows["effort"].to_numpy()
        linked_on = f"Link observer records on {self.strata.in_words}"
        if self.is_spread.any():
            # The 0 at the end is for the rows in no stratum.
            observed = np.append(self.observed * self.is_spread, 0)[strata]
            total = np.append(self.summary.effort, 0)[strata]
            n_rows = np.append(self.summary.rows, 0)[strata]
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.where(total > 0, effort / total, 1 / n_rows)
                parts = np.where(observed > 0, observed * shares, 0)
            description = f"{linked_on}, and spread their effort over the rows of each stratum."
            ledger.record_changes("observer_spread", description, len(rows), (parts > 0).sum())
            is_partial = (n_rows > 1) & (observed > 0)
            rows = rows.assign(observed_effort=parts, is_spread=is_partial.astype(np.int8))
        if self.added_events is None:
            return rows
        rest = self.removal.effort_left(rows.assign(stratum=strata))
        description = f"{linked_on}, and take their effort out of the rows most like them."
        new = {"effort": pd.Series(rest, rows.index)[rest < effort]}
        return ledger.change(rows, new, "observer_sample", description)

    def account_for_events(self, ledger: Ledger) -> None:
        """Enter the added events in the ledger. Call it after the last chunk."""
        assert self.added_events is not None
        n_before = ledger.entry("observer_sample")["rows_out"]
        n_after = n_before + len(self.added_events)
        excess = self.observed - self.summary.effort
        excess = excess[(self.observed > self.summary.effort * ROUNDING) & ~self.is_spread]
        ledger.record(
            "observer_events",
            "Add each observer record as an event of its own.",
            rows_in=n_before,
            rows_out=n_after,
            effort_lost=excess.sum() - self.added_events["effort"].sum(),
        )
        if len(excess):
            ledger.record(
                "excess_in_strata",
                "Raise the effort of a stratum to the observed where that is greater.",
                rows_in=n_after,
                rows_changed=len(excess),
                rows_out=n_after,
                effort_lost=-excess.sum(),
            )
            self.context.warn(
                EXCESS_COVERAGE,
                f"More was observed than reported in {count(len(excess), 'stratum', 'strata')}; "
                f"effort was raised there, by {amount(round(excess.sum(), 2))} in all.",
                UNDER_REPORTED,
            )


def _typed_like(values: pd.Series, column: pd.Series, name: str) -> Any:
    if not (pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column)):
        return values.fillna("").astype("str").astype("category")
    if name in {"month", "source_line"}:  # the month 0 is unknown
        return values.fillna(0).astype(column.dtype)
    return values.astype(column.dtype if column.dtype.kind == "M" else "float64")
