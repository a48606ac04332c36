"""One group's density model in one period: its design, its draws, and its cross-validation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import linalg, sparse

from sefra_cli.core.errors import refusal
from sefra_cli.maps.distances import to_nearest
from sefra_cli.methods.distribution import gam
from sefra_cli.methods.distribution.config import DISTANCE, Density, DistributionConfig
from sefra_cli.methods.distribution.equations import (
    full_weights,
    highest,
    share_moved,
    untagged_animals,
)
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.methods.distribution.untagged import Untagged
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream
from sefra_cli.stats.smooths import Spline, tensor
from sefra_cli.stats.summaries import summarise

_CURVE_POINTS = 40
_CHOICES_OF_ANIMALS = 6  # for each size of a smaller sample


def covariates_in(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.drop(columns=["cell", "longitude", "latitude"])


def require_varying(covariate: str, values: np.ndarray) -> None:
    if np.ptp(values) == 0:
        cause = "this is the same in every cell of the map."
        raise refusal(f"inputs.covariates.{covariate}", cause, "Check it, or remove it.", "bad_map")


@dataclass
class DensityModel:
    counts: np.ndarray  # animal × cell
    colony: np.ndarray  # by animal, from 0
    position: np.ndarray  # cell × its column and row
    covariates: Mapping[str, np.ndarray]  # colony × cell
    settings: Density

    def __post_init__(self) -> None:
        # Each covariate's spline, and the matrix that holds the mean of its smooth at 0.
        self.splines: dict[str, tuple[Spline, np.ndarray]] = {}
        for name, values in self.covariates.items():
            require_varying(name, values)
            spline = Spline(values, self.settings.covariate_knots)
            mean_basis = spline.basis(values[self.colony[0]]).mean(axis=0, keepdims=True)
            self.splines[name] = spline, linalg.null_space(mean_basis)
        sloped = self.settings.random_slope
        self.slope_scale = self.covariates[sloped].std() if sloped else np.nan

    def _at_locations(self, name: str) -> np.ndarray:
        animal, cell = np.nonzero(self.counts)
        values = self.covariates[name][self.colony[animal], cell]
        return np.repeat(values, self.counts[animal, cell].astype(int))

    @cached_property
    def data(self) -> gam.Data:
        surface, surface_penalties = tensor(self.position, self.settings.knots)
        bases = [[surface] for _ in range(self.colony.max() + 1)]  # by colony, and then by term
        terms = [surface_penalties]  # the penalties of each term
        for name, (spline, centring) in self.splines.items():
            terms.append([centring.T @ spline.penalty() @ centring])
            for of_colony, values in zip(bases, self.covariates[name], strict=True):
                of_colony.append(spline.basis(values) @ centring)
        terms.append([np.eye(len(self.counts))])
        penalties = [
            linalg.block_diag(*(penalty if other is term else 0 * other[0] for other in terms))
            for term in terms
            for penalty in term
        ]
        slope_on = np.zeros((len(bases), len(surface)))
        if sloped := self.settings.random_slope:
            # About the value where animals are, so that a slope hardly changes an animal's total.
            centre = self._at_locations(sloped).mean()
            slope_on = (self.covariates[sloped] - centre) / self.slope_scale
        designs = [np.hstack(of_colony) for of_colony in bases]
        return gam.Data(self.counts, self.colony, designs, list(slope_on), penalties)

    @cached_property
    def fit(self) -> gam.Fit:
        return gam.fit_gam(self.data)

    @cached_property
    def shares(self) -> np.ndarray:
        return self.data.shares(self.fit.coefficients, np.ones(len(self.counts)))

    def model_cv(self) -> np.ndarray:
        """Return the standard error of the log density with no random slope, as mgcv gives it."""
        size = self.data.first_slope
        covariance = self.fit.covariance(self.data)[:size, :size]
        variances = [((design @ covariance) * design).sum(axis=1) for design in self.data.designs]
        return np.sqrt(np.average(variances, axis=0, weights=np.bincount(self.colony)))

    def draws(
        self, seed: int, name: str, is_full: bool = False, recounts: Sequence[sparse.coo_array] = ()
    ) -> Iterator[tuple[np.ndarray, gam.Fit]]:
        """Yield each drawn map, and the fit behind it.

        The draws take in turn any `recounts`, which are the counts under draws of the locations.
        With `is_full`, each also has some untagged animals.
        """
        data, fit = self.data, self.fit
        untagged = Untagged(self.counts, self.colony, self.position, ~self._beyond_covariates())
        n_untagged = 0
        if is_full:
            within_80 = self.left_out(stream(seed, "checks", name))["within_80"].mean()
            n_untagged = untagged_animals(len(self.counts), within_80)

        def drawn(draw: int) -> tuple[np.ndarray, gam.Fit]:
            rng, counted = stream(seed, "maps", name, str(draw)), data
            if recounts:
                counted = replace(data, counts=recounts[draw % len(recounts)].toarray())
            if not is_full:
                return gam.resampled(counted, fit, rng)
            weights = full_weights(len(self.counts), n_untagged, rng)
            of_tagged, of_untagged = np.split(weights, [len(self.counts)])
            shares, drawn_fit = gam.resampled(counted, fit, rng, of_tagged)
            others = of_untagged @ np.array([untagged.draw(rng) for _ in of_untagged])
            return (of_tagged.sum() * shares + others).astype(np.float32), drawn_fit

        yield from map_in_order(drawn, range(self.settings.draws))

    def _map_without(self, is_out: np.ndarray) -> np.ndarray:
        """Return the map of the other animals. Smoothness and θ stay as all animals gave them."""
        weights = np.where(is_out, 0.0, 1.0)
        return self.data.shares(gam.refit(self.data, self.fit, weights).coefficients, weights)

    def _scores(self, shares: np.ndarray, is_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each of these animals' gain over an even map, and its share in the 80% area."""
        use = self.counts[is_out] / self.counts[is_out].sum(axis=1, keepdims=True)
        # A little of an even map, so that one far wanderer cannot decide the score.
        return use @ np.log(0.99 * shares * len(shares) + 0.01), use @ highest(shares, 0.8)

    def left_out(self, rng: np.random.Generator) -> pd.DataFrame:
        """Score each animal on a map without it."""
        totals = self.counts.sum(axis=1)
        fold_of_animal = rng.permutation(len(totals)) % self.settings.folds
        gain, within = np.zeros((2, len(totals)))
        for fold in np.unique(fold_of_animal):
            is_out = fold_of_animal == fold
            gain[is_out], within[is_out] = self._scores(self._map_without(is_out), is_out)
        return pd.DataFrame({"locations": totals, "gain": gain, "within_80": within})

    def with_fewer_animals(self, rng: np.random.Generator) -> pd.DataFrame:
        """Score maps of about a quarter, a half and three quarters of the animals."""
        tagged, rows = len(self.counts), []
        sizes = {math.ceil(share * tagged) for share in (0.25, 0.5, 0.75)} - {1, tagged}
        for _ in range(_CHOICES_OF_ANIMALS):
            rank = rng.permutation(tagged)
            for size in sizes:
                shares = self._map_without(rank >= size)
                gain, within = np.mean(self._scores(shares, rank >= size), axis=1)
                rows.append((size, share_moved(shares, self.shares), gain, within))
        table = pd.DataFrame(rows, columns=["animals", "moved", "gain", "within_80"])
        return table.groupby("animals", as_index=False).mean()

    def _beyond_covariates(self) -> np.ndarray:
        """Return which cells have a covariate beyond the values at the locations."""
        is_beyond = np.zeros(len(self.position), bool)
        for name, values in self.covariates.items():
            seen = self._at_locations(name)
            is_beyond |= ((values < seen.min()) | (values > seen.max())).all(axis=0)
        return is_beyond

    def extrapolated(self) -> np.ndarray:
        hull = shapely.MultiPoint(self.position[self.counts.any(axis=0)]).convex_hull.buffer(0.5)
        return ~shapely.contains_xy(hull, *self.position.T) | self._beyond_covariates()

    def curves(self, fits: list[gam.Fit]) -> Iterator[pd.DataFrame]:
        """Yield each smooth over the values at locations, about its mean there."""
        coefficients = np.array([fit.coefficients for fit in fits])
        end = self.data.first_slope - sum(matrix.shape[1] for _, matrix in self.splines.values())
        for name, (spline, centring) in self.splines.items():
            seen, start, end = self._at_locations(name), end, end + centring.shape[1]
            values = np.linspace(seen.min(), seen.max(), _CURVE_POINTS)
            basis = (spline.basis(values) - spline.basis(seen).mean(axis=0)) @ centring
            table = summarise(coefficients[:, start:end] @ basis.T, covariate=[name] * len(values))
            yield table.assign(value=values)


def counts_of(animals: pd.Series, rows: np.ndarray, n_cells: int) -> sparse.coo_array:
    """Return animal × cell, from each location's animal and its row of `groom/cells`."""
    animal, names = pd.factorize(animals)
    return sparse.coo_array((np.ones(len(rows)), (animal, rows)), (len(names), n_cells))


def model_of(
    config: DistributionConfig, cells: pd.DataFrame, grid_columns: int, locations: pd.DataFrame
) -> DensityModel:
    """Return the model of the locations that count, which are in order of animal."""
    counts = counts_of(locations["animal"], locations["row"].to_numpy(), len(cells)).toarray()
    colony, colonies = pd.factorize(locations.drop_duplicates("animal")["colony"])
    covariates = {}
    for name, values in covariates_in(cells).items():
        covariates[name] = np.tile(values.to_numpy(), (len(colonies), 1))
    if config.colonies:
        distances = [to_nearest([config.colonies[name]], *lon_lat(cells)) for name in colonies]
        covariates[DISTANCE] = np.array(distances)
    row, column = np.divmod(cells["cell"].to_numpy(), grid_columns)
    position = np.column_stack([column, row]).astype(float)
    return DensityModel(counts, colony, position, covariates, config.density)
