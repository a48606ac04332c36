"""Fit catchability to the observed captures, and check the fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel, fit
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.fit.predictive import check_predictions
from sefra_cli.methods.sefra.fit.priors import check_priors, check_shifts
from sefra_cli.methods.sefra.fit.support import announce_size, check_groups, check_support
from sefra_cli.methods.sefra.model import UNITS, Model, build_model, random_walks
from sefra_cli.methods.sefra.posterior import allocate, posterior_of, read_shared, with_allocated
from sefra_cli.methods.sefra.stan_data import stan_data
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream


def preflight(context: Context[SefraConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[SefraConfig]) -> tuple[pd.DataFrame, Model, pd.DataFrame]:
    """Return the strata, the model, and the captures that several strata share."""
    strata = context.read(tables.OVERLAP)
    check_groups(context, strata)
    population_draws = None
    if context.has(tables.POPULATION_DRAWS):
        population_draws = context.read(tables.POPULATION_DRAWS)
    model = build_model(strata, context.read(tables.POPULATION), context.config, population_draws)
    shared = read_shared(context, strata)
    check_support(context, strata, model, shared)
    return strata, model, shared


def run(context: Context[SefraConfig]) -> None:
    strata, model, shared = _prepare(context)
    context.problems.raise_if_any()
    announce_size(context)
    kinds = {parameter.name for parameter in model.parameters.values()} - {"catchability"}
    stan_model = StanModel(
        stan_file="sefra.stan",
        data=partial(stan_data, strata, model, shared),
        variables=("log_catchability", *sorted(kinds)),
        parameters=partial(_parameters, model),
        check_fit=partial(_check_fit, context, strata, model, shared),
        parameter_table=tables.PARAMETERS,
        has_own_sensitivity_check=True,
    )
    fit(context, stan_model)
    context.write(tables.LINKS, strata.join(model.links))


def labelled_values(samples: Samples, model: Model) -> dict[str, np.ndarray]:
    # A heavy-tailed prior that no data inform can overflow, and infinity × no overlap is NaN.
    catchability = np.exp(np.minimum(samples.variables["log_catchability"], 200))
    arrays = samples.variables | {"catchability": catchability}
    _, places = random_walks(model)
    return {
        parameter.label: arrays[name][:, :, places.get(parameter.label, index)]
        for name in UNITS
        for index, parameter in enumerate(model.of_kind(name))
    }


def _parameters(model: Model, samples: Samples) -> Iterator[SampledParameter]:
    for label, chains in labelled_values(samples, model).items():
        parameter = model.parameters[label]
        yield SampledParameter(
            label,
            chains,
            UNITS[parameter.name],
            prior=None if parameter.is_joint else parameter.prior,
            prior_text=parameter.prior_in_words,
            columns={
                "species": parameter.species,
                "applies_to": parameter.applies_to,
                "fishery_group": parameter.fishery_group,
                "fishing_year": parameter.fishing_year,
                "prior_scale": parameter.scale,
            },
        )


def _check_fit(
    context: Context[SefraConfig],
    strata: pd.DataFrame,
    model: Model,
    shared: pd.DataFrame,
    draws: pd.DataFrame,
) -> None:
    config = context.config
    # For the checks, each shared capture goes to the stratum that the last draw gives it to.
    allocated = allocate(shared, model.links, draws.tail(1), stream(config.seed, "shared captures"))
    counted = with_allocated(strata, allocated)

    def check_species(species: str) -> tuple[pd.DataFrame, pd.DataFrame, list[Check]]:
        rows = counted[counted["species"] == species]
        posterior = posterior_of(model.links.loc[rows.index], draws)
        rng = stream(config.seed, "predictive checks", species)
        predictive, checks = check_predictions(rows, posterior, rng)
        sensitivity, prior_check = check_priors(rows, model, draws)
        return predictive, sensitivity, [*checks, prior_check, *check_shifts(rows, model, draws)]

    results = zip(config.species, map_in_order(check_species, config.species), strict=True)
    for done, (species, (predictive, sensitivity, checks)) in enumerate(results):
        context.listener.advanced("checking the fit", done, len(config.species))
        context.write(tables.PREDICTIVE, predictive.assign(species=species))
        context.write(tables.SENSITIVITY, sensitivity.assign(species=species))
        context.checks += [check.model_copy(update={"species": species}) for check in checks]
