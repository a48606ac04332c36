"""Simulated trawl tows and fur seal captures, at the size of Thompson & Abraham (2010).

The numbers of tows are those of its Table B-3, and the parameters its posterior medians. The
grounds and seasons are invented, so all rates are scaled to give the paper's observed rate.
"""

import numpy as np
import pandas as pd

from sefra_cli.core.shipped import SAMPLE_DATA
from sefra_cli.core.years import end_year, split_year
from sefra_cli.maps.distances import Shore
from sefra_cli.maps.regions import read_region
from tools.simulate.schedule import tows_of, vessel_effects

# Invented grounds: longitude, latitude, and the sd of each.
_GROUNDS = {
    "auckland_islands": (167.0, -50.6, 0.7, 0.5),
    "bounty_islands": (179.6, -48.1, 0.7, 0.4),
    "campbell_island": (170.8, -52.4, 0.9, 0.5),
    "cook_strait": (174.55, -41.6, 0.15, 0.15),
    "other_subantarctic": (174.5, -49.0, 1.8, 0.7),
    "puysegur": (165.8, -46.6, 0.3, 0.3),
    "stewart_snares": (167.8, -48.4, 0.7, 0.4),
    "west_coast_north_island": (172.8, -39.3, 0.5, 0.7),
    "west_coast_south_island": (170.2, -42.1, 0.4, 0.4),
    "western_chatham_rise": (175.3, -43.7, 1.1, 0.5),
}
# Days into the fishing year at the peak of fishing, and their sd.
_SEASONS = {"hoki": (280, 70), "squid": (160, 45), "southern_blue_whiting": (335, 12)}
_VESSELS, _FLEET, _WATCHED_VESSELS, _TOWS_A_SPELL = 100, 45, 0.5, 5.7
_OBSERVED_RATE = 757 / 43_294
# The published pair, 0.001 and 0.9, would give deepwater tows no captures at all; they had 14.
_OWN = {("target", "deepwater"): 0.01, ("interaction", "deepwater:other_subantarctic"): 100}


def truth() -> pd.Series:
    """By parameter and level, as in the paper's Table A-1."""
    published = pd.read_csv(SAMPLE_DATA / "fur_seal" / "published_parameters.csv").fillna("")
    values = published.set_index(["parameter", "level"])["q50"].sort_index()
    values[list(_OWN)] = list(_OWN.values())
    return values


def _spells(rng: np.random.Generator, share: float) -> pd.DataFrame:
    strata = pd.read_csv(SAMPLE_DATA / "fur_seal" / "strata.csv").dropna(subset="tows")
    spells = strata.loc[strata.index.repeat(rng.poisson(share * strata["tows"] / _TOWS_A_SPELL))]
    spells, size = spells.reset_index(drop=True), len(spells)
    year, target = spells["fishing_year"].map(end_year), pd.factorize(spells["target"])[0]
    vessel = (7 * target + rng.integers(0, _FLEET, size)) % _VESSELS
    watched = rng.random((_VESSELS, year.max() + 1))[vessel, year] < _WATCHED_VESSELS
    coverage = spells["observed_tows"] / spells["tows"] / _WATCHED_VESSELS
    peak, spread = np.array([_SEASONS.get(each, (0, 1000)) for each in spells["target"]]).T
    lon, lat, across, along = np.array([_GROUNDS[each] for each in spells["area"]]).T
    first_day = pd.to_datetime((year - 1).astype("str") + "-10-01")
    return spells[["target", "area"]].assign(
        vessel=[f"V{each:02d}" for each in vessel],
        start=first_day + pd.to_timedelta(rng.normal(peak, spread) % 362, "D"),
        longitude=rng.normal(lon, across),
        latitude=rng.normal(lat, along),
        observed=watched & (rng.random(size) < coverage),
        tows=1 + rng.poisson(_TOWS_A_SPELL - 1, size),
    )


def simulate(seed: int, share: float = 1) -> dict[str, pd.DataFrame]:
    """`share` is of the paper's effort."""
    rng, true, land = np.random.default_rng(seed), truth(), read_region("coastline", "land")
    spells = _spells(rng, share)
    # Stands for the statistical area that a skipper reports.
    cell = [np.floor(3 * spells[name]).astype(int) % 30 for name in ("longitude", "latitude")]
    tows = tows_of(spells.assign(statistical_area=30 * cell[0] + cell[1]), 6, rng)
    for name in ("longitude", "latitude"):
        tows[name] = (tows[name] + rng.normal(0, 0.02, len(tows))).round(2)
    position = tows[["longitude", "latitude"]].to_numpy().T
    tows = tows[~land.contains(*position) & (tows["start"] < "2009-10-01")].reset_index(drop=True)

    year = (tows["start"].dt.year + (tows["start"].dt.month >= 10)).map(split_year)
    km = Shore(land).distance(*tows[["longitude", "latitude"]].to_numpy().T)
    levels = {
        "base_rate": year,
        "area": tows["area"],
        "target": tows["target"].replace(["hake", "ling"], "middle_depth"),
        "distance": pd.cut(
            km, [0, 25, 90, 180, np.inf], labels=["coastal", "near", "far", "ocean"]
        ),
        "interaction": tows["target"] + ":" + tows["area"],
    }
    rate = (
        np.prod([true[n].reindex(each).fillna(1).to_numpy() for n, each in levels.items()], 0) / 100
    )
    angle = 2 * np.pi * tows["start"].dt.day_of_year.to_numpy() / 365.25
    rate *= np.exp(
        true["sin_day_of_year", ""] * np.sin(angle) + true["cos_day_of_year", ""] * np.cos(angle)
    )
    rate *= _OBSERVED_RATE / rate[tows["observed"]].mean()
    rate *= vessel_effects(tows["vessel"], year, true["vessel_year_sd", ""] ** 2, rng)
    shape = 1 / true["extra_dispersion", ""]
    captures = pd.Series(rng.negative_binomial(shape, shape / (shape + rate)), dtype="Int16")
    totals = captures.groupby(year.rename("fishing_year")).sum().rename("captures")
    return {
        "simulated_tows.parquet": tows.assign(captures=captures.where(tows["observed"])),
        "simulated_truth.csv": totals.reset_index(),
    }
