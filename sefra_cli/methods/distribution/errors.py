"""The error of each fix: by its class, by its Argos ellipse, or that of a light geolocator."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.config import Movement
from sefra_cli.methods.distribution.equations import ellipse_scale, t_scale
from sefra_cli.methods.distribution.tables import ELLIPSE, GEOLOCATOR, GPS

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
_FREEDOM = 4  # of the errors of ellipses and geolocators: both have wild fixes
_LEAST_AXIS_METRES = 50  # an ellipse may be stated with no width


@dataclass(frozen=True)
class FixErrors:
    """Independent t errors along two axes at right angles. Each array is fix × axis."""

    scale: np.ndarray  # km
    freedom: np.ndarray
    multiplier: np.ndarray  # errors with one number share a multiplier, which is estimated
    first_axis: np.ndarray  # its parts east and north on the track's plane; the second is leftward


def has_ellipse(fixes: pd.DataFrame) -> np.ndarray:
    """Return which fixes are of Argos, and have a whole ellipse."""
    ellipse = fixes.reindex(columns=ELLIPSE)
    is_whole = ellipse.notna().all(axis=1) & (ellipse[ELLIPSE[0]] > 0)
    return (is_whole & ~fixes["location_class"].isin([GPS, GEOLOCATOR])).to_numpy()


def errors_of(fixes: pd.DataFrame, centres: np.ndarray, settings: Movement) -> FixErrors:
    """Return the errors of the fixes, each on the plane about its row of `centres`."""
    classes, sd = fixes["location_class"], settings.geolocator_sd_km
    light = t_scale(sd.east, _FREEDOM), t_scale(sd.north, _FREEDOM), _FREEDOM, _FREEDOM
    by_class = ERRORS | {GEOLOCATOR: light}
    errors = np.array([by_class[name] for name in classes])
    is_light, is_ellipse = (classes == GEOLOCATOR).to_numpy(), has_ellipse(fixes)

    ellipses = fixes.reindex(columns=ELLIPSE).to_numpy(float)[is_ellipse]
    errors[is_ellipse, :2] = ellipse_scale(ellipses[:, :2].clip(_LEAST_AXIS_METRES))
    errors[is_ellipse, 2:] = _FREEDOM
    bearing = np.full(len(fixes), 90.0)
    bearing[is_ellipse] = ellipses[:, 2]
    first_axis = np.tile([1.0, 0.0], (len(fixes), 1))
    if (is_turned := is_light | is_ellipse).any():
        first_axis[is_turned] = _on_plane(fixes[is_turned], centres[is_turned], bearing[is_turned])

    kind = np.select([classes == GPS, is_light, is_ellipse], [1, 2, 3], 0)
    tag = fixes.groupby([fixes["animal"], kind]).ngroup().to_numpy()
    # The two axes of an ellipse, or of a geolocator, may be misjudged by different amounts.
    second = np.where(is_turned, tag + tag.max() + 1, tag)
    multiplier = np.unique(np.column_stack([tag, second]), return_inverse=True)[1].reshape(-1, 2)
    return FixErrors(errors[:, :2].copy(), errors[:, 2:].copy(), multiplier, first_axis)


def _on_plane(fixes: pd.DataFrame, centres: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """Return true bearings as directions on the plane, whose north is true only at its centre."""
    places, angle = fixes[["longitude", "latitude"]].to_numpy(), np.radians(bearing)
    ahead = earth.from_plane(places, np.column_stack([np.sin(angle), np.cos(angle)]))
    km = earth.to_plane(centres, *ahead) - earth.to_plane(centres, *places.T)
    return km / np.linalg.norm(km, axis=1, keepdims=True)
