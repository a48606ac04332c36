"""The speed, distance and angle filters of Freitas et al. (2008), for one track in time order.

Each gives the fixes to remove. The first two and the last two are never tested.
"""

from collections.abc import Sequence

import numpy as np
import pyproj

# A minute of arc is 1852 m, as in the published filter.
_SPHERE = pyproj.Geod(a=1852 * 60 * 180 / np.pi, f=0)
_NEIGHBOURS = np.array([[-2], [-1], [1], [2]])


def _between(position: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bearings and metres. `position` has a row of longitude and latitude for each fix."""
    start, end = np.broadcast_arrays(start, end)
    lon, lat = position.T
    bearing, _, metres = _SPHERE.inv(lon[start], lat[start], lon[end], lat[end])
    return bearing, metres


def too_fast(position: np.ndarray, seconds: np.ndarray, max_speed: float) -> np.ndarray:
    """McConnell et al. (1992): the root mean square of the speeds to four neighbours, in m/s."""
    kept = np.arange(len(seconds))
    while len(kept) > 4:
        inner = np.arange(2, len(kept) - 2)
        own, others = kept[inner], kept[inner + _NEIGHBOURS]
        # The added second keeps two fixes of one time from having no speed.
        speeds = _between(position, own, others)[1] / (abs(seconds[others] - seconds[own]) + 1)
        speed = np.pad(np.sqrt(np.mean(speeds**2, axis=0)), 2)
        # A wild fix makes its neighbours fast too, so only the peaks go in each pass.
        is_peak = (speed[inner] >= speed[inner - 1]) & (speed[inner] > speed[inner + 1])
        if not len(peaks := inner[is_peak & (speed[inner] > max_speed)]):
            break
        kept = np.delete(kept, peaks)
    return ~np.isin(np.arange(len(seconds)), kept)


def far_from_last(position: np.ndarray, km: float) -> np.ndarray:
    later = np.arange(1, len(position))
    return np.append(False, _between(position, later - 1, later)[1] > 1000 * km)


def spikes(position: np.ndarray, limits: Sequence[tuple[float, float]]) -> np.ndarray:
    """Out and back: `limits` are pairs of the widest angle, and the shortest legs in km."""
    kept = np.arange(len(position))
    while len(kept) > 4:
        inner = np.arange(2, len(kept) - 2)
        bearing, metres = _between(position, kept[inner], kept[inner + _NEIGHBOURS[1:3]])
        angle = abs((bearing[0] - bearing[1] + 180) % 360 - 180)
        found = np.zeros(len(inner), bool)
        for degrees, km in limits:
            found |= (angle <= degrees) & (metres.min(axis=0) > 1000 * km)
        if not found.any():
            break
        kept = np.delete(kept, inner[found])
    return ~np.isin(np.arange(len(position)), kept)
