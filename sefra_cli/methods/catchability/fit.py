"""Fit the two-part model to the events that grooming chose, and check the fit."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel, fit, require_sampler
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.fitting.stan_priors import prior_matrix
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.checks import check_fit, check_support
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model
from sefra_cli.methods.catchability.sampling import Approximation
from sefra_cli.pipeline.context import Context

_SPATIAL_UNITS = {"spatial_sd": "log ratio", "spatial_correlation": ""}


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
    require_sampler(context, len(model.blocks) + 3 * len(model.gears) + len(model.years))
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
    model = _prepare(context)
    stan_model = StanModel(
        stan_file="catchability.stan",
        data=partial(stan_data, model),
        variables=("scalar", "spatial", "unbounded"),
        parameters=partial(_parameters, model),
        check_fit=partial(check_fit, context, model),
    )
    fit(context, stan_model)


def _parameters(model: Model, samples: Samples) -> Iterator[SampledParameter]:
    # Stan's `scalar` holds the base, the terms, the contrasts of years, and each gear's three.
    scalars, priors, terms = samples.elements("scalar"), model.priors, model.cell_terms.columns
    kg = "kg" if model.anchors else f"kg caught by {model.reference}"
    yield SampledParameter("log_base_density", scalars[0], f"log {kg} per km²", priors[0])
    for index, label in enumerate(terms[1:], 1):
        yield SampledParameter(label, scalars[index], "log ratio", priors[index])

    if model.year_terms.size:
        contrasts, prior = scalars[len(terms) : model.n_coefficients], priors[len(terms)]
        for number, chains in enumerate(contrasts, 1):
            yield SampledParameter(f"year_contrast[{number}]", chains, "", prior, is_written=False)
        effects = np.tensordot(model.year_terms, contrasts, 1)
        for year, chains in zip(model.years, effects, strict=True):
            label, text = f"year_effect[{year}]", f"contrasts: {prior}"
            columns = {"is_fixed": np.ptp(chains) == 0}  # as in the middle year of a trend
            yield SampledParameter(label, chains, "log ratio", None, text, columns=columns)

    efficiency = "efficiency" if model.anchors else "relative_efficiency"
    units = {efficiency: "ratio", "encounter_rate": f"per {kg}", "catch_sd": "log ratio"}
    for index, (name, gear) in enumerate(product(units, model.gears), model.n_coefficients):
        multiplier = model.multiplier[model.gears.index(gear)] if name == efficiency else 1
        sets_scale = name == efficiency and gear in model.anchors
        yield SampledParameter(
            f"{name}[{gear}]",
            multiplier * scalars[index],
            units[name],
            priors[index],
            prior_text="" if multiplier == 1 else f"{multiplier:.4g} × {priors[index]}",
            prior_is_on=scalars[index],
            # With no empty haul, the data put no upper limit on encounters.
            may_rest_on_prior=sets_scale or name == "encounter_rate",
        )

    for index, (label, unit) in enumerate(_SPATIAL_UNITS.items()):
        chains, prior = samples.elements("spatial")[index], model.spatial_priors[index]
        yield SampledParameter(label, chains, unit, prior, may_rest_on_prior=True)
    effects = samples.elements("unbounded")[len(priors) :]
    for block, chains in zip(model.blocks, effects, strict=True):
        yield SampledParameter(f"spatial_effect[{block}]", chains, "log ratio", None, "CAR")
