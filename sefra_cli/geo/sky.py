"""The sun and the moon, by the short series in Meeus (1991). Times are UTC, and angles degrees."""

import numpy as np

LIGHT = ("day", "dusk", "night", "dawn")
_EPOCH = np.datetime64("2000-01-01T12:00", "ms")


def _days(time: np.ndarray) -> np.ndarray:
    return (time - _EPOCH) / np.timedelta64(1, "D")


def _sin(degrees: np.ndarray | float) -> np.ndarray:
    return np.sin(np.radians(degrees))


def _cos(degrees: np.ndarray | float) -> np.ndarray:
    return np.cos(np.radians(degrees))


def _sun(days: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sun's local hour angle and its declination."""
    anomaly = 357.529 + 0.98560028 * days
    along = 280.459 + 0.98564736 * days + 1.915 * _sin(anomaly) + 0.020 * _sin(2 * anomaly)
    tilt = 23.439 - 3.6e-7 * days
    right_ascension = np.degrees(np.arctan2(_cos(tilt) * _sin(along), _cos(along)))
    sidereal = 280.46061837 + 360.98564736629 * days
    return sidereal + lon - right_ascension, np.degrees(np.arcsin(_sin(tilt) * _sin(along)))


def sun_altitude(time: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the altitude of the sun's centre, without refraction."""
    angle, declination = _sun(_days(time), lon)
    height = _sin(lat) * _sin(declination) + _cos(lat) * _cos(declination) * _cos(angle)
    return np.degrees(np.arcsin(np.clip(height, -1, 1)))


def _solar_day(
    start: np.ndarray, hours: np.ndarray, lon: np.ndarray, lat: np.ndarray, sun_below: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return, in days, how long after noon an event starts (−½ to ½), and half the daylight."""
    angle, declination = _sun(_days(start) + hours / 48, lon)
    with np.errstate(divide="ignore"):
        edge = (_sin(-sun_below) - _sin(lat) * _sin(declination)) / (_cos(lat) * _cos(declination))
    return (angle / 360 - hours / 48 + 0.5) % 1 - 0.5, np.arccos(np.clip(edge, -1, 1)) / (2 * np.pi)


def night_hours(
    start: np.ndarray, hours: np.ndarray, lon: np.ndarray, lat: np.ndarray, sun_below: float
) -> np.ndarray:
    """Return the hours of each event that had the sun more than `sun_below` under the horizon."""
    after_noon, half_day = _solar_day(start, hours, lon, lat, sun_below)

    def daylight_until(time: np.ndarray) -> np.ndarray:
        noon = np.floor(time + 0.5)
        return 2 * noon * half_day + np.clip(time - noon, -half_day, half_day)

    daylight = 24 * (daylight_until(after_noon + hours / 24) - daylight_until(after_noon))
    return np.maximum(hours - daylight, 0).round(9) + 0.0


def light(
    start: np.ndarray, hours: np.ndarray, lon: np.ndarray, lat: np.ndarray, sun_below: float
) -> np.ndarray:
    """Return each event's place in `LIGHT`. One with both a dusk and a dawn takes the first."""
    after_noon, half_day = _solar_day(start, hours, lon, lat, sun_below)
    by_day = (abs(after_noon) < half_day) | (half_day == 0.5)
    until_change = np.where(by_day, half_day - after_noon, (-half_day - after_noon) % 1)
    changes = (hours / 24 > until_change) & (half_day > 0) & (half_day < 0.5)
    return np.where(by_day, 0, 2) + changes  # dusk follows day, and dawn follows night


def moon_illumination(time: np.ndarray) -> np.ndarray:
    """Return the share of the moon's disc that is lit."""
    days = _days(time)
    elongation = 297.8502 + 12.190749114 * days
    sun, moon = 357.5291 + 0.985600282 * days, 134.9634 + 13.064992950 * days
    phase = (
        elongation
        + 6.289 * _sin(moon)
        - 2.100 * _sin(sun)
        + 1.274 * _sin(2 * elongation - moon)
        + 0.658 * _sin(2 * elongation)
        + 0.214 * _sin(2 * moon)
        + 0.110 * _sin(elongation)
    )
    return (1 - _cos(phase)) / 2
