"""Match records to events: by key, by vessel with time and distance, or by month and cell.

The match in time also finds the events from which missing values are imputed.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.years import end_year
from sefra_cli.geo import earth
from sefra_cli.grooming.calendar import has_time_of_day, seconds_of, with_calendar
from sefra_cli.grooming.cells import Shapes, cells_holding
from sefra_cli.grooming.config import Link
from sefra_cli.inputs.rows import report_rows

_SPAN = 2**34  # more seconds than any date has
_SECONDS_PER_DAY = 86_400
# Each gives the events in chunks, with at least the columns asked for.
Scan = Callable[[Sequence[str]], Iterable[pd.DataFrame]]
_NEARNESS_COLUMNS = ("vessel", "date", "longitude", "latitude")
_CELL_LABELS = ["group", "fishery_group", "fishing_year", "vessel"]


def plain_ids(ids: pd.Series) -> pd.Series:
    """Return ids in the form that is compared. Numbers with a gap are often saved as 12.0."""
    if ids.dtype == np.int64:
        return ids
    if ids.dtype == "str" and pc.all(pc.ascii_is_decimal(pa.array(ids))).as_py():
        return ids
    ids = ids.str.upper()
    return ids.str.removesuffix(".0") if ids.str.endswith(".0").any() else ids


def by_key(
    records: pd.DataFrame,
    scan: Scan,
    problems: Problems,
    eligible: Callable[[pd.DataFrame], np.ndarray] | None = None,
) -> pd.Series:
    """Return the event that has each record's `event_id`, among those that are `eligible`."""
    keys = plain_ids(records["event_id"])
    matches = []
    for events in scan(["event_id"]):
        ids = events["event_id"]
        if ids.dtype == np.int64:
            if keys.dtype != np.int64:
                keys = keys[keys.str.fullmatch("-?[0-9]{1,18}")].astype(np.int64)
        else:
            ids = plain_ids(ids)
        places = _places_of(keys, ids)
        places = places[eligible(events.iloc[places])] if eligible else places
        matches.append(ids.iloc[places].rename_axis("event").reset_index())
    pairs = keys.rename_axis("record").reset_index().merge(pd.concat(matches))
    several = pairs["record"][pairs["record"].duplicated()].unique()
    report_rows(
        problems,
        records.loc[several],
        lambda row: f"more than one event has the event_id {row.event_id}.",
        "Give each event a different event_id.",
        "repeated",
    )
    pairs = pairs.drop_duplicates("record")
    return _links(pairs["record"].to_numpy(), pairs["event"].to_numpy())


def _places_of(keys: pd.Series, ids: pd.Series) -> np.ndarray:
    """Return the places of the ids that are among the keys."""
    if ids.dtype == np.int64 and len(ids) and (np.diff(ids.to_numpy()) > 0).all():
        values = ids.to_numpy()  # sorted, so that a binary search will do
        places = np.unique(np.minimum(np.searchsorted(values, keys), len(values) - 1))
        return places[np.isin(values[places], keys)]
    array = pa.array(ids)
    return np.flatnonzero(pc.is_in(array, pa.array(keys, array.type)))


def by_nearness(
    records: pd.DataFrame, scan: Scan, limits: Link, one_each: bool
) -> tuple[pd.Series, pd.Index]:
    """Return each record's nearest event, and the records that had another just as near.

    The nearest pairs link first. With `one_each`, no event takes two records.
    """
    timeline = Timeline(records)
    candidates = []
    for events in scan(_NEARNESS_COLUMNS):
        seconds = max(limits.hours * 3600, _SECONDS_PER_DAY)
        record_places, event_places = timeline.pairs(events, seconds)
        paired = timeline.rows.iloc[record_places], events.iloc[event_places]
        candidates.append(_within_limits(*paired, limits))
    pairs = pd.concat(candidates).sort_values(["cost", "record", "event"])
    links: dict[int, int] = {}
    taken = set()
    for record, event in zip(pairs["record"].tolist(), pairs["event"].tolist(), strict=True):
        if record not in links and not (one_each and event in taken):
            links[record] = event
            taken.add(event)
    linked = _links(list(links), list(links.values()))
    chosen = pairs["event"] == pairs["record"].map(linked)
    rivals = pairs[~pairs["event"].isin(taken) if one_each else ~chosen]
    tied = rivals.merge(pairs[chosen], on=["record", "cost"])["record"]
    return linked, pd.Index(tied.unique()).sort_values()


def _within_limits(records: pd.DataFrame, events: pd.DataFrame, limits: Link) -> pd.DataFrame:
    """Return the pairs that are near enough. Their `cost` sums the gaps, as shares of limits."""
    record_time, event_time = seconds_of(records), seconds_of(events)
    # A date alone matches any time on that day.
    is_same_day = record_time // _SECONDS_PER_DAY == event_time // _SECONDS_PER_DAY
    time_gap = np.where(
        has_time_of_day(records) & has_time_of_day(events),
        abs(record_time - event_time) / 3600 / limits.hours,
        np.where(is_same_day, 1, 2),
    )
    distance = np.ones(len(records))  # where a position is missing
    if "latitude" in records and "latitude" in events:
        km = earth.distance_km(*_position(records), *_position(events))
        distance = np.nan_to_num(km / limits.km, nan=1)
    pairs = {"cost": time_gap + distance, "record": records.index, "event": events.index}
    return pd.DataFrame(pairs)[(time_gap <= 1) & (distance <= 1)]


def _position(rows: pd.DataFrame) -> np.ndarray:
    """Return longitudes and latitudes. The position 0, 0 counts as missing."""
    position = rows[["longitude", "latitude"]].to_numpy(float).T
    return np.where(position.any(axis=0), position, np.nan)


def by_cell(
    records: pd.DataFrame, chunks: Iterable[pd.DataFrame], shapes: Shapes, first_month: int
) -> tuple[pd.Series, pd.Index]:
    """Return the gridded row whose month and cell hold each record, and those of several groups.

    The events have their calendar and `group`. A record that fits several groups gets no row.
    """
    wanted = records.dropna(subset=["date", "longitude", "latitude"])
    if wanted.empty:
        return _links([], []), wanted.index
    dates = with_calendar(wanted[["date"]], first_month)
    candidates = []
    for events in filter(len, chunks):
        event_years, record_years = _years(events, dates)
        for (year, month), cells in events.groupby([event_years, events["month"]]):
            in_period = wanted[(record_years == year) & ((dates["month"] == month) | (month == 0))]
            if in_period.empty:
                continue
            cells = cells.dropna(subset="latitude")
            record_places, cell_places = cells_holding(cells, in_period, shapes)
            labels = cells.iloc[cell_places].reindex(columns=_CELL_LABELS).astype("str").fillna("")
            labels = labels.assign(event=labels.index, record=in_period.index[record_places])
            candidates.append(labels)
    if not sum(map(len, candidates)):
        return _links([], []), wanted.index[:0]
    pairs = pd.concat(candidates, ignore_index=True)
    for name, event_columns in {
        "fishery_group": ["group", "fishery_group"],
        "vessel": ["vessel"],
    }.items():
        if name in records and len(pairs):
            stated = pairs["record"].map(records[name].map(fold))
            of_event = pairs[event_columns].map(fold)
            unknown = (stated == "") | ((of_event == "").all(axis=1) & (name == "vessel"))
            pairs = pairs[unknown | of_event.eq(stated, axis=0).any(axis=1)]
    pairs = pairs.sort_values("event").drop_duplicates(["record", "group", "fishing_year"])
    is_shared = pairs["record"].duplicated(keep=False)
    links = _links(pairs["record"][~is_shared].to_numpy(), pairs["event"][~is_shared].to_numpy())
    return links, pd.Index(pairs["record"][is_shared].unique()).sort_values()


def _years(events: pd.DataFrame, records: pd.DataFrame) -> tuple[pd.Series, ...]:
    """Return the calendar years of both, or their fishing years if the events have only those."""
    if "date" in events or "year" in events:
        years = events["date"].dt.year if "date" in events else events["year"]
        return years, records["date"].dt.year
    return tuple(rows["fishing_year"].astype("str").map(end_year) for rows in (events, records))


def _links(records: Sequence[int], events: Sequence[int]) -> pd.Series:
    """Return the event of each record that has one, indexed by record."""
    return pd.Series(events, records, dtype=np.int64)


class Timeline:
    """Holds a few rows, sorted by vessel and time."""

    def __init__(self, rows: pd.DataFrame, by: Sequence[str] = ("vessel",)) -> None:
        self.labels = {
            name: pd.Index(rows[name].astype("str").map(fold).unique()).drop("", errors="ignore")
            for name in by
        }
        stamps = self.stamps_of(rows)
        order = np.argsort(stamps, kind="stable")
        order = order[stamps[order] >= 0]
        self.rows, self.stamps = rows.iloc[order], stamps[order]

    def stamps_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Return vessel and time as one sortable number; −1 for a vessel that is not held."""
        code = np.zeros(len(rows), np.int64)
        is_known = rows["date"].notna().to_numpy().copy()
        for name, labels in self.labels.items():
            column = rows[name].astype("category").array
            of_categories = labels.get_indexer(column.categories.astype("str").map(fold))
            places = np.append(of_categories, -1)[column.codes]
            is_known &= places >= 0
            code = code * len(labels) + places
        return np.where(is_known, code * _SPAN + seconds_of(rows), -1)

    def pairs(self, events: pd.DataFrame, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of each held row and event that are within `seconds` of each other."""
        stamps = self.stamps_of(events)
        start = np.searchsorted(self.stamps, stamps - int(seconds))
        stop = np.searchsorted(self.stamps, stamps + int(seconds), "right")
        n_pairs = np.where(stamps < 0, 0, stop - start)
        event = np.repeat(np.arange(len(events)), n_pairs)
        pairs_before = np.repeat(n_pairs.cumsum() - n_pairs, n_pairs)
        return start[event] + np.arange(len(event)) - pairs_before, event


class Neighbours(Timeline):
    """Finds, for rows that lack a value, that of the nearest event in time which has one."""

    def __init__(
        self, rows: pd.DataFrame, columns: list[str], by: Sequence[str], days: float
    ) -> None:
        super().__init__(rows, by)
        self.columns = columns
        self.limit = days * _SECONDS_PER_DAY
        self.costs = np.full(len(self.rows), np.inf)
        self.values = np.full((len(self.rows), len(columns)), np.nan)

    def consider(self, events: pd.DataFrame) -> None:
        stamps = self.stamps_of(events)
        usable = np.flatnonzero((stamps >= 0) & events[self.columns].notna().all(axis=1))
        # Of events at one time, the first in the table lends.
        stamps, first = np.unique(stamps[usable], return_index=True)
        if not len(stamps):
            return
        values = events[self.columns].to_numpy()[usable[first]]
        after = np.searchsorted(stamps, self.stamps)
        for place in (np.maximum(after - 1, 0), np.minimum(after, len(stamps) - 1)):
            gap = stamps[place] - self.stamps
            cost = abs(gap) + 0.5 * (gap > 0)  # the earlier of two as near
            better = (abs(gap) <= self.limit) & (cost < self.costs)
            self.costs[better], self.values[better] = cost[better], values[place[better]]

    def nearest_values(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.rows.index, self.columns).dropna().sort_index()
