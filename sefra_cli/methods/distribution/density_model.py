"""One group's density model in one period: its design, its draws, and its cross-validation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import linalg

from sefra_cli.core.errors import refusal
from sefra_cli.methods.distribution import gam, splines
from sefra_cli.methods.distribution.config import Density
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

_CURVE_POINTS = 40


def highest(shares: np.ndarray, level: float) -> np.ndarray:
    """The fewest cells that hold `level` of a map."""
    ordered = np.sort(shares)[::-1]
    return shares >= ordered[np.searchsorted(ordered.cumsum()[:-1], level)]


def require_varying(covariate: str, values: np.ndarray) -> None:
    if np.ptp(values) == 0:
        cause = "this is the same in every cell of the map."
        raise refusal(f"inputs.covariates.{covariate}", cause, "Check it, or remove it.")


@dataclass
class DensityModel:
    counts: np.ndarray  # animal × cell
    colony: np.ndarray  # by animal, from 0
    position: np.ndarray  # cell × its column and row
    covariates: Mapping[str, np.ndarray]  # colony × cell
    settings: Density

    def __post_init__(self) -> None:
        self.splines: dict[str, tuple[splines.Spline, np.ndarray]] = {}
        self.slope_scale = np.nan
        for name, values in self.covariates.items():
            require_varying(name, values)
            spline = splines.Spline.through(values, self.settings.covariate_knots)
            self.splines[name] = spline, splines.centring(spline.basis(values[self.colony[0]]))

    def _at_locations(self, name: str) -> np.ndarray:
        animal, cell = np.nonzero(self.counts)
        values = self.covariates[name][self.colony[animal], cell]
        return np.repeat(values, self.counts[animal, cell].astype(int))

    @cached_property
    def data(self) -> gam.Data:
        surface, along = splines.tensor(self.position, self.settings.knots)
        colonies, animals = range(self.colony.max() + 1), len(self.counts)
        designs = [
            np.hstack(
                [surface]
                + [s.basis(self.covariates[n][own]) @ c for n, (s, c) in self.splines.items()]
            )
            for own in colonies
        ]
        blocks = [along, *([c.T @ s.penalty() @ c] for s, c in self.splines.values())]
        blocks.append([np.eye(animals)])
        slope_on = np.zeros((len(colonies), len(surface)))
        if name := self.settings.random_slope:
            # About the value where animals are, so that a slope hardly changes an animal's total.
            self.slope_scale = self.covariates[name].std()
            slope_on = (self.covariates[name] - self._at_locations(name).mean()) / self.slope_scale
        penalties = [
            linalg.block_diag(*(each if other is own else 0 * other[0] for other in blocks))
            for own in blocks
            for each in own
        ]
        return gam.Data(self.counts, self.colony, designs, list(slope_on), penalties)

    @cached_property
    def fit(self) -> gam.Fit:
        return gam.fit_gam(self.data)

    @cached_property
    def shares(self) -> np.ndarray:
        return self.data.shares(self.fit.coefficients, np.ones(len(self.counts)))

    def model_cv(self) -> np.ndarray:
        """The standard error of the log density with no random slope, as mgcv gives it."""
        covariance = self.fit.covariance(self.data)[: self.data.size, : self.data.size]
        variances = [((each @ covariance) * each).sum(axis=1) for each in self.data.designs]
        return np.sqrt(np.average(variances, axis=0, weights=np.bincount(self.colony)))

    def draws(
        self, seed: int, name: str, on_progress: Callable[[int], None]
    ) -> tuple[np.ndarray, list[gam.Fit]]:
        """Draw × cell, and the fit behind each."""
        data, fit = self.data, self.fit

        def draw(number: int) -> tuple[np.ndarray, gam.Fit]:
            drawn, weights = gam.resampled(data, fit, stream(seed, "maps", name, str(number)))
            return data.shares(drawn.coefficients, weights).astype(np.float32), drawn

        maps, fits = [], []
        for shares, drawn in map_in_order(draw, range(self.settings.draws)):
            maps.append(shares)
            fits.append(drawn)
            on_progress(len(maps))
        return np.array(maps), fits

    def left_out(self, rng: np.random.Generator) -> pd.DataFrame:
        """A row per animal. Smoothness and θ stay as all the animals gave them."""
        data, totals = self.data, self.counts.sum(axis=1)
        fold = rng.permutation(len(totals)) % self.settings.folds
        gain, within = np.zeros((2, len(totals)))
        for number in np.unique(fold):
            weights, out = 1.0 * (fold != number), fold == number
            shares = data.shares(gam.refit(data, self.fit, weights).coefficients, weights)
            # A little of an even map, so that one far wanderer cannot decide the score.
            gain[out] = self.counts[out] @ np.log(0.99 * shares * len(shares) + 0.01)
            within[out] = self.counts[out] @ highest(shares, 0.8)
        return pd.DataFrame(
            {"locations": totals, "gain": gain / totals, "within_80": within / totals}
        )

    def extrapolated(self) -> np.ndarray:
        hull = shapely.MultiPoint(self.position[self.counts.any(axis=0)]).convex_hull.buffer(0.5)
        outside = ~shapely.contains_xy(hull, *self.position.T)
        for name, values in self.covariates.items():
            seen = self._at_locations(name)
            outside |= ((values < seen.min()) | (values > seen.max())).all(axis=0)
        return outside

    def curves(self, fits: list[gam.Fit]) -> list[pd.DataFrame]:
        """Each smooth over the values at locations, about its mean there."""
        coefficients = np.array([each.coefficients for each in fits])
        end, tables = self.data.size, list[pd.DataFrame]()
        for name, (spline, centring) in reversed(self.splines.items()):
            seen, start = self._at_locations(name), end - centring.shape[1]
            values = np.linspace(seen.min(), seen.max(), _CURVE_POINTS)
            basis = (spline.basis(values) - spline.basis(seen).mean(axis=0)) @ centring
            table = summarise(coefficients[:, start:end] @ basis.T, covariate=[name] * len(values))
            tables.insert(0, table.assign(value=values))
            end = start
        return tables
