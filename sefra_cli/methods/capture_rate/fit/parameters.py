"""Label a model's draws, whichever way it was fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE
from sefra_cli.methods.capture_rate.model import Model

_LOG_RATIO = "log rate ratio"
_NO_TERM = {"term": None, "level": None}
_LARGEST_LOG = 700  # beyond this, a vague prior's draw would overflow


@dataclass(frozen=True)
class Estimates:
    """The draws are on the last axis of each array, or on the last two if they have chains."""

    coefficients: np.ndarray  # the sampler's
    scalars: Mapping[str, np.ndarray]  # as in `Model.scalar_priors`, on the scale of their priors
    log_vessel_effects: np.ndarray


def from_stan(model: Model, samples: Samples) -> Estimates:
    # Stan's `scalar` has a place for each of the two shapes, whether the model has it or not.
    shapes = ["capture_shape", "vessel_shape"]
    labels = [*shapes, *(label for label in model.scalar_priors if label not in shapes)]
    return Estimates(
        samples.elements("coefficient")[: model.basis.shape[1]],
        dict(zip(labels, samples.elements("scalar"), strict=True)),
        samples.elements("log_vessel_effect") if model.vessel_shape else np.zeros(0),
    )


def _exp(log_values: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_values, -_LARGEST_LOG, _LARGEST_LOG))


def labelled(
    config: CaptureRateConfig, model: Model, estimates: Estimates
) -> Iterator[SampledParameter]:
    per_effort = f"per unit of effort ({config.inputs.effort.unit})"
    effects, scalars = np.tensordot(model.basis, estimates.coefficients, 1), estimates.scalars

    prior = model.coefficient_priors[0]
    base = SampledParameter(BASE, _exp(effects[0]), per_effort, prior, columns=_NO_TERM)
    if prior is not config.priors.base_rate:
        base = replace(base, prior_text=f"{prior} on the log", prior_is_on=effects[0])
    yield base
    for index, column in enumerate(model.columns.iloc[1:].itertuples(), 1):
        yield SampledParameter(
            column.label,
            effects[index],
            _LOG_RATIO,
            prior=None if column.pooled else model.coefficient_priors[index],
            columns={"term": column.term, "level": column.level},
        )
    for term, prior in model.sds.items():
        label, is_variance = f"effect_sd[{term}]", term in model.variances
        yield SampledParameter(
            label,
            np.sqrt(scalars[label]) if is_variance else scalars[label],
            _LOG_RATIO,
            prior,
            prior_text=f"{prior} on the variance" if is_variance else "",
            prior_is_on=scalars[label],
            may_rest_on_prior=True,
            columns={"term": term},
        )
    for device, prior in model.retention.items():
        label, columns = f"retention[{device}]", {"term": device}
        yield SampledParameter(
            label, scalars[label], "probability", prior, may_rest_on_prior=True, columns=columns
        )
    for name, prior in model.family_priors.items():
        unit = model.family.units[name].format(per_effort=per_effort)
        yield SampledParameter(name, scalars[name], unit, prior, may_rest_on_prior=True)
    if model.vessel_shape:
        name, prior = "vessel_shape", model.vessel_shape
        yield SampledParameter(name, scalars[name], "1 ÷ variance", prior, may_rest_on_prior=True)
    for index, level in enumerate(map(str, model.vessel_years)):
        label = f"vessel_effect[{level}]"
        chains = _exp(estimates.log_vessel_effects[index])
        yield SampledParameter(label, chains, "rate ratio", prior=None, columns={"level": level})
