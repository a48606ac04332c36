"""Tracks from the movement model itself, and the fixes that a tag gives of any track."""

import numpy as np
import pandas as pd

from sefra_cli.geo import earth
from sefra_cli.methods.distribution.errors import ERRORS

STEP_DAYS = 0.3
TRUTH = {
    "persistence[travel]": 0.8,
    "persistence[resident]": 0.3,
    "turning_angle[travel]": 3.0,
    "turning_angle[resident]": 170.0,
    "p_stay[travel]": 0.88,
    "p_stay[resident]": 0.8,
    "step_sd[east]": 6.0,
    "step_sd[north]": 5.0,
    "step_correlation": 0.0,
}
_CLASS_SHARES = {"3": 0.07, "2": 0.15, "1": 0.24, "0": 0.24, "A": 0.14, "B": 0.16}


def walk(steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Km east and north at each step, and whether the animal is then resident."""
    true = np.array(list(TRUTH.values()))
    carry = true[:2] * np.exp(1j * np.radians(true[2:4]))
    moves = true[6] * rng.normal(size=steps) + 1j * true[7] * rng.normal(size=steps)
    state = np.full(steps, rng.integers(2))
    for at, chance in enumerate(rng.random(steps - 1), 1):
        state[at] = state[at - 1] ^ (chance > true[4 + state[at - 1]])
        moves[at] += carry[state[at]] * moves[at - 1]
    path = np.cumsum(moves) - moves
    return np.column_stack([path.real, path.imag]), state == 1


def fixes_of(
    days: np.ndarray, km: np.ndarray, centre: tuple[float, float], rng: np.random.Generator
) -> pd.DataFrame:
    """Argos fixes of the positions `km` from a centre, on `days` after the first of January."""
    classes = rng.choice(list(_CLASS_SHARES), len(days), p=list(_CLASS_SHARES.values()))
    errors = np.array([ERRORS[each] for each in classes])
    seen = km + np.clip(errors[:, :2] * rng.standard_t(errors[:, 2:]), -2000, 2000)
    lon, lat = earth.from_plane(centre, seen)
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(np.round(days * 1440), "min")
    return pd.DataFrame(
        {"date": dates, "location_class": classes, "longitude": lon, "latitude": lat}
    )


def simulate(
    seed: int, animals: int, steps: int, fixes: int, centre: tuple[float, float] = (179.9, -50)
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fixes, and the truth at each step."""
    rng, seen, true = np.random.default_rng(seed), [], []
    for name in (f"SIM{each:03d}" for each in range(animals)):
        km, resident = walk(steps, rng)
        times = np.append(0, np.sort(rng.uniform(0, steps - 1, fixes - 1)))
        along = np.column_stack([np.interp(times, np.arange(steps), each) for each in km.T])
        seen.append(fixes_of(times * STEP_DAYS, along, centre, rng).assign(animal=name))
        lon, lat = earth.from_plane(centre, km)
        dates = pd.date_range("2010-01-01", periods=steps, freq=f"{STEP_DAYS * 1440:.0f}min")
        columns = {"date": dates, "longitude": lon, "latitude": lat, "resident": resident}
        true.append(pd.DataFrame(columns).assign(animal=name))
    return pd.concat(seen, ignore_index=True), pd.concat(true, ignore_index=True)
