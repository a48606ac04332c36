"""Link observer and capture records to events: by key, or by vessel, time and distance."""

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
from sefra_cli.grooming.cells import Shapes, holding
from sefra_cli.grooming.config import Link
from sefra_cli.inputs.rows import blame

_SPAN = 2**34  # more seconds than any date has
DAY = 86_400


class Timeline:
    """Holds a few rows, sorted by vessel and time."""

    def __init__(self, rows: pd.DataFrame, by: Sequence[str] = ("vessel",)) -> None:
        self.names = {
            name: pd.Index(rows[name].astype("str").map(fold).unique()).drop("", errors="ignore")
            for name in by
        }
        stamps = self.stamps_of(rows)
        order = np.argsort(stamps, kind="stable")
        order = order[stamps[order] >= 0]
        self.rows, self.stamps = rows.iloc[order], stamps[order]

    def stamps_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Vessel and time as one sortable number; −1 for a vessel that is not held."""
        code, known = np.zeros(len(rows), np.int64), rows["date"].notna().to_numpy().copy()
        for name, held in self.names.items():
            labels = rows[name].astype("category").array
            places = np.append(held.get_indexer(labels.categories.astype("str").map(fold)), -1)[
                labels.codes
            ]
            known &= places >= 0
            code = code * len(held) + places
        return np.where(known, code * _SPAN + seconds_of(rows), -1)

    def pairs(self, events: pd.DataFrame, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """The places of each held row and event that are within `seconds` of each other."""
        stamps = self.stamps_of(events)
        start = np.searchsorted(self.stamps, stamps - int(seconds))
        counts = np.where(
            stamps < 0, 0, np.searchsorted(self.stamps, stamps + int(seconds), "right") - start
        )
        event = np.repeat(np.arange(len(events)), counts)
        return start[event] + np.arange(len(event)) - np.repeat(
            counts.cumsum() - counts, counts
        ), event


class Neighbours(Timeline):
    """For rows that lack a value, that of the nearest event in time which has one."""

    def __init__(
        self, rows: pd.DataFrame, columns: list[str], by: Sequence[str], days: float
    ) -> None:
        super().__init__(rows, by)
        self.columns, self.limit = columns, days * DAY
        self.costs = np.full(len(self.rows), np.inf)
        self.values = np.full((len(self.rows), len(columns)), np.nan)

    def see(self, events: pd.DataFrame) -> None:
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

    def found(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.rows.index, self.columns).dropna().sort_index()


# Each gives the events in chunks, with at least the columns asked for.
Scan = Callable[[Sequence[str]], Iterable[pd.DataFrame]]
NEARNESS_COLUMNS = ("vessel", "date", "longitude", "latitude")
_CELL_LABELS = ["group", "fishery_group", "fishing_year", "vessel"]


def _links(records: Sequence[int], events: Sequence[int]) -> pd.Series:
    """The event of each record that has one."""
    return pd.Series(events, records, dtype=np.int64)


def plain_ids(ids: pd.Series) -> pd.Series:
    """The form in which ids are compared. A column of numbers with a gap is often saved as 12.0."""
    if ids.dtype == np.int64:
        return ids
    ids = ids.str.upper()
    return ids.str.removesuffix(".0") if ids.str.endswith(".0").any() else ids


def by_key(
    records: pd.DataFrame,
    scan: Scan,
    problems: Problems,
    eligible: Callable[[pd.DataFrame], np.ndarray] | None = None,
) -> pd.Series:
    keys = plain_ids(records["event_id"])
    found = []
    for events in scan(["event_id"]):
        ids = events["event_id"]
        if ids.dtype == np.int64:
            if keys.dtype != np.int64:
                keys = keys[keys.str.fullmatch("-?[0-9]{1,18}")].astype(np.int64)
        else:
            ids = plain_ids(ids)
        wanted = _places_of(keys, ids)
        wanted = wanted[eligible(events.iloc[wanted])] if eligible else wanted
        found.append(ids.iloc[wanted].rename_axis("event").reset_index())
    pairs = keys.rename_axis("record").reset_index().merge(pd.concat(found))
    several = pairs["record"][pairs["record"].duplicated()].unique()
    blame(
        problems,
        records.loc[several],
        lambda row: f"more than one event has the event_id {row.event_id}.",
        "Give each event its own.",
    )
    pairs = pairs.drop_duplicates("record")
    return _links(pairs["record"].to_numpy(), pairs["event"].to_numpy())


def _places_of(keys: pd.Series, ids: pd.Series) -> np.ndarray:
    if ids.dtype == np.int64 and len(ids) and (np.diff(values := ids.to_numpy()) > 0).all():
        places = np.unique(np.minimum(np.searchsorted(values, keys), len(values) - 1))
        return places[np.isin(values[places], keys)]
    array = pa.array(ids)
    return np.flatnonzero(pc.is_in(array, pa.array(keys, array.type)))


def _position(rows: pd.DataFrame) -> np.ndarray:
    """The position 0, 0 counts as missing."""
    position = rows[["longitude", "latitude"]].to_numpy(float).T
    return np.where(position.any(axis=0), position, np.nan)


def by_nearness(
    records: pd.DataFrame, scan: Scan, limits: Link, one_each: bool
) -> tuple[pd.Series, pd.Index]:
    """The nearest pairs link first. With `one_each`, no event takes two records.

    Also gives the records for which an event that they could have had was just as near.
    """
    timeline = Timeline(records)
    found = []
    for events in scan(NEARNESS_COLUMNS):
        held, near = timeline.pairs(events, max(limits.hours * 3600, DAY))
        record, event = timeline.rows.iloc[held], events.iloc[near]
        when, then = seconds_of(record), seconds_of(event)
        # A date alone matches any time on that day.
        timed = has_time_of_day(record) & has_time_of_day(event)
        late = np.where(
            timed,
            abs(when - then) / 3600 / limits.hours,
            np.where(when // DAY == then // DAY, 1, 2),
        )
        far = np.ones(len(held))  # where a position is missing
        if "latitude" in record and "latitude" in event:
            km = earth.distance_km(*_position(record), *_position(event))
            far = np.nan_to_num(km / limits.km, nan=1)
        pairs = pd.DataFrame({"cost": late + far, "record": record.index, "event": event.index})
        found.append(pairs[(late <= 1) & (far <= 1)])
    pairs = pd.concat(found).sort_values(["cost", "record", "event"])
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


def by_cell(
    records: pd.DataFrame, chunks: Iterable[pd.DataFrame], shapes: Shapes, first_month: int
) -> tuple[pd.Series, pd.Index]:
    """For gridded effort: the row whose month and cell hold the record, if in one group.

    The events have their calendar and `group`. Also gives the records that fit several groups.
    """
    wanted = records.dropna(subset=["date", "longitude", "latitude"])
    if wanted.empty:
        return _links([], []), wanted.index
    when_caught = with_calendar(wanted[["date"]], first_month)
    found = []
    for events in (each for each in chunks if len(each)):
        (years, own_years), months = _years(events, when_caught), events["month"]
        for (year, month), rows in events.groupby([years, months]):
            own = wanted[(own_years == year) & ((when_caught["month"] == month) | (month == 0))]
            if own.empty:
                continue
            rows = rows.dropna(subset="latitude")
            held, near = holding(rows, own, shapes)
            labels = rows.iloc[near].reindex(columns=_CELL_LABELS).astype("str").fillna("")
            found.append(labels.assign(event=labels.index, record=own.index[held]))
    if not sum(map(len, found)):
        return _links([], []), wanted.index[:0]
    pairs = pd.concat(found, ignore_index=True)
    for name, alike in {"fishery_group": ["group", "fishery_group"], "vessel": ["vessel"]}.items():
        if name in records and len(pairs):
            stated = pairs["record"].map(records[name].map(fold))
            theirs = pairs[alike].map(fold)
            unknown = (stated == "") | ((theirs == "").all(axis=1) & (name == "vessel"))
            pairs = pairs[unknown | theirs.eq(stated, axis=0).any(axis=1)]
    pairs = pairs.sort_values("event").drop_duplicates(["record", "group", "fishing_year"])
    shared = pairs["record"].duplicated(keep=False)
    return (
        _links(pairs["record"][~shared].to_numpy(), pairs["event"][~shared].to_numpy()),
        pd.Index(pairs["record"][shared].unique()).sort_values(),
    )


def _years(events: pd.DataFrame, records: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Calendar years if the events have them, and otherwise fishing years."""
    if "date" in events or "year" in events:
        years = events["date"].dt.year if "date" in events else events["year"]
        return years, records["date"].dt.year
    years, own = (rows["fishing_year"].astype("str").map(end_year) for rows in (events, records))
    return years, own
