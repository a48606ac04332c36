"""Can the records support the model, and does the model describe them?"""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Status
from sefra_cli.methods.population import paths
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.summaries import summarise

VAGUE_RATES = CheckSpec("vague_rates", "Rates that rest on their priors")
NO_NUMBERS = CheckSpec("no_numbers", "No numbers")

_DRAWS, _MOST_PARAMETERS = 300, 2500
_HARDLY_NARROWER, _FEWEST_EXPECTED = 0.7, 2
_WHEN = ["next year", "later", "never"]


def check_support(context: Context[PopulationConfig], model: Model) -> None:
    known, regions = model.parameters, context.config.regions
    if model.releases.empty and model.counts.empty and model.trials.empty:
        raise refusal("inputs", "no record is left to fit.", "See the ledger, and `groom`.")
    if (size := len(known.scalars) + len(known.effects)) > _MOST_PARAMETERS:
        cause = f"the model would have {size:,} parameters, and the most is {_MOST_PARAMETERS:,}."
        raise refusal("model.rates", cause, "Let regions share more of their `year_effects`.")
    if all(each.is_fixed for each in known.scalars.values()) and not known.effects:
        raise refusal("model.rates", "every rate is fixed.", "Give at least one a prior.")
    lacking = [
        n
        for n in regions
        if n not in set(model.counts["region"]) and not regions[n].initial_breeders
    ]
    if 0 < len(lacking) < len(regions):
        cause = "this region has no count that can be used, so its numbers are not known."
        raise refusal(f"regions.{lacking[0]}.initial_breeders", cause, "Give a prior, or counts.")
    if model.life.ages and not known.initial:
        finding = "With no counts, the results are rates and not numbers."
        remedy = "Give `inputs.counts`, or each region's `initial_breeders`."
        context.warn(NO_NUMBERS, finding, remedy, "note")


def _scatter(name: str, title: str, squares: np.ndarray, freedom: int, remedy: str) -> Check:
    """`squares` are Pearson's, by draw."""
    chance = special.chdtrc(freedom, squares).mean()
    finding = f"They scatter {number(squares.mean() / freedom)} times as much as the model allows"
    status: Status = "warn" if chance < WARN_BELOW / 2 else "pass"
    return CheckSpec(name, title).result(
        status, f"{finding} ({p_value(chance)}).", remedy, value=chance
    )


def check_fit(context: Context[PopulationConfig], model: Model, draws: pd.DataFrame) -> None:
    drawn = Demography.of(model, draws, _DRAWS)
    if len(model.counts):
        mean, variance = drawn.expected_counts()
        squares = ((model.counts["nests"].to_numpy() - mean) ** 2 / variance).sum(axis=1)
        remedy = "The intervals are too narrow. Raise `model.count_cv`, or add `year_effects`."
        context.checks.append(_scatter("counts", "Nest counts", squares, mean.shape[1], remedy))
    if len(model.trials):
        trials, successes = model.trials[["trials", "successes"]].to_numpy().T
        chance = drawn.trial_chances()
        squares = ((successes - trials * chance) ** 2 / (trials * chance * (1 - chance))).sum(
            axis=1
        )
        remedy = "Give `hatching` and `chick_survival` year effects `by_region`."
        context.checks.append(
            _scatter("breeding", "Breeding records", squares, len(trials), remedy)
        )
    if len(model.releases):
        _check_resightings(context, drawn)
    context.checks.append(_prior_check(model, draws))


def _check_resightings(context: Context[PopulationConfig], drawn: Demography) -> None:
    model, life = drawn.model, drawn.model.life
    rows = model.releases.join(life.states[["region", "stage"]], on="start")
    soon = life.summed(drawn.chances[:, :-1] * drawn.seen[:, 1:, life.ends[1]], 0)
    ever = paths.seen_again(life, drawn.chances, drawn.seen)[:, :-1]
    chances, tables, squares, freedom = np.stack([soon, ever - soon, 1 - ever], axis=-1), [], 0, 0
    for (region, stage), own in rows.groupby(["region", "stage"], sort=False):
        expected = np.einsum("dck,c->dk", chances[:, own["year"], own["start"]], own["count"])
        observed = np.bincount((own["lag"].clip(upper=2) - 1) % 3, own["count"], 3)
        table = summarise(expected, next_seen=_WHEN)
        tables.append(table.assign(region=region, stage=stage, observed=observed))
        if (large := expected.mean(axis=0) > _FEWEST_EXPECTED).sum() > 1:
            squares += ((observed - expected)[:, large] ** 2 / expected[:, large]).sum(axis=1)
            freedom += large.sum() - 1
    context.write(artefacts.PREDICTIVE, pd.concat(tables))
    remedy = (
        "Some animals may be easier to see than others, or may leave for good. Survival is then "
        "too low."
    )
    if freedom:
        title = "Times to the next sighting"
        context.checks.append(_scatter("resightings", title, np.array(squares), freedom, remedy))


def _prior_check(model: Model, draws: pd.DataFrame) -> Check:
    levels, vague = np.array([0.1, 0.9]), []
    for label, prior in model.parameters.typical.items():
        width = np.ptp(prior_quantile(prior, levels))
        # A narrow prior is the user's knowledge, and need not be improved on.
        if width > 0.5 and np.ptp(np.quantile(draws[label], levels)) > _HARDLY_NARROWER * width:
            vague.append(label)
    # Where few leave, it hardly matters where they go.
    vague = [each for each in vague if not each.startswith("destination")]
    return VAGUE_RATES.result(
        "warn" if vague else "pass",
        f"The data hardly narrow {listing(vague)}." if vague else "None has only a vague prior.",
        "Projections rest on them too. Give each a `prior`, or set `by_region: false`.",
        value=len(vague),
    )
