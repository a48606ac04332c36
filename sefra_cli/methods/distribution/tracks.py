"""Tracks laid end to end on regular steps, each on a plane of its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.columns import GPS

# The scale (km) and degrees of freedom of each class's t error, east and then north, from Jonsen,
# Mills Flemming & Myers (2005). That of GPS is the middle of the 20–70 m stated for Fastloc.
ERRORS = {
    GPS: (0.045, 0.045, 4, 4),
    "3": (0.289866, 0.1220553, 3.070609, 2.075642),
    "2": (0.3119293, 0.2605126, 1.220822, 6.314726),
    "1": (0.9020423, 0.4603374, 2.298819, 3.896554),
    "0": (2.1625936, 1.607056, 0.9136517, 1.010729),
    "A": (0.507292, 0.5105468, 0.786954, 1.057779),
    "B": (4.2050261, 3.041276, 1.079216, 1.331283),
    "Z": (4.2050261, 3.041276, 1.079216, 1.331283),
}


@dataclass(frozen=True)
class Tracks:
    first: np.ndarray  # by step: it begins a track
    position: np.ndarray  # by fix: km east and north
    step: np.ndarray  # by fix: the step before it
    share: np.ndarray  # by fix: how far on it is towards the next step
    scale: np.ndarray  # by fix and axis
    freedom: np.ndarray
    tag: np.ndarray  # by fix: those of one tag share a multiplier of their errors

    @property
    def last(self) -> np.ndarray:
        return np.roll(self.first, -1)


def regularise(fixes: pd.DataFrame, step_days: float) -> tuple[Tracks, pd.DataFrame]:
    """Also a row for each step, with its plane's centre. `fixes` are in order of track and time."""
    track = pd.factorize(fixes["track"])[0]
    step_length = pd.Timedelta(seconds=round(step_days * 86400))
    heads = fixes.drop_duplicates("track")
    elapsed = ((fixes["date"] - heads["date"].to_numpy()[track]) / step_length).to_numpy()
    span = pd.Series(elapsed).groupby(track).max().to_numpy()
    lengths = span.astype(int) + 2
    starts = np.cumsum(lengths) - lengths
    lon, lat = fixes["longitude"].to_numpy(), fixes["latitude"].to_numpy()
    centres = np.array(
        [earth.centre_of(lon[own], lat[own]) for own in fixes.groupby(track).indices.values()]
    )
    errors = np.array([ERRORS[each] for each in fixes["location_class"]])
    of_step = np.repeat(np.arange(len(heads)), lengths)
    number = np.arange(lengths.sum()) - starts[of_step]
    steps = heads[["animal", "track", "date"]].iloc[of_step].reset_index(drop=True)
    steps["date"] += pd.to_timedelta(number * step_length.total_seconds(), "s")
    steps[["centre_longitude", "centre_latitude"]] = centres[of_step]
    tracks = Tracks(
        first=number == 0,
        position=earth.to_plane(centres[track], lon, lat),
        step=starts[track] + elapsed.astype(int),
        share=elapsed % 1,
        scale=errors[:, :2].copy(),
        freedom=errors[:, 2:].copy(),
        tag=fixes.groupby(["animal", fixes["location_class"] == GPS]).ngroup().to_numpy(),
    )
    return tracks, steps.assign(is_tracked=number <= span[of_step])
