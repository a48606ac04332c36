"""Fit catchability to the observed captures, and check the fit."""

import numpy as np
import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.fitting.diagnostics import (
    convergence_table,
    draws_table,
    sampler_checks,
    write_diagnostics,
)
from sefra_cli.fitting.engine import Samples, choose_engine
from sefra_cli.fitting.fit import sample
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.fit.predictive import check_predictions
from sefra_cli.methods.sefra.fit.priors import check_priors, check_shifts
from sefra_cli.methods.sefra.fit.support import (
    announce_size,
    check_groups,
    check_size,
    pooling_checks,
    refuse_unestimable,
    refuse_unsupported,
    unobserved_checks,
)
from sefra_cli.methods.sefra.model import UNITS, Model, build_model, walks
from sefra_cli.methods.sefra.posterior import (
    allocate,
    allocated_to,
    posterior_of,
    read_shared,
    with_allocated,
)
from sefra_cli.methods.sefra.stan_data import stan_data
from sefra_cli.methods.sefra.tables import (
    LINKS,
    OVERLAP,
    PARAMETERS,
    POPULATION,
    POPULATION_DRAWS,
    PREDICTIVE,
    SENSITIVITY,
)
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS


def preflight(context: Context[SefraConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[SefraConfig]) -> tuple[pd.DataFrame, Model, pd.DataFrame]:
    strata = context.read(OVERLAP)
    check_groups(context, strata)
    population_draws = context.read(POPULATION_DRAWS) if context.has(POPULATION_DRAWS) else None
    model = build_model(strata, context.read(POPULATION), context.config, population_draws)
    shared = read_shared(context, strata)
    refuse_unestimable(strata, model, context.problems)
    check_size(context, strata, model)
    refuse_unsupported(context, model, shared)
    context.checks += pooling_checks(strata, model, shared) + unobserved_checks(strata, model)
    with context.problems.gathering():
        choose_engine(context.config.sampler.engine)
    return strata, model, shared


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    strata, model, shared = _prepare(context)
    context.problems.raise_if_any()
    announce_size(context)
    kinds = {each.name for each in model.parameters.values()} - {"catchability"}
    keep = ("log_catchability", *sorted(kinds))
    samples = sample(context, "sefra.stan", stan_data(strata, model, shared), keep)
    values = labelled_values(samples, model)
    draws = draws_table(samples.stats, values)
    estimated = convergence_table(
        {label: values[label] for label, each in model.parameters.items() if not each.is_fixed}
    )
    context.write(DRAWS, draws)
    context.write(PARAMETERS, _describe(model, draws).merge(estimated, on="label", how="left"))
    context.write(LINKS, strata.join(model.links))
    context.checks += sampler_checks(estimated, samples.stats, config.sampler)

    # For the checks, each shared capture goes to the stratum that the last draw gives it to.
    allocated = allocate(shared, model.links, draws.tail(1), stream(config.seed, "shared captures"))
    counted = with_allocated(strata, allocated_to(allocated, strata.index, 1)[:, 0])

    def check(species: str) -> tuple[pd.DataFrame, pd.DataFrame, list[Check]]:
        rows = counted[counted["species"] == species]
        rng = stream(config.seed, "predictive checks", species)
        predictive, checks = check_predictions(
            rows, posterior_of(model.links.loc[rows.index], draws), rng
        )
        sensitivity, prior_check = check_priors(rows, model, draws)
        return predictive, sensitivity, [*checks, prior_check, *check_shifts(rows, model, draws)]

    for done, (species, found) in enumerate(
        zip(config.species, map_in_order(check, config.species), strict=True)
    ):
        context.listener.advanced("checking the fit", done, len(config.species))
        context.write(PREDICTIVE, found[0].assign(species=species))
        context.write(SENSITIVITY, found[1].assign(species=species))
        context.checks += [each.model_copy(update={"species": species}) for each in found[2]]
    write_diagnostics(context.folder, context.checks, samples.engine)


def labelled_values(samples: Samples, model: Model) -> dict[str, np.ndarray]:
    # A heavy-tailed prior that no data inform can overflow, and infinity × no overlap is NaN.
    catchability = np.exp(np.minimum(samples.variables["log_catchability"], 200))
    arrays = samples.variables | {"catchability": catchability}
    places = walks(model)[1]
    return {
        parameter.label: arrays[name][:, :, places.get(parameter.label, index)]
        for name in UNITS
        for index, parameter in enumerate(model.of_kind(name))
    }


def _describe(model: Model, draws: pd.DataFrame) -> pd.DataFrame:
    labels = list(model.parameters)
    about = pd.DataFrame(
        {
            "parameter": each.name,
            "species": each.species,
            "applies_to": each.applies_to,
            "fishery_group": each.fishery_group,
            "fishing_year": each.fishing_year,
            "prior": each.prior_in_words,
            "prior_scale": each.scale,
            "unit": UNITS[each.name],
        }
        for each in model.parameters.values()
    )
    return about.join(summarise(draws[labels].to_numpy(), label=labels))
