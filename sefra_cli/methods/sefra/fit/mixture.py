"""Fit each of `model.candidates`, and mix their draws.

The mixture has the parameters of the widest model. A draw from a model with no drift, or with
Poisson captures, has 0 for what that model lacks. So later stages read it as they read any fit.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from sefra_cli.fitting.candidates import Candidate, ScoredFit, fit_candidates, weigh
from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import sample, write_and_check
from sefra_cli.fitting.mixture import Mixture, write_and_check_mixture
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.structure import Form, widest
from sefra_cli.methods.sefra.fit.records import Records, described, labelled_values, stan_model
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.likelihood import Counts
from sefra_cli.methods.sefra.model import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

Chains = dict[str, np.ndarray]  # by label, as chain × iteration


def fit_mixture(
    context: Context[SefraConfig],
    records: Records,
    check_fit: Callable[[Model, pd.DataFrame], None],
) -> Model:
    """Write and check the draws that later stages use. Return the model that labels them."""
    config, forms = context.config, context.config.model.forms
    models = {form: records.model(in_form(config, form)) for form in forms}
    counts = Counts(records.strata, records.shared)
    scored = _scored_counts(counts, models[forms[0]])
    candidates = [
        Candidate(
            form.name,
            partial(_sample, records, form, scored),
            partial(_log_likelihood, records, counts, scored.index, models[form]),
        )
        for form in forms
    ]
    fits = fit_candidates(context, candidates, scored["block"].to_numpy())
    weights = weigh(context, fits)

    @cache
    def mixture_in(form: Form) -> tuple[Model, Mixture]:
        wide = models.get(form) or records.model(in_form(config, form))
        values = [_relabelled(*pair, wide) for pair in zip(fits, models.values(), strict=True)]
        return wide, Mixture(fits, values, weights, stream(config.seed, "mixture"))

    model, mixture = mixture_in(widest(forms))
    context.write(tables.CANDIDATE_LINKS, records.strata.join(model.links))
    context.write(tables.CANDIDATE_DRAWS, mixture.draws_of_each(list(model.parameters)))
    if config.model.headline == "stated":
        stated = config.model.stated
        model, fit = models[stated], fits[forms.index(stated)]
        sampler = fit.sampler(config.sampler)
        as_sampled = replace(context, config=config.model_copy(update={"sampler": sampler}))
        write_and_check(
            as_sampled, stan_model(records, model, partial(check_fit, model)), fit.samples
        )
        context.engine = as_sampled.engine
        context.checks += mixture.checks_beside(fit.name, config.sampler)
        return model
    model, mixture = mixture_in(widest([forms[index] for index in np.flatnonzero(weights)]))
    parameters = list(described(model, mixture.chains(list(model.parameters))))
    write_and_check_mixture(
        context, mixture, parameters, tables.PARAMETERS, partial(check_fit, model)
    )
    return model


def in_form(config: SefraConfig, form: Form) -> SefraConfig:
    return config.model_copy(update={"model": config.model.model_copy(update=form._asdict())})


def _scored_counts(counts: Counts, model: Model) -> pd.DataFrame:
    """Return the counts that other years can predict, each with its `block`: a group's year."""
    rows = counts.strata.assign(catchability=model.links["catchability"])
    n_counts = rows.groupby("catchability")["count"].transform("nunique")
    is_vague = rows["catchability"].map(lambda label: model.parameters[label].is_vague)
    scored = counts.table.drop(rows["count"][is_vague & (n_counts == 1)].unique())
    scored = scored.assign(block=scored.groupby(STRATUM).ngroup())
    return scored if scored["block"].nunique() > 1 else scored[:0]


def _sample(
    records: Records,
    form: Form,
    scored: pd.DataFrame,
    context: Context[SefraConfig],
    held_out: np.ndarray,
) -> Samples:
    blocks = pd.MultiIndex.from_frame(scored.loc[scored["block"].isin(held_out), STRATUM])
    is_held_out = pd.MultiIndex.from_frame(records.strata[STRATUM]).isin(blocks)
    records = records.without(records.strata.index[is_held_out])
    return sample(context, stan_model(records, records.model(in_form(context.config, form))))


def _log_likelihood(
    records: Records, counts: Counts, wanted: pd.Index, model: Model, samples: Samples
) -> Iterator[np.ndarray]:
    # A held-out capture has no cluster effect, and the likelihood of a count needs none.
    model = model.without("cluster_effect")
    values = labelled_values(samples, model)
    draws = pd.DataFrame({label: chains.ravel() for label, chains in values.items()})
    return counts.log_likelihood(wanted, model.links, draws, records.map_errors)


def _relabelled(fit: ScoredFit, model: Model, wide: Model) -> Chains:
    """Return a candidate's estimated and fixed values, under the labels of the wide model."""
    values = labelled_values(fit.samples, model)
    label_of = {label: label for label in wide.parameters if label in values}
    if "year_effect" in model.links and "year_effect" in wide.links:
        label_of |= dict(zip(wide.links["year_effect"], model.links["year_effect"], strict=True))
    return {wide_label: values[label] for wide_label, label in label_of.items()}
