"""Choose terms if asked to, fit the model to the observed records, and check the fit."""

from functools import partial

import pandas as pd

from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.fit import StanModel, fit, require_sampler
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import build_design, support_of
from sefra_cli.methods.capture_rate.fit import approximate
from sefra_cli.methods.capture_rate.fit.checks import check_fit, check_support
from sefra_cli.methods.capture_rate.fit.parameters import from_stan, labelled
from sefra_cli.methods.capture_rate.fit.selection import select
from sefra_cli.methods.capture_rate.model import Model, build_model
from sefra_cli.methods.capture_rate.sampling import preconditioned_data
from sefra_cli.methods.capture_rate.smooths import smooths_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra

SELECTION = CheckSpec("selection", "Terms chosen by AIC")
UNSUPPORTED_CANDIDATES = CheckSpec("unsupported_candidates", "Candidates that cannot be used")


def preflight(context: Context[CaptureRateConfig]) -> None:
    _prepare(context, context.read(tables.RECORDS), list(context.config.model.terms))


def _prepare(context: Context[CaptureRateConfig], records: pd.DataFrame, terms: list[str]) -> Model:
    """Return the model with these terms, and report what the records cannot estimate."""
    config = context.config
    design = build_design(records, config, terms)
    aliased = support_of(design, records).aliased
    model = build_model(records, design, aliased, config, list(smooths_of(terms, records, config)))
    check_support(context, records, design, model, aliased)
    size = model.matrix.shape[1] + len(model.vessel_years)
    if config.model.uses_stan:
        require_sampler(context, size)
    else:
        approximate.require_fittable(context, model, size)
    return model


def run(context: Context[CaptureRateConfig]) -> None:
    records = context.read(tables.RECORDS)
    with serial_algebra():
        terms = [*context.config.model.terms, *_select_terms(context, records)]
        model = _prepare(context, records, terms)
    if not context.config.model.uses_stan:
        context.problems.raise_if_any()
        approximate.fit(context, records, model)
        return
    variables = ["coefficient", "scalar", *(["log_vessel_effect"] if model.vessel_shape else [])]
    stan_model = StanModel(
        stan_file="capture_rate.stan",
        data=partial(preconditioned_data, model),
        variables=tuple(variables),
        parameters=lambda samples: labelled(context.config, model, from_stan(model, samples)),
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
