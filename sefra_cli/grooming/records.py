"""Tie observer records to their events. Captures use the same ways to find an event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming import duplicates, linking
from sefra_cli.grooming.config import CELL_LINK, Inputs, Links, RecordSource
from sefra_cli.grooming.event_rules import ZERO_POSITION
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sample import SUMMED_OBSERVERS, Sample
from sefra_cli.grooming.strata import (
    OUTSIDE,
    EffortScan,
    ModelNeeds,
    Strata,
    choose_links,
    shared_columns,
    with_group,
)
from sefra_cli.grooming.tables import CAPTURES, EVENTS_READ, OBSERVERS_READ, POSITION
from sefra_cli.inputs.headers import header_key, header_of
from sefra_cli.inputs.rows import places, report_rows

UNLINKED_OBSERVERS = CheckSpec("unlinked_observers", "Observer records not linked")
TIED_LINKS = CheckSpec("tied_{table}", "Links that could go either way")


@dataclass
class Records:
    scan: EffortScan
    inputs: Inputs
    ledger: Ledger
    event_columns: Sequence[str]
    needs: ModelNeeds
    sample: Sample | None = None  # the observer records, once they are linked by strata

    def __post_init__(self) -> None:
        self.context = self.scan.context
        self.settings = self.scan.rules.settings
        self.is_gridded = "cell_width" in self.event_columns

    def events(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """Yield these columns of the events as they were read, without the repeats."""
        repeated = self.scan.rules.known.repeated
        for events in self.context.chunks(EVENTS_READ, "linking", columns):
            yield events.drop(repeated, errors="ignore") if len(repeated) else events

    def both_have(self, rows: pd.DataFrame, *names: str) -> bool:
        return all(name in rows and name in self.event_columns for name in names)

    def by_nearness(self, rows: pd.DataFrame, scan: linking.Scan, table: str) -> pd.Series:
        events, tied = linking.by_nearness(rows, scan, self.settings.link, table == "observers")
        if len(tied):
            self.context.warn(
                TIED_LINKS.about(table=table),
                f"For {count(len(tied), 'row')} of `inputs.{table}`, "
                "several events are equally near, "
                f"and the first in the table was taken: {places(rows.loc[tied])}.",
                "If those events differ in group, effort or place, this choice may change the "
                "results. Give the rows an event_id, or a time of day and a position.",
            )
        return events

    def _by_period_and_cell(self, rows: pd.DataFrame) -> Links:
        """Return the default link of gridded tables, which is empty if they cannot have it."""
        if not (self.both_have(rows, "cell_id") or (self.is_gridded and "latitude" in rows)):
            return {}
        shared = shared_columns(self.scan, rows, ("month", "fishery_group", "vessel"))
        return shared | {CELL_LINK: CELL_LINK}

    def strata_of(self, rows: pd.DataFrame, source: RecordSource, table: str) -> Strata:
        """Return the strata of these rows, by `link_by` or else by the columns that they share."""
        key, rows = f"inputs.{table}", self.scan.with_period(rows)
        if "latitude" in rows and not self.is_gridded:
            unknown = pd.DataFrame(np.nan, rows.index[(rows[POSITION] == 0).all(axis=1)], POSITION)
            rows = self.ledger.of(table).change(rows, dict(unknown.items()), *ZERO_POSITION)
        default = self._by_period_and_cell(rows)
        if self.sample and self.inputs.observers and self.inputs.observers.link_by:
            default = self._as_for_observers(rows)
        if not (source.link_by or default):
            noun = "captures" if table == "captures" else "records"
            raise refusal(
                source.path,
                f"nothing links these {noun} to the effort table.",
                "Give both `event_id`, or both `vessel` and `date`; "
                f"or list the columns that they share in `{key}.link_by`, such as [year, area].",
                "missing_key",
            )
        links = choose_links(self.scan, rows, source, key, default)
        if "fishery_group" not in links and (grouped := with_group(self.scan, rows)) is not None:
            rows, links = grouped, links | {"fishery_group": "fishery_group"}
        return Strata(self.scan, rows, links, source, key)

    def _as_for_observers(self, captures: pd.DataFrame) -> Links:
        """Return those of the observers' links that the captures have, under either header."""
        assert self.sample and self.inputs.observers
        links: Links = {}
        for in_effort, name in self.sample.strata.links.items():
            observers_header = header_key(header_of(self.inputs.observers, name))
            effort_header = header_key(header_of(self.inputs.effort, in_effort))
            for known_as in (name, in_effort, observers_header, effort_header):
                if known_as in captures or known_as == CELL_LINK:
                    links.setdefault(in_effort, known_as)
        return links

    def is_sample(self, observers: pd.DataFrame) -> bool:
        """Return whether the observer records link to the effort by strata, and not by a key."""
        assert self.inputs.observers
        has_key = self.both_have(observers, "vessel", "date") or self.both_have(
            observers, "event_id"
        )
        return bool(self.inputs.observers.link_by) or not has_key

    def read_observers(self) -> pd.DataFrame:
        """Return the observer records without their repeats."""
        assert self.inputs.observers
        rows = self.context.read(OBSERVERS_READ)
        if set(CAPTURES) & set(rows):  # the ledger counts the animals in the rows that it drops
            rows = rows.reindex(columns=rows.columns.union(CAPTURES, sort=False), fill_value=0.0)
        repeated = duplicates.repeats(
            rows, "observer_id", self.settings.duplicates, self.context.problems
        )
        ids = self.inputs.observers.headers_for("observer_id")
        id_has_several_columns = any(isinstance(headers, list) for headers in ids)
        if self.is_sample(rows) and id_has_several_columns and "dead_captures" in rows:
            report_rows(
                self.context.problems,
                rows[repeated & (rows[list(CAPTURES)].sum(axis=1) > 0)],
                lambda row: "this record repeats an earlier one, and its captures would be lost.",
                "If the rows are of different species, give the table as `inputs.captures` too.",
                "repeated",
            )
        ledger = self.ledger.of("observers")
        return ledger.drop(rows, repeated, "duplicates", duplicates.DESCRIPTION)

    def link_sample(self, rows: pd.DataFrame, n_events: int) -> pd.DataFrame:
        """Give the records their `event`, which is OUTSIDE for those outside the assessment."""
        source = self.inputs.observers
        assert source
        if stated := {"observed", "observed_effort"} & set(self.event_columns):
            raise refusal(
                self.inputs.effort.path,
                f"this table has the column {min(stated)}, "
                "and `inputs.observers` is linked to it by strata, "
                "so observed effort could count twice.",
                "Remove one of the two.",
                "contradiction",
            )
        strata = self.strata_of(rows, source, "observers")
        self.sample = Sample(self.scan, strata, source, self.needs, n_events)
        events, ledger = self.sample.events, self.ledger.of("observers")
        is_outside = events == OUTSIDE
        description = "Drop observer records whose effort lies outside the assessment."
        inside = ledger.drop(rows, is_outside, "outside", description)
        self._drop_unlinked(inside, events[~is_outside])
        # A record that watched no effort can have no captures.
        return rows.assign(event=events.mask(events.index.isin(self.sample.unwatched)))

    def link_observers(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give the records their `event`, by key or by nearness. It is NaN where none matches."""
        events, has_key = pd.Series(np.nan, rows.index), pd.Series(False, rows.index)
        if self.both_have(rows, "event_id"):  # a key that finds nothing is final
            has_key = rows["event_id"] != ""
            by_key = linking.by_key(rows[has_key], self.events, self.context.problems)
            events = by_key.reindex(rows.index).astype("float64")

        def unclaimed(columns: Sequence[str]) -> Iterator[pd.DataFrame]:
            return (chunk[~chunk.index.isin(events)] for chunk in self.events(columns))

        if self.both_have(rows, "vessel", "date") and not has_key.all():
            events = events.fillna(self.by_nearness(rows[~has_key], unclaimed, "observers"))
        linked = self._drop_unlinked(rows, events)
        is_repeat = events.dropna().duplicated()
        if "observed_effort" in linked and is_repeat.any():
            self.context.warn(
                SUMMED_OBSERVERS,
                f"An earlier record has the same event for {count(is_repeat.sum(), 'record')}, "
                f"and their observed effort was summed: {places(linked[is_repeat])}.",
                "Remove any that is a repeat, since it makes deaths too low.",
            )
        return rows.assign(event=events)

    def _drop_unlinked(self, rows: pd.DataFrame, events: pd.Series) -> pd.DataFrame:
        description = "Drop observer records that match no event."
        linked = self.ledger.of("observers").drop(rows, events.isna(), "unlinked", description)
        if n_lost := len(rows) - len(linked):
            advice = "missing effort or for times in different zones, or widen `groom.link`."
            if self.sample:
                advice = (
                    "values that the two tables spell differently. "
                    "If the effort table lacks those strata, "
                    "set `groom.excess_coverage: raise_effort`."
                )
            share = percent(n_lost / len(rows))
            self.context.warn(
                UNLINKED_OBSERVERS,
                f"{count(n_lost, 'record')} ({share}) match no event, and are not used.",
                "They are in groom/set_aside_observers.parquet. "
                f"If there are many, look for {advice}",
            )
        return linked
