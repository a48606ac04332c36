"""Fixes of animals that are at their nest or colony, and so not at sea."""

import numpy as np
import pandas as pd

from sefra_cli.config.maps import Place
from sefra_cli.core.phrases import percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.pipeline.context import Context

COLONY_FIXES = CheckSpec("colony_fixes", "Fixes on the colony")

_LARGE_SHARE, _FEWEST_FIXES = 0.1, 10
_RADII_KM = (1, 5)  # the scatter of GPS fixes, and of Argos fixes
# An animal that travels leaves as many fixes within a radius as between that and twice it.
_CROWDING = 3


def km_from_colony(fixes: pd.DataFrame, colonies: dict[str, Place]) -> np.ndarray:
    """To the nearest."""
    distances = [_km_from(fixes, place.longitude, place.latitude) for place in colonies.values()]
    return np.min(distances, axis=0)


def _km_from(fixes: pd.DataFrame, longitude: float, latitude: float) -> np.ndarray:
    position = fixes[["longitude", "latitude"]].to_numpy()
    return earth.distance_km(*position.T, *np.full(position.shape, [longitude, latitude]).T)


def _km_from_usual_spot(fixes: pd.DataFrame) -> np.ndarray:
    """From where each animal has most fixes, to about a kilometre."""
    distances = []
    for _, track in fixes.groupby("animal"):
        spots = track[["longitude", "latitude"]].round(2)
        usual = (spots == list(spots.value_counts().idxmax())).all(axis=1)
        centre = track.loc[usual, ["longitude", "latitude"]].median()
        # One fix is there by the choice of the spot, and is no evidence.
        distances.append(np.sort(_km_from(track, *centre))[1:])
    return np.concatenate(distances)


def _crowded_share(km: np.ndarray, radius: float) -> float:
    """The share of fixes within the radius, if that is large and stands out; or else 0."""
    within, around = (km <= radius).sum(), ((km > radius) & (km <= 2 * radius)).sum()
    is_crowded = within >= max(_LARGE_SHARE * len(km), _CROWDING * around, _FEWEST_FIXES)
    return within / len(km) if is_crowded else 0


def question_colony_fixes(context: Context[DistributionConfig], fixes: pd.DataFrame) -> None:
    colonies = context.config.colonies
    if context.config.groom.colony_radius_km == 0:
        return
    tests: list[tuple[np.ndarray, float, str]] = []
    if colonies:
        km = km_from_colony(fixes, colonies)
        tests += [(km, radius, "a colony") for radius in _RADII_KM]
    tests.append((_km_from_usual_spot(fixes), _RADII_KM[0], "one spot for each animal"))
    for km, radius, where in tests:
        if share := _crowded_share(km, radius):
            context.warn(
                COLONY_FIXES,
                f"{percent(share, 0)} of the fixes lie within {radius} km of {where}. They count "
                "as time at sea, so the map may have too many animals there and too few elsewhere.",
                "If the animals are ashore then, check the positions in `colonies`, and set "
                "`groom.colony_radius_km` to leave those fixes out. "
                "If they are at sea, set it to 0.",
            )
            return
