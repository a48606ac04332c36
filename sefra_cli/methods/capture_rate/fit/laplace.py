"""Fit a `Model` by the nested Laplace approximation of `fitting/nested_laplace.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from sefra_cli.config.priors import make_prior
from sefra_cli.fitting.nested_laplace import Drawn, NestedLaplace
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.fitting.regression import CoefficientPrior, Regression
from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, PRESENCE, dependent_columns
from sefra_cli.methods.capture_rate.fit.parameters import Estimates, labelled
from sefra_cli.methods.capture_rate.model import Counts, Model
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.weight_families import Hurdle, Presence, WeightFamily

Peak = tuple[list[float], np.ndarray]  # the hyperparameters, and the coefficients
_BASE_ODDS = make_prior("normal", 0, 5)
_UNSEEN_SIZE = make_prior("normal", 0, 1)


class Part:
    """One regression. Its coefficients are the model's, and then the log of each vessel effect.

    A model has one. A hurdle has two: for the catches above 0, and for whether there was any.
    """

    def __init__(
        self, model: Model, response: Callable[..., Any], is_fitted: np.ndarray, peak: Peak | None
    ) -> None:
        self.model, self.response, self.is_fitted = model, response, is_fitted
        self.n_coefficients = model.basis.shape[1]
        self.matrix, self.devices = np.hsplit(model.matrix, [self.n_coefficients])
        self._vessel_captures = np.zeros(0)
        if model.vessel_shape:
            vessels = np.equal.outer(model.vessel_year, range(len(model.vessel_years)))
            self.matrix = np.hstack([self.matrix, vessels])
            seen = model.counts.captures
            is_weight = issubclass(model.family, WeightFamily)
            self._vessel_captures = (np.sign(seen) if is_weight else seen) @ vessels
        self._fitted_matrix = np.ascontiguousarray(self.matrix[is_fitted])
        priors = model.scalar_priors.values()
        start = np.zeros(self.matrix.shape[1])
        start[0] = np.log(model.counts.rough_base_rate(least_captures=1e-9))
        medians = [float(prior_quantile(prior, np.array(0.5))) for prior in priors]
        self.fit = NestedLaplace(self._regression_at, list(priors), *(peak or (medians, start)))

    def _by_label(self, values: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.model.scalar_priors, values, strict=True))

    def family_at(self, values: np.ndarray) -> Any:
        return self.response(*values[: len(self.model.family_priors)])

    def offset_at(self, values: np.ndarray) -> np.ndarray:
        retention = values[len(values) - len(self.model.retention) :]
        return self.model.counts.offset + self.devices @ np.log(retention)

    def _regression_at(self, values: np.ndarray) -> Regression:
        counts, rows = self.model.counts, self.is_fitted
        return Regression(
            self._fitted_matrix,
            self.offset_at(values)[rows],
            counts.captures[rows].astype(float),
            counts.effort[rows],
            self.family_at(values),
            self._prior_at(self._by_label(values)),
        )

    def _prior_at(self, scalars: dict[str, float]) -> CoefficientPrior:
        model = self.model
        mean, precision, shape, rate = np.zeros((4, self.matrix.shape[1]))
        for index, prior in enumerate(model.coefficient_priors):
            if prior.family in {"normal", "lognormal"}:  # the others are only for the base rate
                mean[index], precision[index] = prior.arguments[0], prior.arguments[1] ** -2
            else:
                shape[index], rate[index] = (1, *prior.arguments)[-2:]  # a gamma or an exponential
        variances = [
            scalars[f"effect_sd[{name}]"] ** (1 if name in model.variances else 2)
            for name in model.sds
        ]
        pooled = slice(len(model.coefficient_priors), self.n_coefficients)
        precision[pooled] = 1 / np.array(variances)[model.pool.astype(int)]
        shape[self.n_coefficients :] = rate[self.n_coefficients :] = scalars.get("vessel_shape", 0)
        # A vessel's effect is near gamma given its captures. For that, Laplace's method is
        # Stirling's formula, whose error would add up over many vessels with few captures.
        given = shape[self.n_coefficients :] + self._vessel_captures
        stirling = (given - 0.5) * np.log(given) - given + np.log(2 * np.pi) / 2
        missed = np.sum(special.gammaln(given) - stirling)
        return CoefficientPrior(mean, precision, shape, rate, missed)

    def estimates(self, drawn: Drawn) -> Estimates:
        coefficients, vessels = np.vsplit(drawn.coefficients.T, [self.n_coefficients])
        return Estimates(coefficients, self._by_label(drawn.hyperparameters.T), vessels)

    def held_out_log_rate(
        self, is_held_out: np.ndarray, n_draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return it as draw × held-out record, from a fit to the other records."""
        drawn = self.fit.draw_at_peak(n_draws, rng, ~is_held_out[self.is_fitted])
        offset = self.offset_at(self.fit.values_at(self.fit.point))[is_held_out]
        return equations.linear_predictor(self.matrix[is_held_out], drawn.coefficients, offset)


@dataclass(frozen=True)
class LaplaceDraws:
    parameters: list[SampledParameter]
    converged: bool
    acceptance: float
    strays: float
    log_evidence: float
    peaks: list[Peak]  # of each part, from which the model can be fitted again at little cost


def _of_presence(model: Model) -> Model:
    """Return the model of whether a record has any catch. It has the terms, but no offset."""
    has_catch = 1.0 * (model.counts.captures > 0)
    return replace(
        model,
        counts=Counts(has_catch, np.ones(len(has_catch)), np.zeros(len(has_catch))),
        coefficient_priors=[_BASE_ODDS, *model.coefficient_priors[1:]],
        family_priors={},
        vessel_shape=None,
        vessel_years=model.vessel_years[:0],
    )


def _of_catches(model: Model, config: CaptureRateConfig) -> Model:
    """Return the model of the catches above 0, where a level with none is taken to be like others.

    No record informs its size, so the vague default prior would give it catches of any weight.
    """
    priors = list(model.coefficient_priors)
    matrix = model.matrix[model.counts.captures > 0, : len(priors)]
    for index in dependent_columns(matrix.T @ matrix).keys() - {0}:
        column = model.columns.iloc[index]
        is_written = config.all_terms[column["term"]].prior or config.priors.coefficients
        if not (is_written or column["is_scaled"]):
            priors[index] = _UNSEEN_SIZE
    return replace(model, coefficient_priors=priors)


class LaplaceFit:
    def __init__(
        self, model: Model, config: CaptureRateConfig, peaks: Sequence[Peak | None] = (None, None)
    ) -> None:
        self.config, family = config, model.family
        is_fitted, self.presence = np.ones(len(model.matrix), bool), None
        if issubclass(family, WeightFamily) and family.is_hurdle:
            self.presence = Part(_of_presence(model), Presence, is_fitted, peaks[1])
            model, is_fitted = _of_catches(model, config), model.counts.captures > 0
        self.catch = Part(model, family, is_fitted, peaks[0])

    def draw(self, n_draws: int, rng: np.random.Generator, at_peak: bool = False) -> LaplaceDraws:
        parts = [self.catch, *filter(None, [self.presence])]
        parameters: list[SampledParameter] = []
        acceptance, strays = 1.0, 0.0
        for part in parts:
            drawn = (part.fit.draw_at_peak if at_peak else part.fit.draw)(n_draws, rng)
            of_part = labelled(self.config, part.model, part.estimates(drawn))
            parameters += of_part if part is self.catch else _as_presence(of_part)
            acceptance, strays = min(acceptance, drawn.acceptance), max(strays, drawn.strays)
        fits = [part.fit for part in parts]
        peaks = [(list(fit.values_at(fit.point)), fit.mode.coefficients) for fit in fits]
        converged = all(fit.converged for fit in fits)
        log_evidence = sum(fit.log_evidence for fit in fits)
        return LaplaceDraws(parameters, converged, acceptance, strays, log_evidence, peaks)

    def held_out(
        self, is_held_out: np.ndarray, n_draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Any]:
        """Return the rate of these records as draw × record, and their family, from the others."""
        catch = self.catch
        rate = equations.interaction_rate(catch.held_out_log_rate(is_held_out, n_draws, rng), 1)
        family = catch.family_at(catch.fit.values_at(catch.fit.point))
        if not self.presence:
            return rate, family
        presence = equations.presence(self.presence.held_out_log_rate(is_held_out, n_draws, rng))
        return rate * presence, Hurdle(family, presence)


def _as_presence(parameters: Iterator[SampledParameter]) -> Iterator[SampledParameter]:
    for parameter in parameters:
        unit = "odds of a catch" if parameter.label == BASE else "log odds ratio"
        yield replace(parameter, label=PRESENCE + parameter.label, unit=unit)
