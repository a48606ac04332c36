"""Link observer and capture records to events: by key, or by vessel, time and distance."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sefra_cli.config.schema import fold
from sefra_cli.effort.calendar import has_time_of_day, seconds_of
from sefra_cli.effort.config import Link
from sefra_cli.effort.timeline import DAY, Timeline
from sefra_cli.errors import Problems
from sefra_cli.inputs.rows import blame
from sefra_cli.spatial import earth

# Each gives the events in chunks, with at least the columns asked for.
Scan = Callable[[Sequence[str]], Iterable[pd.DataFrame]]
NEARNESS_COLUMNS = ("vessel", "date", "longitude", "latitude")


def _links(records: Sequence[int], events: Sequence[int]) -> pd.Series:
    """The event of each record that has one."""
    return pd.Series(events, records, dtype=np.int64)


def by_key(
    records: pd.DataFrame,
    scan: Scan,
    problems: Problems,
    eligible: Callable[[pd.DataFrame], np.ndarray] | None = None,
) -> pd.Series:
    keys = records["event_id"].str.upper()
    found = []
    for events in scan(["event_id"]):
        ids = events["event_id"]
        if ids.dtype == np.int64:
            if keys.dtype != np.int64:
                keys = keys[keys.str.fullmatch("-?[0-9]{1,18}")].astype(np.int64)
        else:
            ids = ids.str.upper()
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


def by_nearness(records: pd.DataFrame, scan: Scan, limits: Link, one_each: bool) -> pd.Series:
    """The nearest pairs link first. With `one_each`, no event takes two records."""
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
            ends = (
                rows[name].to_numpy()
                for rows in (record, event)
                for name in ("longitude", "latitude")
            )
            far = np.nan_to_num(earth.distance_km(*ends) / limits.km, nan=1)
        pairs = pd.DataFrame({"cost": late + far, "record": record.index, "event": event.index})
        found.append(pairs[(late <= 1) & (far <= 1)])
    pairs = pd.concat(found).sort_values(["cost", "record", "event"])
    links: dict[int, int] = {}
    taken = set()
    for record, event in zip(pairs["record"].tolist(), pairs["event"].tolist(), strict=True):
        if record not in links and not (one_each and event in taken):
            links[record] = event
            taken.add(event)
    return _links(list(links), list(links.values()))


def by_cell(records: pd.DataFrame, scan: Scan, size: float) -> pd.Series:
    """For gridded effort: the row whose month and square hold the record, if in one group."""
    wanted = records.dropna(subset=["date", "longitude", "latitude"])
    wanted = wanted.assign(
        year=wanted["date"].dt.year, month=wanted["date"].dt.month, record=wanted.index
    )
    found = []
    for events in scan(["date", "year", "month", "longitude", "latitude", "fishery_group"]):
        if "date" in events:
            events = events.assign(year=events["date"].dt.year, month=events["date"].dt.month)
        keys = [name for name in ("year", "month") if name in events]
        cells = events.assign(event=events.index, group=events.get("fishery_group", ""))
        for when, rows in cells.groupby(keys):
            own = wanted[(wanted[keys] == when).all(axis=1)]
            # An edge belongs to the square to its east or south, as on a density map.
            east = earth.east_of(
                own["longitude"].to_numpy()[:, None]
                - rows["longitude"].to_numpy()
                + size / 2
                + 1e-9,
                0,
            )
            south = (
                rows["latitude"].to_numpy() + size / 2 + 1e-9 - own["latitude"].to_numpy()[:, None]
            )
            held, near = np.nonzero((east < size) & (south >= 0) & (south < size))
            found.append(rows.iloc[near][["event", "group"]].assign(record=own.index[held]))
    if not found:
        return _links([], [])
    pairs = pd.concat(found, ignore_index=True)
    pairs["group"] = pairs["group"].astype("str").map(fold)
    if "fishery_group" in records:
        stated = pairs["record"].map(records["fishery_group"].map(fold))
        pairs = pairs[(stated == "") | (stated == pairs["group"])]
    # Rows with no group of their own cannot be told apart.
    kinds = pairs["group"].mask(pairs["group"] == "", pairs["event"].astype("str"))
    pairs = pairs[kinds.groupby(pairs["record"]).transform("nunique") == 1].drop_duplicates(
        "record"
    )
    return _links(pairs["record"].to_numpy(), pairs["event"].to_numpy())
