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
from sefra_cli.methods.capture_rate.config.sections import FROM_DURATION, FROM_SUN
from sefra_cli.pipeline.context import Context

LONG_EVENTS = CheckSpec("long_events", "Very long events", warn_above=0.5)

_HOUR = np.timedelta64(3600, "s")
_LONG_HOURS = 72
_MOST_AT_MIDNIGHT = 0.1  # a share of the events, since some really do begin then
_NEED_NO_DATE = {"distance_to_colony", "distance_to_shore", "region", "duration"}


class Covariates:
    """Gives NaN, or an empty label, where an event lacks what a covariate needs.

    The libraries for maps are slow to load, so they are imported only where they are needed.
    """

    def __init__(self, context: Context[CaptureRateConfig], offenders: Offenders) -> None:
        config = context.config
        self.context, self.offenders = context, offenders
        self.source, self.types = config.inputs.effort, config.covariate_types
        self.settings = {header_key(name): value for name, value in config.covariates.items()}
        self.n_events: Counter[str] = Counter()

    @cached_property
    def polygons(self) -> dict[str, Any]:
        """Return the shore, or the regions by level, of each covariate that has them."""
        from sefra_cli.maps.distances import Shore
        from sefra_cli.maps.regions import read_region

        polygons: dict[str, Any] = {}
        for name, covariate in self.settings.items():
            key = f"covariates.{name}"
            if self.types[name] == "distance_to_shore":
                polygons[name] = Shore(read_region(covariate.shore or "coastline", f"{key}.shore"))
            elif covariate.regions:
                polygons[name] = {
                    level: read_region(region, f"{key}.regions.{level}")
                    for level, region in covariate.regions.items()
                }
        return polygons

    def derive(self, rows: pd.DataFrame) -> dict[str, Any]:
        """Return the values of each covariate for a chunk of events."""
        types = set(self.types.values())
        if types - _NEED_NO_DATE:
            self._require(rows, "date")
            self.n_events["dated"] += len(rows)
            self.n_events["begin_at_midnight"] += int((~has_time_of_day(rows)).sum())
        hours = self._duration(rows) if types & set(FROM_DURATION) else np.zeros(len(rows))
        return {name: self._values_of(name, rows, hours) for name in self.settings}

    def _require(self, rows: pd.DataFrame, name: str) -> None:
        if name not in rows:
            cause = f"there is no column '{name}', which `covariates` needs."
            remedy = f"Name it in `inputs.effort.columns.{name}`."
            raise refusal(self.source.path, cause, remedy, "missing_column")

    def _utc(self, times: pd.Series) -> np.ndarray:
        return to_utc(times, self.source.time_zone or "UTC").to_numpy("datetime64[ms]")

    def _duration(self, rows: pd.DataFrame) -> np.ndarray:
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
            has_both_times = has_time_of_day(rows) & (end != end.dt.normalize())
            self.n_events["dated_ends"] += len(rows)
            self.n_events["lack_a_time"] += int((~has_both_times).sum())
        if (hours < 0).any() and self.context.config.groom.incomplete_events == "stop":
            self.offenders.add(
                rows[hours < 0],
                lambda row: "this event ends before it begins.",
                "Correct its times, or set `groom.incomplete_events: drop`.",
                "bad_row",
            )
        self.n_events.update(with_duration=len(rows), long=int((hours > _LONG_HOURS).sum()))
        return np.where(hours < 0, np.nan, hours)

    def _values_of(self, name: str, rows: pd.DataFrame, hours: np.ndarray) -> Any:
        kind, covariate = self.types[name], self.settings[name]
        if kind == "duration":
            return hours
        if kind == "day_of_year":
            return rows["date"].dt.day_of_year.astype(float)
        if kind == "hour_of_day":
            return (rows["date"] - rows["date"].dt.normalize()) / _HOUR
        if kind == "moon_illumination":
            return sky.moon_illumination(self._utc(rows["date"]))
        lon, lat = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
        if kind == "distance_to_colony":
            from sefra_cli.maps.distances import to_nearest

            return to_nearest(covariate.colonies.values(), lon, lat)
        if kind == "distance_to_shore":
            return self.polygons[name].distance(lon, lat)
        if kind == "region":
            members = {
                level: pd.Series(region.contains(lon, lat), rows.index)
                for level, region in self.polygons[name].items()
            }
            remedy = f"Draw `covariates.{name}.regions` so that they do not overlap."
            regions = assign(rows, members, self.context.problems, "regions", remedy)
            return regions.astype("str").fillna("")
        start, sun_below = self._utc(rows["date"]), covariate.sun_below
        if sun_below is None:
            sun_below = 12 if kind == "light" else 6
        if kind == "daylight":
            return (sky.sun_altitude(start, lon, lat) > -sun_below).astype(float)
        if kind == "night_hours":
            return sky.night_hours(start, hours, lon, lat, sun_below)
        light = sky.light(start, np.nan_to_num(hours), lon, lat, sun_below)
        return np.where(np.isnan(hours), "", np.array(sky.LIGHT)[light])

    def check_times(self) -> None:
        """Report the faults that only the whole table shows."""
        n_events = self.n_events
        need_time = [
            name for name, kind in self.types.items() if kind in {*FROM_SUN, "hour_of_day"}
        ]
        n_untimed = n_events["lack_a_time"]
        if need_time:
            n_untimed = max(n_untimed, n_events["begin_at_midnight"])
        if n_untimed > max(_MOST_AT_MIDNIGHT * max(n_events["dated"], n_events["dated_ends"]), 1):
            self.context.problems.add(
                self.source.path,
                f"{count(n_untimed, 'event')} have no time of day, or begin or end at midnight, "
                f"and {listing(need_time or ['duration'])} would be wrong for them.",
                "Name the `time` and `end_time` in `inputs.effort.columns`, or do without it.",
                "missing_data",
            )
        share_long = n_events["long"] / max(n_events["with_duration"], 1)
        if LONG_EVENTS.status_of(share_long) == "warn":
            finding = f"{percent(share_long, 0)} of the events last over {_LONG_HOURS} hours."
            self.context.warn(
                LONG_EVENTS, finding, "Check that `duration` is in hours, not minutes."
            )
