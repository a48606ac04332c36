"""From Stan's variables to labelled parameters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sefra_cli.config.priors import Prior
from sefra_cli.fitting.engine import Samples
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE
from sefra_cli.methods.capture_rate.model import Model

_LOG_RATIO = "log rate ratio"
_MOST_LOG = 700  # beyond this, a vague prior's draw would overflow


@dataclass(frozen=True)
class Parameter:
    label: str
    parameter: str
    chains: np.ndarray
    unit: str
    prior: str = "pooled"
    is_fixed: bool = False
    term: str | None = None
    level: str | None = None


def kept_variables(model: Model) -> tuple[str, ...]:
    optional = {"effect_sd": model.sds, "log_vessel_effect": model.vessel_shape}
    return ("coefficient", "scalar", *(name for name, wanted in optional.items() if wanted))


def _natural(log_values: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_values, -_MOST_LOG, _MOST_LOG))


def _scalar(
    name: str, term: str | None, chains: np.ndarray, unit: str, prior: Prior, scale: str = ""
) -> Parameter:
    label = f"{name}[{term}]" if term else name
    return Parameter(label, name, chains, unit, f"{prior}{scale}", prior.is_fixed, term)


def parameters_of(samples: Samples, model: Model, config: CaptureRateConfig) -> Iterator[Parameter]:
    variables = {name: np.moveaxis(each, -1, 0) for name, each in samples.variables.items()}
    per_effort = f"per unit of effort ({config.inputs.effort.unit})"
    effects = np.tensordot(model.basis, variables["coefficient"][: model.basis.shape[1]], 1)
    scale = "" if config.priors.base_rate else " on the log"
    yield _scalar(BASE, None, _natural(effects[0]), per_effort, model.coefficient_priors[0], scale)
    for place, column in enumerate(model.columns.iloc[1:].itertuples(), 1):
        prior = "pooled" if column.pooled else str(model.coefficient_priors[place])
        about = {"term": column.term, "level": column.level}
        yield Parameter(column.label, "coefficient", effects[place], _LOG_RATIO, prior, **about)
    for place, (name, each) in enumerate(model.sds.items()):
        scale = " on the variance" * (name in model.variances)
        yield _scalar("effect_sd", name, variables["effect_sd"][place], _LOG_RATIO, each, scale)
    for place, (name, each) in enumerate(model.retention.items(), 2 + len(model.sds)):
        yield _scalar("retention", name, variables["scalar"][place], "probability", each)
    units = {"capture_shape": per_effort, "vessel_shape": "1 ÷ variance"}
    for place, (name, unit) in enumerate(units.items()):
        if shape := getattr(model, name):
            yield _scalar(name, None, variables["scalar"][place], unit, shape)
    for place, number in enumerate(model.vessel_years):
        effect = _natural(variables["log_vessel_effect"][place])
        label = f"vessel_effect[{number}]"
        yield Parameter(label, "vessel_effect", effect, "rate ratio", level=str(number))
