"""Tracks: the filters that clean them, and the regular steps that the movement model needs.

The filters are those of Freitas et al. (2008). Each takes the fixes of one track in time order, and
returns those to remove. The first two and the last two are never tested.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.config import Movement
from sefra_cli.methods.distribution.errors import FixErrors, errors_of

# A minute of arc is 1852 m, as in the published filter.
_SPHERE = pyproj.Geod(a=1852 * 60 * 180 / np.pi, f=0)
_EQUINOXES = (79, 266)  # days of the year
_NEIGHBOURS = np.array([[-2], [-1], [1], [2]])


def lon_lat(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return rows["longitude"].to_numpy(), rows["latitude"].to_numpy()


def km_from(fixes: pd.DataFrame, longitude: float, latitude: float) -> np.ndarray:
    return earth.distance_km(*lon_lat(fixes), *np.full((len(fixes), 2), [longitude, latitude]).T)


def days_from_equinox(fixes: pd.DataFrame) -> pd.Series:
    day = fixes["date"].dt.day_of_year
    return pd.concat([abs(day - equinox) for equinox in _EQUINOXES], axis=1).min(axis=1)


def _legs(fixes: pd.DataFrame, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bearings and the metres from the rows `start` to the rows `end`."""
    start, end = np.broadcast_arrays(start, end)
    lon, lat = lon_lat(fixes)
    bearing, _, metres = _SPHERE.inv(lon[start], lat[start], lon[end], lat[end])
    return bearing, metres


def too_fast(fixes: pd.DataFrame, max_speed: float) -> np.ndarray:
    """Test the root mean square of the m/s to four neighbours (McConnell et al. 1992)."""
    seconds = (fixes["date"] - fixes["date"].iloc[0]).dt.total_seconds().to_numpy()
    kept = np.arange(len(fixes))
    while len(kept) > 4:
        inner = np.arange(2, len(kept) - 2)
        tested, others = kept[inner], kept[inner + _NEIGHBOURS]
        # The added second keeps two fixes of one time from having no speed.
        speeds = _legs(fixes, tested, others)[1] / (abs(seconds[others] - seconds[tested]) + 1)
        speed = np.pad(np.sqrt(np.mean(speeds**2, axis=0)), 2)
        # A wild fix makes its neighbours fast too, so only the peaks go in each pass.
        is_peak = (speed[inner] >= speed[inner - 1]) & (speed[inner] > speed[inner + 1])
        peaks = inner[is_peak & (speed[inner] > max_speed)]
        if not len(peaks):
            break
        kept = np.delete(kept, peaks)
    return ~np.isin(np.arange(len(fixes)), kept)


def far_from_last(fixes: pd.DataFrame, km: float) -> np.ndarray:
    later = np.arange(1, len(fixes))
    return np.append(False, _legs(fixes, later - 1, later)[1] > 1000 * km)


def spikes(fixes: pd.DataFrame, limits: Sequence[tuple[float, float]]) -> np.ndarray:
    """Test for going out and back. A limit is the widest angle, and the shortest legs in km."""
    kept = np.arange(len(fixes))
    while len(kept) > 4:
        inner = np.arange(2, len(kept) - 2)
        bearing, metres = _legs(fixes, kept[inner], kept[inner + _NEIGHBOURS[1:3]])
        angle = abs((bearing[0] - bearing[1] + 180) % 360 - 180)
        is_spike = np.zeros(len(inner), bool)
        for degrees, km in limits:
            is_spike |= (angle <= degrees) & (metres.min(axis=0) > 1000 * km)
        if not is_spike.any():
            break
        kept = np.delete(kept, inner[is_spike])
    return ~np.isin(np.arange(len(fixes)), kept)


@dataclass(frozen=True)
class Tracks:
    """Tracks laid end to end on regular steps, each on a plane of its own."""

    first: np.ndarray  # by step: it begins a track
    last: np.ndarray  # by step: it ends one
    position: np.ndarray  # by fix: km east and north
    step: np.ndarray  # by fix: the step before it
    share: np.ndarray  # by fix: how far on it is towards the next step
    errors: FixErrors


def steps_of(fixes: pd.DataFrame, step_days: float) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a row for each step, and each fix's place among those rows, with its fraction.

    `fixes` are in order of track and time. A track's last step lies after its last fix.
    """
    track = pd.factorize(fixes["track"])[0]
    step_length = pd.Timedelta(seconds=round(step_days * 86400))
    first_fixes = fixes.drop_duplicates("track")
    elapsed = ((fixes["date"] - first_fixes["date"].to_numpy()[track]) / step_length).to_numpy()
    span = pd.Series(elapsed).groupby(track).max().to_numpy()
    lengths = span.astype(int) + 2
    starts = np.cumsum(lengths) - lengths
    track_of_step = np.repeat(np.arange(len(first_fixes)), lengths)
    step_in_track = np.arange(lengths.sum()) - starts[track_of_step]
    steps = first_fixes[["animal", "track", "date"]].iloc[track_of_step].reset_index(drop=True)
    steps["date"] += pd.to_timedelta(step_in_track * step_length.total_seconds(), "s")
    return steps.assign(is_tracked=step_in_track <= span[track_of_step]), starts[track] + elapsed


def regularise(
    fixes: pd.DataFrame, step_days: float, settings: Movement | None = None
) -> tuple[Tracks, pd.DataFrame]:
    """Return the tracks, and a row for each step with the centre of its plane."""
    steps, place_of_fix = steps_of(fixes, step_days)
    track, track_of_step = pd.factorize(fixes["track"])[0], pd.factorize(steps["track"])[0]
    centres = np.array([earth.centre_of(*lon_lat(rows)) for _, rows in fixes.groupby(track)])
    steps[["centre_longitude", "centre_latitude"]] = centres[track_of_step]
    first = np.diff(track_of_step, prepend=-1) > 0
    tracks = Tracks(
        first=first,
        last=np.roll(first, -1),
        position=earth.to_plane(centres[track], *lon_lat(fixes)),
        step=place_of_fix.astype(int),
        share=place_of_fix % 1,
        errors=errors_of(fixes, centres[track], settings or Movement()),
    )
    return tracks, steps
