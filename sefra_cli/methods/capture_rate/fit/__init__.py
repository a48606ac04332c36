"""Choose terms if asked to, fit the model to the observed records, and check the fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel, fit, require_sampler
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, build_design, support_of
from sefra_cli.methods.capture_rate.fit.checks import check_fit, check_support
from sefra_cli.methods.capture_rate.fit.selection import select
from sefra_cli.methods.capture_rate.model import Model, build_model
from sefra_cli.methods.capture_rate.sampling import preconditioned_data
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra

SELECTION = CheckSpec("selection", "Terms chosen by AIC")
UNSUPPORTED_CANDIDATES = CheckSpec("unsupported_candidates", "Candidates that cannot be used")

_LOG_RATIO = "log rate ratio"
_NO_TERM = {"term": None, "level": None}
_LARGEST_LOG = 700  # beyond this, a vague prior's draw would overflow


def preflight(context: Context[CaptureRateConfig]) -> None:
    _prepare(context, context.read(tables.RECORDS), list(context.config.model.terms))


def _prepare(context: Context[CaptureRateConfig], records: pd.DataFrame, terms: list[str]) -> Model:
    """Return the model with these terms, and report what the records cannot estimate."""
    design = build_design(records, context.config, terms)
    aliased = support_of(design, records).aliased
    model = build_model(records, design, aliased, context.config)
    check_support(context, records, design, model, aliased)
    require_sampler(context, model.matrix.shape[1] + len(model.vessel_years))
    return model


def run(context: Context[CaptureRateConfig]) -> None:
    records = context.read(tables.RECORDS)
    with serial_algebra():
        terms = [*context.config.model.terms, *_select_terms(context, records)]
        model = _prepare(context, records, terms)
    variables = ["coefficient", "scalar"]
    if model.sds:
        variables.append("effect_sd")
    if model.vessel_shape:
        variables.append("log_vessel_effect")
    stan_model = StanModel(
        stan_file="capture_rate.stan",
        data=partial(preconditioned_data, model),
        variables=tuple(variables),
        parameters=partial(_parameters, context.config, model),
        check_fit=partial(check_fit, context, records, model),
        parameter_table=tables.PARAMETERS,
    )
    fit(context, stan_model)


def _select_terms(context: Context[CaptureRateConfig], records: pd.DataFrame) -> list[str]:
    """Run any selection, and return the candidates that are to join the model."""
    config = context.config
    if not config.selection:
        return []
    steps = select(records, config, lambda done: context.listener.advanced("selection", done, None))
    context.write(tables.SELECTION, steps)
    terms_by_outcome = steps.groupby("outcome")["term"].agg(list)
    chosen = terms_by_outcome.get("chosen", [])
    if chosen:
        if config.selection.apply:
            finding = f"Selection chose {listing(chosen)}, which the model has."
            remedy = "The intervals do not allow for the choice having been made from these data."
        else:
            finding = f"Selection chose {listing(chosen)}, which the model does not have."
            remedy = "To fit them, set `selection.apply: true`, or move them to `model.terms`."
        context.warn(SELECTION, finding, remedy, "note")
    if unsupported := terms_by_outcome.get("unsupported"):
        context.warn(
            UNSUPPORTED_CANDIDATES,
            f"AIC favours {listing(unsupported)}, but some effort has levels never observed.",
            "Merge those levels, or set `pooled: true`.",
        )
    return [name for name in config.candidates if name in chosen and config.selection.apply]


def _exp(log_values: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_values, -_LARGEST_LOG, _LARGEST_LOG))


def _parameters(
    config: CaptureRateConfig, model: Model, samples: Samples
) -> Iterator[SampledParameter]:
    per_effort = f"per unit of effort ({config.inputs.effort.unit})"
    effects = np.tensordot(model.basis, samples.elements("coefficient")[: model.basis.shape[1]], 1)
    # Stan's `scalar` holds the two shapes, then each sd or variance, then each retention.
    scalars = samples.elements("scalar")

    prior = model.coefficient_priors[0]
    base = SampledParameter(BASE, _exp(effects[0]), per_effort, prior, columns=_NO_TERM)
    if not config.priors.base_rate:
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
    for index, (term, prior) in enumerate(model.sds.items()):
        yield SampledParameter(
            f"effect_sd[{term}]",
            samples.elements("effect_sd")[index],
            _LOG_RATIO,
            prior,
            prior_text=f"{prior} on the variance" if term in model.variances else "",
            prior_is_on=scalars[2 + index],
            may_rest_on_prior=True,
            columns={"term": term},
        )
    for index, (device, prior) in enumerate(model.retention.items(), 2 + len(model.sds)):
        label, columns = f"retention[{device}]", {"term": device}
        yield SampledParameter(
            label, scalars[index], "probability", prior, may_rest_on_prior=True, columns=columns
        )
    for name in model.family.parameter_names():
        unit = model.family.units[name].format(per_effort=per_effort)
        yield SampledParameter(name, scalars[0], unit, model.capture_shape, may_rest_on_prior=True)
    if model.vessel_shape:
        prior, unit = model.vessel_shape, "1 ÷ variance"
        yield SampledParameter("vessel_shape", scalars[1], unit, prior, may_rest_on_prior=True)
    for index, level in enumerate(map(str, model.vessel_years)):
        label = f"vessel_effect[{level}]"
        chains = _exp(samples.elements("log_vessel_effect")[index])
        yield SampledParameter(label, chains, "rate ratio", prior=None, columns={"level": level})
