"""Derive covariates from each event's time and position."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import sky
from sefra_cli.grooming.calendar import has_time_of_day
from sefra_cli.inputs.dates import to_utc
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import assign
from sefra_cli.inputs.rows import Offenders
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import FROM_DURATION, FROM_SUN, Covariate
from sefra_cli.pipeline.context import Context

LONG_EVENTS = CheckSpec("long_events", "Very long events")

_HOUR = np.timedelta64(3600, "s")
_LONG_HOURS = 72
# Some events do begin at midnight, and a few soak for days.
_FEW, _MOST = 0.1, 0.5


class Deriver:
    """Gives NaN, or an empty label, where an event lacks what a covariate needs."""

    def __init__(self, context: Context[CaptureRateConfig], offenders: Offenders) -> None:
        self.context, self.offenders = context, offenders
        self.source, self.kinds = context.config.inputs.effort, context.config.covariate_types
        self.covariates = {
            header_key(name): each for name, each in context.config.covariates.items()
        }
        self.seen: Counter[str] = Counter()

    @cached_property
    def places(self) -> dict[str, Any]:
        from sefra_cli.maps.distances import Shore
        from sefra_cli.maps.regions import read_region

        places: dict[str, Any] = {}
        for name, each in self.covariates.items():
            key = f"covariates.{name}"
            if self.kinds[name] == "distance_to_shore":
                places[name] = Shore(read_region(each.shore or "coastline", f"{key}.shore"))
            elif each.regions:
                places[name] = {
                    level: read_region(region, f"{key}.regions.{level}")
                    for level, region in each.regions.items()
                }
        return places

    def __call__(self, rows: pd.DataFrame) -> dict[str, Any]:
        kinds = set(self.kinds.values())
        if kinds - {"distance_to_colony", "distance_to_shore", "region", "duration"}:
            self._require(rows, "date")
            self.seen.update(events=len(rows), midnight=int((~has_time_of_day(rows)).sum()))
        hours = self._hours(rows) if kinds & set(FROM_DURATION) else np.zeros(len(rows))
        return {
            name: self._derive(name, each, rows, hours) for name, each in self.covariates.items()
        }

    def _require(self, rows: pd.DataFrame, name: str) -> None:
        if name not in rows:
            raise refusal(
                self.source.path,
                f"there is no column '{name}', which `covariates` needs.",
                f"Name it in `inputs.effort.columns.{name}`.",
            )

    def _utc(self, times: pd.Series) -> np.ndarray:
        return to_utc(times, self.source.time_zone or "UTC").to_numpy("datetime64[ms]")

    def _hours(self, rows: pd.DataFrame) -> np.ndarray:
        if "duration" in rows:
            hours = rows["duration"].to_numpy(float)
        else:
            self._require(rows, "end_time" if "end_time" in rows else "end")
            self._require(rows, "date")
            end = rows["end"] if "end" in rows else rows["date"]
            if "end_time" in rows:
                end = end.dt.normalize() + pd.to_timedelta(rows["end_time"], "s")
                if "end" not in rows:  # the clock has passed midnight
                    end = end.mask(end < rows["date"], end + pd.Timedelta(days=1))
            hours = (self._utc(end) - self._utc(rows["date"])) / _HOUR
            timed = has_time_of_day(rows) & (end != end.dt.normalize())
            self.seen.update(ends=len(rows), untimed=int((~timed).sum()))
        if (hours < 0).any() and self.context.config.groom.incomplete_events == "stop":
            self.offenders.add(
                rows[hours < 0],
                lambda row: "this event ends before it begins.",
                "Correct its times, or set `groom.incomplete_events: drop`.",
            )
        self.seen.update(timed=len(rows), long=int((hours > _LONG_HOURS).sum()))
        return np.where(hours < 0, np.nan, hours)

    def _derive(
        self, name: str, covariate: Covariate, rows: pd.DataFrame, hours: np.ndarray
    ) -> Any:
        kind = self.kinds[name]
        if kind == "duration":
            return hours
        if kind in {"day_of_year", "hour_of_day"}:
            hour = (rows["date"] - rows["date"].dt.normalize()) / _HOUR
            return hour if kind == "hour_of_day" else rows["date"].dt.day_of_year.astype(float)
        if kind == "moon_illumination":
            return sky.moon_illumination(self._utc(rows["date"]))
        lon, lat = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
        if kind == "distance_to_colony":
            from sefra_cli.maps.distances import to_nearest

            return to_nearest(covariate.colonies.values(), lon, lat)
        if kind == "distance_to_shore":
            return self.places[name].distance(lon, lat)
        if kind == "region":
            members = {
                level: pd.Series(region.contains(lon, lat), rows.index)
                for level, region in self.places[name].items()
            }
            remedy = f"Draw `covariates.{name}.regions` so that they do not overlap."
            found = assign(rows, members, self.context.problems, "regions", remedy)
            return found.astype("str").fillna("")
        start, below = self._utc(rows["date"]), covariate.sun_below
        if below is None:
            below = 12 if kind == "light" else 6
        if kind == "daylight":
            return 1.0 * (sky.sun_altitude(start, lon, lat) > -below)
        if kind == "night_hours":
            return sky.night_hours(start, hours, lon, lat, below)
        places = sky.light(start, np.nan_to_num(hours), lon, lat, below)
        return np.where(np.isnan(hours), "", np.array(sky.LIGHT)[places])

    def finish(self) -> None:
        """What only the whole table shows."""
        seen = self.seen
        timed = [name for name, kind in self.kinds.items() if kind in {*FROM_SUN, "hour_of_day"}]
        lacking = max(seen["midnight"] * bool(timed), seen["untimed"])
        if lacking > max(_FEW * max(seen["events"], seen["ends"]), 1):
            self.context.problems.add(
                self.source.path,
                f"{count(lacking, 'event')} have no time of day, or begin or end at midnight, "
                f"and {listing(timed or ['duration'])} would be wrong for them.",
                "Name the `time` and `end_time` in `inputs.effort.columns`, or do without it.",
            )
        if seen["long"] > _MOST * seen["timed"]:
            self.context.warn(
                LONG_EVENTS,
                f"{percent(seen['long'] / seen['timed'], 0)} of the events last over "
                f"{_LONG_HOURS} hours.",
                "Check that `duration` is in hours, not minutes.",
            )
