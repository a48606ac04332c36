"""The fit's draws, lined up with records. Arrays are draw × record.

A record's draws lie together in memory, which makes it fast to pick records and to sum over them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.additions import possible_additions
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, PRESENCE, build_design
from sefra_cli.methods.capture_rate.smooths import Smooth, smooths_of
from sefra_cli.stats.families import Parametrised, Poisson, RateFamily, Values, draw_poisson
from sefra_cli.stats.random import stream
from sefra_cli.stats.record_families import MixedCounts
from sefra_cli.stats.weight_families import Hurdle, MixedWeights, WeightFamily, Weights

BLOCK_VALUES = 500_000  # in one array of a block of records


def draw_by_record(
    draw: Callable[..., np.ndarray], *arrays: Values, **options: object
) -> np.ndarray:
    """Call a random function so that it fills one record's draws before the next record's.

    NumPy would go draw by draw, and the order decides which numbers a seed gives.
    """
    return draw(*(np.atleast_2d(array).T for array in arrays), **options).T


def _families_in(draws: pd.DataFrame) -> dict[Any, np.ndarray]:
    """Return each family, with which draws are of it. Its parameters are 0 in the others."""
    found, is_left = {}, np.ones(len(draws), bool)
    for family in equations.FAMILIES.values():
        names = list(family.parameter_names())
        if names and names[0] in draws and (is_of_it := draws[names[0]].to_numpy() > 0).any():
            found[family], is_left = is_of_it, is_left & ~is_of_it
    return found | ({Poisson: is_left} if is_left.any() else {})


def _with_draws(family: type[Parametrised], draws: pd.DataFrame) -> Any:
    table = draws.reindex(columns=list(family.parameter_names()), fill_value=0.0)
    return family(*(table[[name]].to_numpy() for name in table))


def _smooths_in(
    records: pd.DataFrame, draws: pd.DataFrame, config: CaptureRateConfig
) -> list[Smooth]:
    def is_fitted(name: str) -> bool:
        return bool(draws.filter(items=[f"smooth[{name}: 1]"]).any(axis=None))

    added = [each for each in possible_additions(config) if is_fitted(each.name)]
    stated = smooths_of(filter(is_fitted, config.model.terms), records, config)
    return [*stated, *(addition.part(records, config) for addition in added)]


class Posterior:
    """`family` is that of counts. That of weights depends on the records: see `weights_on`."""

    def __init__(
        self, records: pd.DataFrame, draws: pd.DataFrame, config: CaptureRateConfig
    ) -> None:
        self.records, self.draws, self.seed = records, draws, config.seed
        self.terms = [
            name
            for name in config.all_terms
            if name in config.model.terms
            or draws.columns.str.startswith(f"coefficient[{name}: ").any()
        ]
        self.design = build_design(records, config, self.terms)
        self.smooths = _smooths_in(records, draws, config)
        self.coefficients, self.smooth_coefficients = self._coefficients("")
        self._families = _families_in(draws)
        names = [name for family in self._families for name in family.parameter_names()]
        self._family_draws = draws[names]
        self.is_of_weights = issubclass(next(iter(self._families)), WeightFamily)
        self._is_hurdle = draws.filter(items=[PRESENCE + BASE]).any(axis=1).to_numpy()
        if self._is_hurdle.any():
            self._presence_coefficients = self._coefficients(PRESENCE)
        is_one_family = len(self._families) == 1 and not self.is_of_weights
        family = next(iter(self._families)) if is_one_family else MixedCounts
        self.family: RateFamily = _with_draws(family, draws)
        self._family_by_record = self.family.rearranged(np.transpose)
        self.block_rows = max(BLOCK_VALUES // len(draws), 1)
        self.vessel_effect = lru_cache(4 * self.block_rows)(self._vessel_effect)

        devices = sorted(set(records["device"].unique()) - {""})
        self.has_devices = bool(devices)
        self._device = pd.Index(["", *devices]).get_indexer(records["device"])
        self._retention_by_device = np.array(
            [np.ones(len(draws)), *(draws[f"retention[{name}]"] for name in devices)]
        )
        self.vessel_year = records["vessel_year"].to_numpy() if "vessel_shape" in draws else None
        self._estimated = {
            name: draws[name].to_numpy() for name in draws if name.startswith("vessel_")
        }

    def _coefficients(self, prefix: str) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return those of the design and of each smooth, as draw × column.

        An aliased column has no draws, and no effect.
        """

        def of(labels: list[str]) -> np.ndarray:
            table = self.draws.reindex(columns=[prefix + label for label in labels], fill_value=0.0)
            return table.to_numpy().copy(order="F")

        coefficients = of(list(self.design.columns["label"]))
        coefficients[:, 0] = np.log(np.where(coefficients[:, 0] > 0, coefficients[:, 0], 1))
        return coefficients, [of(smooth.labels) for smooth in self.smooths]

    def _sum_of_terms(
        self,
        rows: np.ndarray,
        coefficients: np.ndarray,
        of_smooths: list[np.ndarray],
        offset: Values,
    ) -> np.ndarray:
        total = equations.linear_predictor(self.design.matrix[rows], coefficients, offset)
        records = self.records.iloc[rows if self.smooths else slice(0)]
        for smooth, values in zip(self.smooths, of_smooths, strict=True):
            columns = smooth.basis(records)
            is_used = columns.any(axis=0)  # a block has few of the years and levels
            total += equations.linear_predictor(columns[:, is_used], values[..., is_used], 0)
        return total

    def _presence(self, rows: np.ndarray) -> np.ndarray:
        """Return the probability of any catch in a hurdle's draws, and 1 in the others."""
        log_odds = self._sum_of_terms(rows, *self._presence_coefficients, offset=0)
        return np.where(self._is_hurdle[:, np.newaxis], equations.presence(log_odds), 1)

    def _vessel_effect(self, number: int) -> np.ndarray:
        """Return a vessel-year's effect. One never observed has a fresh effect in each draw."""
        label = f"vessel_effect[{number}]"
        if label in self._estimated:
            return self._estimated[label]
        rng = stream(self.seed, label)
        return equations.draw_vessel_effect(self._estimated["vessel_shape"], rng)

    def retention(self, rows: np.ndarray) -> np.ndarray:
        return self._retention_by_device[self._device[rows]].T

    def interaction_rate(self, rows: np.ndarray) -> np.ndarray:
        """Return the expected captures per unit of effort, were there no device."""
        log_rate = self._sum_of_terms(
            rows, self.coefficients, self.smooth_coefficients, self.design.offset[rows]
        )
        vessel_effect: Values = 1.0
        if self.vessel_year is not None and len(rows):
            numbers = self.vessel_year[rows].tolist()
            vessel_effect = np.array([self.vessel_effect(number) for number in numbers]).T
        rate = equations.interaction_rate(log_rate, vessel_effect)
        return rate * self._presence(rows) if self._is_hurdle.any() else rate

    def capture_rate(self, rows: np.ndarray) -> np.ndarray:
        rate = self.interaction_rate(rows)
        return equations.captures(rate, self.retention(rows)) if self.has_devices else rate

    def capture_rate_at_mean(self, rows: np.ndarray) -> np.ndarray:
        """Return each record's rate at the posterior mean of each parameter, on the log scale."""
        log_retention = np.log(self._retention_by_device).mean(axis=1)[self._device[rows]]
        log_rate = self._sum_of_terms(
            rows,
            self.coefficients.mean(axis=0),
            [values.mean(axis=0) for values in self.smooth_coefficients],
            self.design.offset[rows] + log_retention,
        )
        if self.vessel_year is not None:
            numbers, index = np.unique(self.vessel_year[rows], return_inverse=True)
            log_effects = [np.log(self.vessel_effect(number)).mean() for number in numbers]
            log_rate += np.array(log_effects)[index]
        return np.exp(log_rate)

    def _commonest_family(self) -> tuple[type[Parametrised], pd.DataFrame]:
        family = max(self._families, key=lambda each: self._families[each].sum())
        return family, self._family_draws[self._families[family]]

    def family_at_mean(self) -> Any:
        """Return the commonest family, at the posterior mean of the log of each parameter."""
        family = _with_draws(*self._commonest_family())
        return family.rearranged(lambda values: np.exp(np.log(values.ravel()).mean()))

    def weights_at_mean(self, rows: np.ndarray) -> tuple[np.ndarray, Weights]:
        """Return the rates and the commonest family of weights, at its parameters' means."""
        family = self.family_at_mean()
        is_of_it, rate = self._families[type(family)], np.empty(len(rows))
        presence = np.ones(len(rows))
        for block in self.blocks(len(rows)):
            rate[block] = np.exp(np.log(self.capture_rate(rows[block])[is_of_it]).mean(axis=0))
            if family.is_hurdle:
                presence[block] = self._presence(rows[block])[is_of_it].mean(axis=0)
        return rate, Hurdle(family, presence) if family.is_hurdle else family

    def weights_on(self, rows: np.ndarray) -> MixedWeights:
        """Return the distribution of the weight that these records catch."""
        presence = self._presence(rows) if self._is_hurdle.any() else None
        parts = []
        for family, is_of_it in self._families.items():
            weights: Weights = _with_draws(family, self._family_draws[is_of_it])
            if presence is not None and family.is_hurdle:
                weights = Hurdle(weights, presence[is_of_it])
            parts.append((weights, is_of_it))
        return MixedWeights(parts)

    def draw_intensity(
        self,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw each record's Poisson mean; or for a catch in weight, that weight.

        `rows` are the records. With them, `rate` is of interactions, and a weight needs them.
        """
        if self.is_of_weights:
            if rows is None:
                cause = "`sefra validate` simulates counts of animals, and this catch is a weight."
                raise refusal(
                    "model.catch_weight", cause, "Validate a model of counts.", "contradiction"
                )
            return self.weights_on(rows).draw(rate, effort, rng)
        draw = self._family_by_record.draw_intensity
        if rows is None or not self.has_devices:
            return draw_by_record(draw, rate, effort, rng=rng)
        retention = self.retention(rows)  # the shape was fitted to the animals that were landed
        return draw_by_record(draw, rate * retention, effort, rng=rng) / retention

    def draw_intensity_given(
        self,
        captures: np.ndarray,
        retention: Values,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the Poisson mean of each record's interactions, given those that were landed."""
        draw = self._family_by_record.draw_intensity_given
        return draw_by_record(draw, captures, retention, rate, effort, rng=rng)

    def draw_captures(
        self,
        rate: np.ndarray,
        effort: np.ndarray,
        rng: np.random.Generator,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the captures at a `capture_rate`. A catch in weight needs the records, as `rows`."""
        if self.is_of_weights:
            return self.draw_intensity(rate, effort, rng, rows)
        return draw_by_record(draw_poisson, self.draw_intensity(rate, effort, rng), rng=rng)

    def blocks(self, size: int) -> list[slice]:
        return [slice(start, start + self.block_rows) for start in range(0, size, self.block_rows)]
