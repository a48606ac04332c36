"""The sun and the moon against PyEphem, an almanac library."""

import ephem
import numpy as np
import pytest

from sefra_cli.geo import sky


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(1)
    start = np.datetime64("1960-01-01", "ms") + rng.integers(0, 90 * 365 * 1440, 300) * 60_000
    return start, rng.uniform(0.2, 14, 300), rng.uniform(-180, 180, 300), rng.uniform(-80, 80, 300)


def altitudes(times, lon, lat):
    observer = ephem.Observer()
    observer.lon, observer.lat, observer.pressure = np.radians(lon), np.radians(lat), 0
    found = []
    for time in times:
        observer.date = time.item()
        found.append(np.degrees(ephem.Sun(observer).alt))
    return np.array(found)


def test_the_suns_altitude(events):
    start, _, lon, lat = events
    exact = [altitudes([each], *place)[0] for each, *place in zip(start, lon, lat, strict=True)]
    assert sky.sun_altitude(start, lon, lat) == pytest.approx(exact, abs=0.02)


def test_the_moons_illumination(events):
    exact = [ephem.Moon(each.item()).moon_phase for each in events[0]]
    assert sky.moon_illumination(events[0]) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("sun_below", [6, 12])
def test_night_hours_and_light_follow_the_sun_through_the_event(events, sun_below):
    night, light = sky.night_hours(*events, sun_below), sky.light(*events, sun_below)
    seen, errors = set(), []
    for index, (start, hours, lon, lat) in enumerate(zip(*events, strict=True)):
        times = start + (np.linspace(0, hours, 60) * 3.6e6).astype(int)
        above = altitudes(times, lon, lat) + sun_below
        fine = np.interp(np.linspace(0, 59, 5000), range(60), above)
        errors.append(abs(night[index] - hours * (fine < 0).mean()))
        # Within a tenth of a degree, an event could go either way.
        if min(abs(above[0]), abs(above.min()), abs(above.max())) > 0.1:
            dark = above < 0
            steady = "night" if dark[0] else "day"
            changing = "dawn" if dark[0] else "dusk"
            assert sky.LIGHT[light[index]] == (changing if np.ptp(1 * dark) else steady)
            seen.add(sky.LIGHT[light[index]])
    assert seen == set(sky.LIGHT)
    assert np.max(np.array(errors)[abs(events[3]) < 60]) < 2 / 60
    assert max(errors) < 10 / 60  # near the poles the sun runs almost level
