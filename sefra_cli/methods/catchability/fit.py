"""Fit the two-part model to the events that grooming chose, and check the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior
from sefra_cli.fitting.diagnostics import draws_table, sampler_checks, write_diagnostics, write_fit
from sefra_cli.fitting.engine import Samples, choose_engine
from sefra_cli.fitting.fit import sample
from sefra_cli.fitting.memory import require_memory
from sefra_cli.fitting.stan_priors import prior_matrix
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.approximation import Approximation
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit_checks import check_fit, check_support
from sefra_cli.methods.catchability.model import Model
from sefra_cli.methods.catchability.posterior import Posterior
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.tables import PARAMETERS


def model_of(context: Context[CatchabilityConfig]) -> Model:
    events = context.read(tables.EVENTS)
    return Model(
        context.config,
        events[events["is_fitted"] == 1],
        context.read(tables.CELLS),
        context.read(tables.NEIGHBOURS),
        sorted(events["fishing_year"].unique()),
    )


def preflight(context: Context[CatchabilityConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[CatchabilityConfig]) -> Model:
    model = model_of(context)
    check_support(context, model)
    require_memory(context, len(model.blocks) + 3 * len(model.gears) + len(model.years))
    choose_engine(context.config.sampler.engine)
    return model


def stan_data(model: Model) -> dict[str, Any]:
    strata, caught, approximation = model.strata, model.caught, Approximation(model)
    censored = caught["is_censored"]
    return {
        "n_gears": len(model.gears),
        "n_blocks": len(model.blocks),
        "n_coefficients": model.n_coefficients,
        "n_strata": len(strata),
        "design": approximation.to_density[:, : model.n_coefficients].toarray(),
        "block_of": strata["block"].to_numpy() + 1,
        "gear": strata["gear"].to_numpy() + 1,
        "empty_area": strata["empty_area"].to_numpy(),
        "log_multiplier": np.log(model.multiplier),
        "n_weighed": np.bincount(caught["gear"][~censored]),
        "n_censored": int(censored.sum()),
        "stratum": caught["stratum"].to_numpy() + 1,
        "area": caught["gear_area"].to_numpy(),
        "log_catch_rate": caught["log_rate"].to_numpy(),
        "censored_gear": caught["gear"][censored].to_numpy() + 1,
        "scalar_prior": prior_matrix(model.priors),
        **model.car.stan_data(),
        **approximation.stan_data(),
    }


def run(context: Context[CatchabilityConfig]) -> None:
    config, model = context.config, _prepare(context)
    context.problems.raise_if_any()
    with serial_algebra():
        data = stan_data(model)
    samples = sample(context, "catchability.stan", data, ("scalar", "spatial", "unbounded"))
    found = list(_parameters(model, samples))
    values = {label: chains for label, chains, _, _ in found}
    about = pd.DataFrame(
        [
            (label, label.partition("[")[0], unit, str(prior), np.ptp(chains) == 0 and fixed)
            for label, chains, unit, prior in found
            for fixed in [not isinstance(prior, Prior) or prior.is_fixed]
        ],
        columns=["label", "parameter", "unit", "prior", "is_fixed"],
    )
    convergence = write_fit(context, PARAMETERS, about, values, samples.stats)
    context.checks += sampler_checks(convergence, samples.stats, config.sampler)
    with serial_algebra():
        check_fit(context, model, Posterior(draws_table({}, values), model))
    write_diagnostics(context.folder, context.checks, samples.engine)


def _parameters(model: Model, samples: Samples) -> Iterator[tuple[str, np.ndarray, str, object]]:
    """Each label with its chains, its unit and its prior."""
    scalar, spatial, unbounded = (
        np.moveaxis(samples.variables[name], -1, 0) for name in ("scalar", "spatial", "unbounded")
    )
    priors, terms, first = model.priors, model.by_cell.columns, model.n_coefficients
    kg = "kg" if model.anchors else f"kg caught by {model.reference}"
    yield "log_base_density", scalar[0], f"log {kg} per km²", priors[0]
    for at, label in enumerate(terms[1:], 1):
        yield label, scalar[at], "log ratio", priors[at]
    if model.by_year.size:
        effects = np.tensordot(model.by_year, scalar[len(terms) : first], 1)
        for year, chains in zip(model.years, effects, strict=True):
            yield f"year_effect[{year}]", chains, "log ratio", f"contrasts: {priors[first - 1]}"
    efficiency = "efficiency" if model.anchors else "relative_efficiency"
    units = {efficiency: "ratio", "encounter_rate": f"per {kg}", "catch_sd": "log ratio"}
    for part, (name, unit) in enumerate(units.items()):
        for at, gear in enumerate(model.gears):
            place, times = first + part * len(model.gears) + at, model.multiplier[at] ** (part == 0)
            prior = priors[place] if times == 1 else f"{times:.4g} × {priors[place]}"
            yield f"{name}[{gear}]", times * scalar[place], unit, prior
    yield "spatial_sd", spatial[0], "log ratio", model.spatial_priors[0]
    yield "spatial_correlation", spatial[1], "", model.spatial_priors[1]
    for block, chains in zip(model.blocks, unbounded[len(priors) :], strict=True):
        yield f"spatial_effect[{block}]", chains, "log ratio", "CAR"
