"""Choose terms if asked to, fit the model to the observed records, and check the fit."""

import pandas as pd

from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.diagnostics import draws_table, sampler_checks, write_diagnostics, write_fit
from sefra_cli.fitting.engine import Samples, choose_engine
from sefra_cli.fitting.fit import sample
from sefra_cli.fitting.memory import require_memory
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import build_design
from sefra_cli.methods.capture_rate.fit_predictive import assess, thin
from sefra_cli.methods.capture_rate.fit_support import check_retention, check_support
from sefra_cli.methods.capture_rate.model import Model, build_model
from sefra_cli.methods.capture_rate.parameters import kept_variables, parameters_of
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.selection import select
from sefra_cli.methods.capture_rate.stan_data import stan_data
from sefra_cli.methods.capture_rate.support import support_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra

SELECTION_CHECK = CheckSpec("selection", "Terms chosen by AIC")
UNSUPPORTED_CANDIDATES = CheckSpec("unsupported_candidates", "Candidates that cannot be used")


def preflight(context: Context[CaptureRateConfig]) -> None:
    _model(context, context.read(tables.RECORDS), list(context.config.model.terms))


def _model(context: Context[CaptureRateConfig], records: pd.DataFrame, terms: list[str]) -> Model:
    design = build_design(records, context.config, terms)
    aliased = support_of(design, records).aliased
    model = build_model(records, design, aliased, context.config)
    check_support(context, records, design, model, aliased)
    require_memory(context, model.matrix.shape[1] + len(model.vessel_years))
    with context.problems.gathering():
        choose_engine(context.config.sampler.engine)
    return model


def run(context: Context[CaptureRateConfig]) -> None:
    records = context.read(tables.RECORDS)
    with serial_algebra():
        model = _model(context, records, _terms(context, records))
        context.problems.raise_if_any()
        data = stan_data(model)
    samples = sample(context, "capture_rate.stan", data, kept_variables(model))
    with serial_algebra():
        _write(context, records, model, samples)
    write_diagnostics(context.folder, context.checks, samples.engine)


def _terms(context: Context[CaptureRateConfig], records: pd.DataFrame) -> list[str]:
    config = context.config
    if not config.selection:
        return list(config.model.terms)
    steps = select(records, config, lambda done: context.listener.advanced("selection", done, None))
    context.write(tables.SELECTION, steps)
    outcomes = steps[steps["outcome"] != "given"].groupby("outcome")["term"].agg(list)
    chosen = outcomes.get("chosen", [])
    if chosen:
        context.warn(
            SELECTION_CHECK,
            f"Selection chose {listing(chosen)}, which the model "
            f"{'has' if config.selection.apply else 'does not have'}.",
            "The intervals do not allow for the choice having been made from these data."
            if config.selection.apply
            else "To fit them, set `selection.apply: true`, or move them to `model.terms`.",
            "note",
        )
    if unsupported := outcomes.get("unsupported"):
        context.warn(
            UNSUPPORTED_CANDIDATES,
            f"AIC favours {listing(unsupported)}, but some effort has levels never observed.",
            "Merge those levels, or set `pooled: true`.",
        )
    return [
        *config.model.terms,
        *(n for n in config.candidates if n in chosen and config.selection.apply),
    ]


def _write(
    context: Context[CaptureRateConfig], records: pd.DataFrame, model: Model, samples: Samples
) -> None:
    config = context.config
    found = list(parameters_of(samples, model, config))
    values = {each.label: each.chains for each in found}
    draws = draws_table(samples.stats, values)
    about = pd.DataFrame(map(vars, found)).drop(columns="chains")
    convergence = write_fit(context, tables.PARAMETERS, about, values, samples.stats)
    context.checks += sampler_checks(convergence, samples.stats, config.sampler)
    check_retention(context, model, draws)

    assessment = assess(Posterior(records, draws, config), Posterior(records, thin(draws), config))
    context.write(tables.RESIDUALS, assessment.residuals)
    context.write(tables.CRITERIA, assessment.criteria)
    context.write(tables.PREDICTIVE, assessment.predictive)
    context.checks += assessment.checks
