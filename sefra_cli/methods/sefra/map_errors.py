"""Carry the uncertainty of a density map inside the fit, as latent factors.

Over the draws of a species' maps, the logs of its overlaps are taken to be multivariate normal.
Their principal components are parameters of the fit, so the captures inform them.
map_draws.py has the other way, which leaves the fit alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.sefra.demography import principal_loadings
from sefra_cli.methods.sefra.map_draws import Overlaps, overlaps_by_draw
from sefra_cli.methods.sefra.model import map_factor

MAP_SHIFT = CheckSpec("map_shift", "A map that the captures have moved", warn_above=1.5)

_VARIANCE_KEPT = 0.999
_LEAST_SHARE = 0.01  # of the mean map's overlap: a draw with none would have no log


@dataclass(frozen=True)
class MapErrors:
    """Those of one species."""

    species: str
    strata: pd.DataFrame
    maps: Overlaps  # as map × stratum
    scores: np.ndarray  # each map's value of each factor

    @cached_property
    def logs(self) -> Overlaps:
        return _log_errors(self.maps, self.strata)

    @cached_property
    def loadings(self) -> Overlaps:
        """Return the regression of the logs on the scores, as factor × stratum."""
        regression = np.linalg.pinv(self.scores)
        return Overlaps(*(regression @ (logs - logs.mean(axis=0)) for logs in self.logs))

    @cached_property
    def typical_observed(self) -> np.ndarray:
        """Return the observed overlap where every factor is 0."""
        return self.strata["observed_overlap"].to_numpy() * np.exp(self.logs.observed.mean(axis=0))

    def _factors(self, draws: pd.DataFrame) -> np.ndarray:
        factors = range(self.scores.shape[1])
        return draws[[map_factor(self.species, factor).label for factor in factors]].to_numpy()

    def observed_overlap(self, draws: pd.DataFrame) -> np.ndarray:
        """Return the observed overlap that the fit had, as draw × stratum."""
        return self.typical_observed * np.exp(self._factors(draws) @ self.loadings.observed)

    def corrections(self, draws: pd.DataFrame, order: np.ndarray) -> Overlaps:
        """Return the multipliers that bring each draw's map to the draw's own factors.

        The map keeps the part of its error that observed effort says nothing about.
        """
        gaps = self._factors(draws) - self.scores[order % len(self.scores)]
        return Overlaps(*(np.exp(gaps @ loadings) for loadings in self.loadings))

    def scores_table(self) -> pd.DataFrame:
        map_draw, factor = np.indices(self.scores.shape).reshape(2, -1) + 1
        table = {"map_draw": map_draw, "factor": factor, "score": self.scores.ravel()}
        return pd.DataFrame(table).assign(species=self.species)


def _log_errors(maps: Overlaps, strata: pd.DataFrame) -> Overlaps:
    errors = []
    for drawn, mean in zip(maps, strata[["overlap", "observed_overlap"]].to_numpy().T, strict=True):
        ratio = np.divide(drawn, mean, out=np.ones(drawn.shape), where=mean > 0)
        errors.append(np.log(np.maximum(ratio, _LEAST_SHARE)))
    return Overlaps(*errors)


def map_errors_of(
    maps: pd.DataFrame, strata: pd.DataFrame, stored_scores: pd.DataFrame | None = None
) -> dict[str, MapErrors]:
    """Return the errors of each species whose maps differ where observers were.

    A stage after the fit gives the `stored_scores`, so that its factors are surely the fit's.
    """
    errors = {}
    for species, rows in maps.groupby("species"):
        its_strata = strata[strata["species"] == species]
        by_map = overlaps_by_draw(rows, its_strata, np.arange(rows["map_draw"].max()))
        if stored_scores is None:
            logs = _log_errors(by_map, its_strata).observed
            loadings = principal_loadings(logs, _VARIANCE_KEPT)
            scores = ((logs - logs.mean(axis=0)) @ np.linalg.pinv(loadings.T)).round(7)
        else:
            stored = stored_scores[stored_scores["species"] == species]
            scores = stored.pivot(index="map_draw", columns="factor", values="score").to_numpy()
        if scores.size:
            errors[species] = MapErrors(species, its_strata, by_map, scores)
    return errors


def observed_overlap(
    strata: pd.DataFrame, errors: dict[str, MapErrors], draws: pd.DataFrame
) -> np.ndarray:
    """Return the observed overlap of some strata, by draw if their maps are in the fit."""
    overlap = strata["observed_overlap"].to_numpy()
    if drawn := [errors[name] for name in strata["species"].unique() if name in errors]:
        overlap = np.tile(overlap, (len(draws), 1))
    for of_species in drawn:
        places = of_species.strata.index.get_indexer(strata.index)
        overlap[:, places >= 0] = of_species.observed_overlap(draws)[:, places[places >= 0]]
    return overlap


def map_multipliers(
    strata: pd.DataFrame, shared: pd.DataFrame, errors: dict[str, MapErrors], draws: pd.DataFrame
) -> pd.DataFrame | None:
    """Return each draw's density ÷ the mean map's, with a column for each stratum of `shared`."""
    if not errors:
        return None
    rows = strata.loc[shared["stratum"].unique()]
    ratios = observed_overlap(rows, errors, draws) / rows["observed_overlap"].to_numpy()
    return pd.DataFrame(np.broadcast_to(ratios, (len(draws), len(rows))), columns=rows.index)


def check_map_shift(errors: MapErrors | None, draws: pd.DataFrame) -> list[Check]:
    """Warn if the captures have moved a map far enough to change a year's deaths by much."""
    if errors is None:
        return []
    draws = draws.iloc[:: max(len(draws) // 500, 1)]
    order = np.arange(len(draws)) % len(errors.scores)
    moved = errors.corrections(draws, order)
    fitted = Overlaps(*(maps[order] * by for maps, by in zip(errors.maps, moved, strict=True)))
    before, after = (_captures_by_year(errors.strata, maps) for maps in (errors.maps, fitted))
    ratios = (after / before)[(before > 0) & (after > 0)]
    if ratios.empty:
        return []
    year = abs(np.log(ratios)).idxmax()
    finding = (
        f"The map that fits the captures gives {number(ratios[year])} times as many captures in "
        f"{year} as the map that you gave. In no other year is the change larger."
    )
    remedy = (
        "The model may have mistaken a change in catchability for an error in the map. "
        "Compare the deaths under `model.map_error: after_fit`, and read its checks."
    )
    return [MAP_SHIFT.judge(max(ratios[year], 1 / ratios[year]), finding, remedy)]


def _captures_by_year(strata: pd.DataFrame, maps: Overlaps) -> pd.Series:
    """Return the median over maps of each group's captures × overlap ÷ observed overlap."""
    groups = strata["fishery_group"].to_numpy()
    captures = (strata["live_captures"] + strata["dead_captures"]).groupby(groups).transform("sum")
    observed = pd.DataFrame(maps.observed.T).groupby(groups).transform("sum").to_numpy().T
    raised = np.divide(maps.total, observed, out=np.zeros(observed.shape), where=observed > 0)
    by_year = pd.DataFrame((raised * captures.to_numpy()).T).groupby(strata["fishing_year"].array)
    return by_year.sum().median(axis=1)
