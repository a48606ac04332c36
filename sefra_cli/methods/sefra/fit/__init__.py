"""Fit catchability to the observed captures, and check the fit."""

from functools import partial

import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.fitting.fit import fit
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.fit.mixture import fit_mixture, in_form
from sefra_cli.methods.sefra.fit.predictive import check_predictions
from sefra_cli.methods.sefra.fit.priors import check_priors, check_shifts
from sefra_cli.methods.sefra.fit.records import Records, read_records, stan_model
from sefra_cli.methods.sefra.fit.support import announce_size, check_groups, check_support
from sefra_cli.methods.sefra.map_errors import check_map_shift, map_multipliers, observed_overlap
from sefra_cli.methods.sefra.model import Model
from sefra_cli.methods.sefra.posterior import allocate, with_allocated
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream


def preflight(context: Context[SefraConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[SefraConfig]) -> tuple[Records, Model]:
    records = read_records(context)
    check_groups(context, records.strata)
    # What the records cannot support, they cannot support in the simplest candidate.
    simplest = min(context.config.model.forms, key=lambda form: form.n_options)
    model = records.model(in_form(context.config, simplest))
    check_support(context, records.strata, model, records.shared)
    return records, model


def run(context: Context[SefraConfig]) -> None:
    records, model = _prepare(context)
    context.problems.raise_if_any()
    announce_size(context)
    check_fit = partial(_check_fit, context, records)
    if context.config.model.candidates:
        model = fit_mixture(context, records, check_fit)
    else:
        fit(context, stan_model(records, model, partial(check_fit, model)))
    links = records.strata.join(model.links)
    is_assessed = links["species"].isin(context.config.species)
    context.write(tables.LINKS, links[is_assessed])
    if not is_assessed.all():
        context.write(tables.OTHER_LINKS, links[~is_assessed])
    for errors in records.map_errors.values():
        context.write(tables.MAP_SCORES, errors.scores_table())


def _check_fit(
    context: Context[SefraConfig], records: Records, model: Model, draws: pd.DataFrame
) -> None:
    config = context.config
    # For the checks, each shared capture goes to the stratum that the last draw gives it to.
    rng = stream(config.seed, "shared captures")
    on_map = map_multipliers(records.strata, records.shared, records.map_errors, draws.tail(1))
    allocated = allocate(records.shared, model.links, draws.tail(1), rng, on_map)
    counted = with_allocated(records.strata, allocated)

    def check_species(species: str) -> tuple[pd.DataFrame, pd.DataFrame, list[Check]]:
        rows = counted[counted["species"] == species]
        links = model.links.loc[rows.index]
        overlap = observed_overlap(rows, records.map_errors, draws)
        rng = stream(config.seed, "predictive checks", species)
        predictive, checks = check_predictions(rows, overlap, links, draws, config.model, rng)
        checks += check_map_shift(records.map_errors.get(species), draws)
        sensitivity, prior_check = check_priors(rows, model, draws)
        return predictive, sensitivity, [*checks, prior_check, *check_shifts(rows, model, draws)]

    results = zip(config.species, map_in_order(check_species, config.species), strict=True)
    for done, (species, (predictive, sensitivity, checks)) in enumerate(results):
        context.listener.advanced("checking the fit", done, len(config.species))
        context.write(tables.PREDICTIVE, predictive.assign(species=species))
        context.write(tables.SENSITIVITY, sensitivity.assign(species=species))
        context.checks += [check.model_copy(update={"species": species}) for check in checks]
