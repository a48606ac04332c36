"""Simulated squid tows and sea lion captures, after Smith & Baird (2007).

The observed tows and the use of SLEDs follow its Table 1, and the parameters are its posterior
medians.
"""

import numpy as np
import pandas as pd

from sefra_cli.config.maps import Place
from sefra_cli.core.shipped import SAMPLE_DATA
from sefra_cli.geo import sky
from sefra_cli.maps.distances import to_nearest
from tools.simulate.schedule import tows_of, vessel_effects

COLONIES = [(166.30, -50.50), (166.32, -50.58), (166.02, -50.77)]
# Invented grounds to the north and the south-east: longitude, latitude, and the sd of each.
_GROUNDS = np.array([[166.25, -50.1, 0.15, 0.06], [166.95, -50.85, 0.12, 0.14]])
_TOWS, _VESSELS, _TOWS_A_SPELL = 2600, 32, 12
_REFERENCE_KM, _REFERENCE_HOURS, _APPROVED, _ATTRIBUTED = 47.9, 3.25, 0.69, 0.8


def truth() -> pd.Series:
    """By parameter and level, as in the paper's Table 5."""
    path = SAMPLE_DATA / "squid_strike_rate" / "published_parameters.csv"
    return pd.read_csv(path).fillna("").set_index(["parameter", "level"])["q50"].sort_index()


def _spells(rng: np.random.Generator) -> pd.DataFrame:
    published = pd.read_csv(SAMPLE_DATA / "squid_strike_rate" / "tows.csv")
    seen = published.pivot_table("observed_tows", "season", "net", fill_value=0)
    season = np.repeat(seen.index, _TOWS // _TOWS_A_SPELL)
    size, watched = len(season), seen.sum(axis=1)[season].to_numpy()
    vessel, (lon, lat, across, along) = (
        rng.integers(0, _VESSELS, size),
        rng.choice(_GROUNDS, size).T,
    )
    has_observer = rng.random((_VESSELS, season.max() + 1))[vessel, season] < 0.4
    is_open = rng.random(size) < seen["open"][season].to_numpy() / watched
    first_day = pd.to_datetime(season.astype("str") + "-02-01")
    return pd.DataFrame(
        {
            "vessel": [f"V{each:02d}" for each in vessel],
            "start": first_day + pd.to_timedelta(rng.uniform(0, 100, size), "D"),
            "longitude": rng.normal(lon, across),
            "latitude": rng.normal(lat, along),
            "net": np.where(is_open, "open", "closed"),
            "approved": np.where(
                is_open & (season == 2004) & (rng.random(size) < _APPROVED), "yes", "no"
            ),
            "observed": 1 * (has_observer & (rng.random(size) < watched / _TOWS / 0.4)),
            "tows": _TOWS_A_SPELL,
        }
    )


def simulate(seed: int) -> dict[str, pd.DataFrame]:
    rng, true = np.random.default_rng(seed), truth()
    tows = tows_of(_spells(rng), 9, rng)
    for name in ("longitude", "latitude"):
        tows[name] = (tows[name] + rng.normal(0, 0.04, len(tows))).round(2)
    minutes = (
        5 * np.clip(rng.lognormal(np.log(12 * _REFERENCE_HOURS), 0.5, len(tows)), 6, 95).round()
    )
    lon, lat = tows["longitude"].to_numpy(), tows["latitude"].to_numpy()
    km = to_nearest([Place(longitude=x, latitude=y) for x, y in COLONIES], lon, lat)
    utc = (tows["start"] - pd.Timedelta(hours=12)).to_numpy()
    light = np.array(sky.LIGHT)[sky.light(utc, minutes / 60, lon, lat, 12)]
    season = tows["start"].dt.year.astype("str")
    rate = (
        true["base_rate"][season].to_numpy()
        * (km / _REFERENCE_KM) ** true["log_distance_to_colony", ""]
        * (minutes / 60 / _REFERENCE_HOURS) ** true["log_duration", ""]
        * true["time_of_day"].reindex(light).fillna(1).to_numpy()
        * vessel_effects(tows["vessel"], season, true["vessel_season_variance", ""], rng)
    )
    interactions, retention = rng.poisson(rate), true["retention_probability", ""]
    captures = rng.binomial(interactions, np.where(tows["net"] == "open", retention, 1))
    dying = np.where(tows["approved"] == "yes", (_ATTRIBUTED - retention) / (1 - retention), 1)
    outcomes = pd.DataFrame(
        {
            "captures": captures,
            "exclusions": interactions - captures,
            "interactions": interactions,
            "attributed_mortality": captures + rng.binomial(interactions - captures, dying),
        }
    ).groupby(season.rename("fishing_year"))
    strike_rate = 100 * pd.Series(rate).groupby(season).mean().round(5)
    return {
        "simulated_tows.csv.gz": tows.assign(
            end_time=(tows["start"] + pd.to_timedelta(minutes, "min")).dt.strftime("%H:%M"),
            captures=pd.Series(captures, dtype="Int16").where(tows["observed"] == 1),
        ),
        "simulated_truth.csv": outcomes.sum()
        .assign(strike_rate=strike_rate.round(3))
        .reset_index(),
    }
