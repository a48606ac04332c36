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
from sefra_cli.methods.catchability.checks import check_support
from sefra_cli.methods.catchability.config import FAMILY_PARAMETERS, CatchabilityConfig
from sefra_cli.methods.catchability.model import Model
from sefra_cli.methods.catchability.predictive import check_fit
from sefra_cli.methods.catchability.sampling import Approximation
from sefra_cli.pipeline.compact import give_back_memory, read_compact
from sefra_cli.pipeline.context import Context

_MODELLED = ["gear", "fishing_year", "cell", "gear_area", "catch", "censored_at", "passes_trimming"]
_FAMILY_UNITS = {"catch_sd": "log ratio", "catch_cv": "ratio", "encounter_power": ""}
_SPATIAL_UNITS = {"spatial_sd": "log ratio", "spatial_correlation": ""}


def model_of(context: Context[CatchabilityConfig]) -> Model:
    events = read_compact(context, tables.EVENTS, [*_MODELLED, "is_fitted"])
    return Model(
        context.config,
        events.loc[events["is_fitted"] == 1, _MODELLED],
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
    data = {
        "family": list(FAMILY_PARAMETERS).index(model.family) + 1,
        "n_scalars": len(model.priors),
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
    give_back_memory(len(model.events))  # the sampler is about to need it
    return data


def stan_model(context: Context[CatchabilityConfig], model: Model) -> StanModel:
    return StanModel(
        stan_file="catchability.stan",
        data=partial(stan_data, model),
        variables=("scalar", "spatial", "unbounded"),
        parameters=partial(_parameters, model),
        check_fit=partial(check_fit, context, model),
    )


def run(context: Context[CatchabilityConfig]) -> None:
    fit(context, stan_model(context, _prepare(context)))


def _parameters(model: Model, samples: Samples) -> Iterator[SampledParameter]:
    # Stan's `scalar` holds the base, the terms, the contrasts of years, and those of the gears.
    scalars, priors, terms = samples.elements("scalar"), model.priors, model.cell_terms.columns
    unit, caught_by = (
        model.config.catch_unit,
        "" if model.anchors else f" caught by {model.reference}",
    )
    density_unit = f"log {unit.of_event}{caught_by} per {model.effort_unit(model.reference)}"
    yield SampledParameter("log_base_density", scalars[0], density_unit, priors[0])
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
    units = {
        efficiency: "ratio",
        "encounter_rate": f"per {unit.singular}{caught_by}",
        **{name: _FAMILY_UNITS[name] for name in FAMILY_PARAMETERS[model.family]},
    }
    for index, (name, gear) in enumerate(product(units, model.gears), model.n_coefficients):
        multiplier = model.multiplier[model.gears.index(gear)] if name == efficiency else 1
        sets_scale = name == efficiency and gear in model.anchors
        own_effort, scale_effort = model.effort_unit(gear), model.effort_unit(model.reference)
        gear_unit = units[name]
        if own_effort != scale_effort and name in {efficiency, "encounter_rate"}:
            gear_unit = f"{scale_effort} per {own_effort}" + (
                "" if name == efficiency else f", {gear_unit}"
            )
        yield SampledParameter(
            f"{name}[{gear}]",
            multiplier * scalars[index],
            gear_unit,
            priors[index],
            prior_text="" if multiplier == 1 else f"{multiplier:.4g} × {priors[index]}",
            prior_is_on=scalars[index],
            # With no empty haul, the data put no upper limit on encounters.
            may_rest_on_prior=sets_scale or name == "encounter_rate",
        )

    for index, (label, spatial_unit) in enumerate(_SPATIAL_UNITS.items()):
        chains, prior = samples.elements("spatial")[index], model.spatial_priors[index]
        yield SampledParameter(label, chains, spatial_unit, prior, may_rest_on_prior=True)
    effects = samples.elements("unbounded")[len(priors) :]
    for block, chains in zip(model.blocks, effects, strict=True):
        yield SampledParameter(f"spatial_effect[{block}]", chains, "log ratio", None, "CAR")
