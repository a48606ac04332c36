"""Fit the population model, and check the fit."""

import numpy as np
import pandas as pd

from sefra_cli.fitting.diagnostics import draws_table, sampler_checks, write_diagnostics, write_fit
from sefra_cli.fitting.engine import choose_engine
from sefra_cli.fitting.fit import sample
from sefra_cli.fitting.memory import require_memory
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.fit_checks import check_fit, check_support
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.stan_data import stan_data
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.tables import PARAMETERS

_UNITS = {
    "initial_breeders": "animals",
    "initial_others": "per breeder",
    "year_sd": "logit",
    "year_effect": "logit",
}


def preflight(context: Context[PopulationConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[PopulationConfig]) -> Model:
    model = Model.of(context)
    check_support(context, model)
    require_memory(context, len(model.parameters.scalars) + len(model.parameters.effects))
    choose_engine(context.config.sampler.engine)
    return model


def run(context: Context[PopulationConfig]) -> None:
    config, model = context.config, _prepare(context)
    context.problems.raise_if_any()
    known = model.parameters
    context.listener.advanced("finding the mode", 0, None)
    with serial_algebra():
        data = stan_data(model)
    keep = ("scalar", "unbounded", "year_sd") if known.sds else ("scalar", "unbounded")
    samples = sample(context, "population.stan", data, keep)
    drawn = {name: list(np.moveaxis(each, -1, 0)) for name, each in samples.variables.items()}
    chains = [
        *drawn["scalar"],
        *drawn.get("year_sd", []),
        *drawn["unbounded"][len(known.scalars) :],
    ]
    priors = known.scalars | known.sds
    values = dict(zip([*priors, *known.effects], chains, strict=True))
    about = pd.DataFrame({"label": list(values)})
    about["parameter"] = about["label"].str.partition("[")[0]
    about["unit"] = about["parameter"].map(_UNITS).fillna("probability")
    about["prior"] = [*map(str, priors.values()), *["normal(0, year_sd)"] * len(known.effects)]
    about["is_fixed"] = [label in priors and priors[label].is_fixed for label in values]
    convergence = write_fit(context, PARAMETERS, about, values, samples.stats)
    context.checks += sampler_checks(convergence, samples.stats, config.sampler)
    with serial_algebra():
        check_fit(context, model, draws_table({}, values))
    write_diagnostics(context.folder, context.checks, samples.engine)
