"""Fit the population model, and check the fit."""

import numpy as np
import pandas as pd

from sefra_cli.inference.artefacts import PARAMETERS
from sefra_cli.inference.diagnostics import (
    draws_table,
    sampler_checks,
    write_diagnostics,
    write_fit,
)
from sefra_cli.inference.engine import Job, choose_engine, stan_program
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.fit_checks import check_fit, check_support
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.stan_data import stan_data
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra

_UNITS = {
    "initial_breeders": "animals",
    "initial_others": "per breeder",
    "year_sd": "logit",
    "year_effect": "logit",
}


def preflight(context: Context[PopulationConfig]) -> None:
    check_support(context, Model.of(context))
    choose_engine(context.config.sampler.engine)


def run(context: Context[PopulationConfig]) -> None:
    config, model = context.config, Model.of(context)
    check_support(context, model)
    engine, known = choose_engine(config.sampler.engine), model.parameters
    context.listener.advanced("finding the mode", 0, None)
    with serial_algebra():
        data = stan_data(model)
    samples = engine.sample(
        Job(
            program=stan_program("population.stan"),
            data=data,
            sampler=config.sampler,
            seed=config.seed,
            keep=("scalar", "unbounded", *["year_sd"] * bool(known.sds)),
            scratch=context.scratch,
            on_progress=lambda done, total: context.listener.advanced("sampling", done, total),
        )
    )
    context.engine = samples.engine
    context.listener.advanced("checking the fit", 0, None)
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
