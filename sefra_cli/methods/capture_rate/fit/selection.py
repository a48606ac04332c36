"""Forward selection of terms by AIC, as in Thompson & Abraham (2010).

The fits are by maximum likelihood. Years and pooled levels count as fixed effects, and there are no
vessel effects. No GLM library offers a negative binomial whose shape grows with effort.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import BASE, build_design, dependent_columns, support_of
from sefra_cli.methods.capture_rate.equations import COUNT_FAMILIES
from sefra_cli.methods.capture_rate.model import Counts
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.families import RateFamily

_NEWTON_STEPS = 100
_DEVICES = ":devices"  # no term has a colon


@dataclass(frozen=True)
class Glm:
    coefficients: np.ndarray
    log_rate: np.ndarray
    family: RateFamily
    aic: float


def fit_glm(matrix: np.ndarray, counts: Counts, family_type: type[RateFamily]) -> Glm:
    """Fit by Newton's method. The first column is the intercept, and none depends on the others."""
    size = abs(matrix).max(axis=0)
    scaled, coefficients = matrix / size, np.zeros(matrix.shape[1])
    coefficients[0] = np.log(counts.rough_base_rate())
    log_rate = scaled @ coefficients + counts.offset
    family = family_type(*counts.best_parameters(log_rate, family_type))
    best = counts.log_likelihood(log_rate, family)
    for _ in range(_NEWTON_STEPS):
        score, weight = family.derivatives(counts.captures, np.exp(log_rate), counts.effort)
        weight = np.maximum(
            weight, 0
        )  # in one family, it is below 0 for a count far above its mean
        # A level with no captures runs off to minus infinity; the ridge keeps the steps finite.
        information = scaled.T @ (weight[:, np.newaxis] * scaled) + 1e-9 * np.eye(len(size))
        step = linalg.cho_solve(linalg.cho_factor(information), scaled.T @ score)
        step *= min(1, 10 / max((scaled @ step).max(), 1))
        while not counts.log_likelihood(log_rate + scaled @ step, family) >= best - 1e-7:
            step /= 2
        coefficients += step
        log_rate = log_rate + scaled @ step
        gain = counts.log_likelihood(log_rate, family) - best
        if gain < 1:
            family = family_type(*counts.best_parameters(log_rate, family_type))
        previous, best = best, counts.log_likelihood(log_rate, family)
        if best - previous < 1e-6:
            break
    aic = 2 * (len(size) + len(family.parameter_names()) - best)
    return Glm(coefficients / size, log_rate, family, aic)


class _Fitter:
    """Fits any list of terms to the observed records."""

    def __init__(self, records: pd.DataFrame, config: CaptureRateConfig) -> None:
        self.records, self.config = records, config
        design = build_design(records, config, list(config.all_terms))
        is_observed = (records["observed_effort"] > 0).to_numpy()
        observed, offset = records[is_observed], design.offset[is_observed]
        self.blocks = {
            name: block.values[is_observed].toarray() for name, block in design.blocks.items()
        }
        device_columns = []
        for name, device in config.model.devices.items():
            has_device = (observed["device"] == name).to_numpy(float)
            if device.retention and device.retention.is_fixed:
                offset = offset + has_device * np.log(device.retention.arguments[0])
            else:
                device_columns.append(has_device)
        if device_columns:
            self.blocks[_DEVICES] = np.column_stack(device_columns)
        captures, effort = observed["captures"].to_numpy(), observed["observed_effort"].to_numpy()
        self.counts = Counts(captures, effort, offset)

    def fit(self, terms: list[str]) -> Glm:
        matrix = np.hstack([self.blocks[name] for name in terms])
        matrix = np.delete(matrix, list(dependent_columns(matrix.T @ matrix)), axis=1)
        return fit_glm(matrix, self.counts, COUNT_FAMILIES[self.config.model.captures])

    def fit_additions(self, among: list[str], included: list[str]) -> dict[str, Glm]:
        """Return the fit with each further term whose parents are in, from the lowest AIC up."""
        terms, available = self.config.all_terms, {*included, YEAR}
        names = [name for name in among if name not in included]
        names = [name for name in names if set(terms[name].between) <= available]
        fits = map_in_order(lambda name: self.fit([*included, name]), names)
        return dict(sorted(zip(names, fits, strict=True), key=lambda pair: pair[1].aic))

    def is_supported(self, terms: list[str]) -> bool:
        configured = [name for name in terms if name in self.config.all_terms]
        design = build_design(self.records, self.config, configured)
        return not support_of(design, self.records).unsupported

    def improves(self, before: Glm, after: Glm, min_deviance: float) -> bool:
        """Return whether a fit adds a coefficient, lowers AIC and explains enough deviance."""
        if not (len(after.coefficients) > len(before.coefficients) and after.aic < before.aic):
            return False
        deviance_before = self.counts.deviance(before.log_rate, after.family)
        deviance_after = self.counts.deviance(after.log_rate, after.family)
        explained = 1 - deviance_after / deviance_before if deviance_before > 0 else 0
        return explained >= min_deviance


def select(
    records: pd.DataFrame, config: CaptureRateConfig, on_step: Callable[[int], None]
) -> pd.DataFrame:
    """Return the table `fit/selection`."""
    settings, fitter = config.selection, _Fitter(records, config)
    assert settings
    steps: dict[str, Glm] = {}
    for name in (BASE, YEAR, _DEVICES):
        if name in fitter.blocks:
            steps[name] = fitter.fit([*steps, name])
    required = [name for name in config.model.terms if name in fitter.blocks]
    while fits := fitter.fit_additions(required, list(steps)):
        on_step(len(steps))
        best = next(iter(fits))
        steps[best] = fits[best]

    last = list(steps.values())[-1]
    supported = list(config.candidates)
    while fits := fitter.fit_additions(supported, list(steps)):
        on_step(len(steps))
        better = [name for name in fits if fitter.improves(last, fits[name], settings.min_deviance)]
        while better and not fitter.is_supported([*steps, better[0]]):
            supported.remove(better.pop(0))
        if not better:
            break
        last = steps[better[0]] = fits[better[0]]

    def row(name: str, outcome: str, before: Glm | None, after: Glm) -> dict[str, object]:
        deviance = fitter.counts.deviance(after.log_rate, last.family)
        earlier = fitter.counts.deviance(before.log_rate, last.family) if before else np.nan
        return {
            "term": name.removeprefix(":"),
            "outcome": outcome,
            "fitted": int(outcome == "given" or (outcome == "chosen" and settings.apply)),
            "parameters": len(after.coefficients) - (len(before.coefficients) if before else 0),
            "deviance": earlier - deviance,
            "residual_deviance": deviance,
            "deviance_explained": 1 - deviance / earlier if earlier else np.nan,
            "aic": after.aic,
        }

    rows, previous = [], None
    for name, glm in steps.items():
        rows.append(row(name, "chosen" if name in config.candidates else "given", previous, glm))
        previous = glm
    for name in config.candidates:
        if name not in steps:
            glm = fits.get(name) or fitter.fit([*steps, name])
            rows.append(row(name, "rejected" if name in supported else "unsupported", last, glm))
    return pd.DataFrame(rows)
