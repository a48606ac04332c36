"""Fit catchability to the observed captures, and check the fit."""

import json

import numpy as np
import pandas as pd

from sefra_cli.errors import Problems
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.inference.diagnostics import convergence_table, draws_table, sampler_checks
from sefra_cli.inference.engine import Job, Samples, choose_engine, stan_program
from sefra_cli.inference.random import stream
from sefra_cli.inference.summaries import summarise
from sefra_cli.methods.sefra.artefacts import (
    LINKS,
    OVERLAP,
    PARAMETERS,
    POPULATION,
    PREDICTIVE,
    SENSITIVITY,
)
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.fit_predictive import check_predictions
from sefra_cli.methods.sefra.fit_sensitivity import check_priors
from sefra_cli.methods.sefra.parameters import UNITS, Model, build_model
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.methods.sefra.stan_data import stan_data
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.results import verdict_of


def preflight(context: Context[SefraConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[SefraConfig]) -> tuple[pd.DataFrame, Model]:
    strata = context.read(OVERLAP)
    model = build_model(strata, context.read(POPULATION), context.config)
    refuse_unestimable(strata, model, context.problems)
    with context.problems.gathering():
        choose_engine(context.config.sampler.engine)
    return strata, model


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    strata, model = _prepare(context)
    context.problems.raise_if_any()
    samples = choose_engine(config.sampler.engine).sample(
        Job(
            program=stan_program("sefra.stan"),
            data=stan_data(strata, model),
            sampler=config.sampler,
            seed=config.seed,
            keep=("log_catchability", "population", "p_observable", "p_live"),
            scratch=context.scratch,
            on_progress=lambda done, total: context.listener.advanced("sampling", done, total),
        )
    )
    context.engine = samples.engine
    context.listener.advanced("checking the fit", 0, None)
    values = labelled_values(samples, model)
    draws = draws_table(samples.stats, values)
    estimated = convergence_table(
        {
            label: values[label]
            for label, each in model.parameters.items()
            if not each.prior.is_fixed
        }
    )
    context.write(DRAWS, draws)
    context.write(PARAMETERS, _describe(model, draws).merge(estimated, on="label", how="left"))
    context.write(LINKS, strata.join(model.links))

    context.checks += sampler_checks(estimated, samples.stats, config.sampler)
    for species, rows in strata.groupby("species"):
        links = model.links.loc[rows.index]
        rng = stream(config.seed, "predictive checks", species)
        predictive, checks = check_predictions(rows, posterior_of(links, draws), rng)
        sensitivity, prior_check = check_priors(rows, model, draws)
        context.write(PREDICTIVE, predictive.assign(species=species))
        context.write(SENSITIVITY, sensitivity.assign(species=species))
        context.checks += [
            each.model_copy(update={"species": species}) for each in [*checks, prior_check]
        ]
    diagnostics = {
        "verdict": verdict_of(context.checks),
        "engine": samples.engine,
        "checks": [check.model_dump(mode="json") for check in context.checks],
    }
    (context.folder / "diagnostics.json").write_text(json.dumps(diagnostics, indent=1))


def refuse_unestimable(strata: pd.DataFrame, model: Model, problems: Problems) -> None:
    for label, rows in strata.groupby(model.links["catchability"]):
        parameter = model.parameters[label]
        informed = parameter.has_own_prior or parameter.prior.is_fixed
        if rows["overlap"].sum() > 0 and rows["observed_overlap"].sum() == 0 and not informed:
            key = f"fishery_groups.{parameter.fishery_group}"
            problems.add(
                key,
                f"{listing(rows['fishery_group'].unique())} has effort but no observed overlap "
                "with "
                f"{parameter.species}, so its catchability and its deaths would be the prior "
                "alone.",
                f"Merge it into another group with a `where` rule; or pool catchability with "
                f"`{key}.shares_catchability_with`; or give it an informative prior in "
                f"`{key}.log_catchability`.",
            )
    if problems:
        return
    if not strata["observed_overlap"].any():
        problems.add(
            "inputs.effort",
            "no row has observed overlap.",
            "The model needs some observer records.",
        )
    elif all(each.prior.is_fixed for each in model.parameters.values()):
        problems.add(
            "priors", "every parameter is fixed, so there is nothing to fit.", "Give one a prior."
        )


def labelled_values(samples: Samples, model: Model) -> dict[str, np.ndarray]:
    # A heavy-tailed prior that no data inform can overflow, and infinity × no overlap is NaN.
    catchability = np.exp(np.minimum(samples.variables["log_catchability"], 200))
    arrays = samples.variables | {"catchability": catchability}
    return {
        parameter.label: arrays[name][:, :, index]
        for name in UNITS
        for index, parameter in enumerate(model.of_kind(name))
    }


def _describe(model: Model, draws: pd.DataFrame) -> pd.DataFrame:
    labels = list(model.parameters)
    about = pd.DataFrame(
        {
            "parameter": each.name,
            "species": each.species,
            "fishery_group": each.fishery_group,
            "fishing_year": each.fishing_year,
            "prior": str(each.prior),
            "prior_scale": "log" if each.on_log else "natural",
            "unit": UNITS[each.name],
        }
        for each in model.parameters.values()
    )
    return about.join(summarise(draws[labels].to_numpy(), label=labels))
