"""Can the records support the model, and does the model describe them?"""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.demography import Demography
from sefra_cli.methods.population.equations import seen_again
from sefra_cli.methods.population.model import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.summaries import summarise

# Too much scatter and too little are two tests, of which only the first gives a warning.
_TESTS = 2
_LEVEL = WARN_BELOW / _TESTS
COUNTS = CheckSpec("counts", "Nest counts", warn_below=_LEVEL)
BREEDING = CheckSpec("breeding", "Breeding records", warn_below=_LEVEL)
RESIGHTINGS = CheckSpec("resightings", "Times to the next sighting", warn_below=_LEVEL)
VAGUE_RATES = CheckSpec("vague_rates", "Rates that rest on their priors", warn_above=0)
TRENDS = CheckSpec("trends", "Trends that projections do not continue")
NO_NUMBERS = CheckSpec("no_numbers", "No numbers")

_DRAWS = 300
_MOST_PARAMETERS = 2500
_HARDLY_NARROWER = 0.7  # the width of a posterior over its prior's
_FEWEST_EXPECTED = 2  # for a cell to count in a chi-squared test
_NEXT_SEEN = ["next year", "later", "never"]


def check_support(context: Context[PopulationConfig], model: Model) -> None:
    parameters, regions = model.parameters, context.config.regions
    if model.releases.empty and model.counts.empty and model.trials.empty:
        remedy = "See the ledger, and `groom`."
        raise refusal("inputs", "no record is left to fit.", remedy, "missing_data")
    size = len(parameters.scalars) + len(parameters.effects)
    if size > _MOST_PARAMETERS:
        cause = f"the model would have {size:,} parameters, and the most is {_MOST_PARAMETERS:,}."
        remedy = "Let regions share more of their `year_effects`."
        raise refusal("model.rates", cause, remedy, "too_large")
    if all(prior.is_fixed for prior in parameters.scalars.values()) and not parameters.effects:
        remedy = "Give at least one a prior."
        raise refusal("model.rates", "every rate is fixed.", remedy, "conflicting_keys")
    counted = set(model.counts["region"])
    unknown = [name for name in regions if not (name in counted or regions[name].initial_breeders)]
    if 0 < len(unknown) < len(regions):
        key = f"regions.{unknown[0]}.initial_breeders"
        cause = "this region has no count that can be used, so its numbers are not known."
        raise refusal(key, cause, "Give a prior, or counts.", "not_estimable")
    if model.life.ages and not parameters.initial:
        finding = "With no counts, the results are rates and not numbers."
        remedy = "Give `inputs.counts`, or each region's `initial_breeders`."
        context.warn(NO_NUMBERS, finding, remedy, "note")


def _judge_scatter(check: CheckSpec, chi_squared: np.ndarray, freedom: int, remedy: str) -> Check:
    """Judge Pearson's statistic, which has a value for each draw."""
    chance = special.chdtrc(freedom, chi_squared).mean()
    ratio = number(chi_squared.mean() / freedom)
    finding = (
        f"These records scatter {ratio} times as much as the model allows ({p_value(chance)})."
    )
    return check.judge(chance, finding, remedy)


def check_fit(context: Context[PopulationConfig], model: Model, draws: pd.DataFrame) -> None:
    demography = Demography.of(model, draws, _DRAWS)
    if len(model.counts):
        mean, variance = demography.expected_counts()
        squares = (model.counts["nests"].to_numpy() - mean) ** 2 / variance
        remedy = "The intervals are too narrow. Raise `model.count_cv`, or add `year_effects`."
        context.checks.append(_judge_scatter(COUNTS, squares.sum(axis=1), mean.shape[1], remedy))
    if len(model.trials):
        trials, successes = model.trials[["trials", "successes"]].to_numpy().T
        chance = demography.trial_chances()
        squares = (successes - trials * chance) ** 2 / (trials * chance * (1 - chance))
        remedy = "Give `hatching` and `chick_survival` year effects `by_region`."
        context.checks.append(_judge_scatter(BREEDING, squares.sum(axis=1), len(trials), remedy))
    if len(model.releases):
        _check_resightings(context, demography)
    context.checks.append(_check_vague_rates(model, draws))
    _note_trends(context, model, draws)


def _check_resightings(context: Context[PopulationConfig], demography: Demography) -> None:
    model, life = demography.model, demography.model.life
    next_year = life.summed(demography.chances[:, :-1] * demography.seen[:, 1:, life.ends[1]], 0)
    ever = seen_again(life, demography.chances, demography.seen)[:, :-1]
    chances = np.stack([next_year, ever - next_year, 1 - ever], axis=-1)
    releases = model.releases.join(life.states[["region", "stage"]], on="start")
    tables, chi_squared, freedom = [], np.zeros(len(chances)), 0
    for (region, stage), rows in releases.groupby(["region", "stage"], sort=False):
        expected = np.einsum("dck,c->dk", chances[:, rows["year"], rows["start"]], rows["count"])
        next_seen = np.select([rows["lag"] == 1, rows["lag"] > 1], [0, 1], default=2)
        observed = np.bincount(next_seen, rows["count"], len(_NEXT_SEEN))
        table = summarise(expected, next_seen=_NEXT_SEEN)
        tables.append(table.assign(region=region, stage=stage, observed=observed))
        is_large = expected.mean(axis=0) > _FEWEST_EXPECTED
        if is_large.sum() > 1:
            squares = (observed - expected)[:, is_large] ** 2 / expected[:, is_large]
            chi_squared += squares.sum(axis=1)
            freedom += is_large.sum() - 1
    context.write(artefacts.PREDICTIVE, pd.concat(tables))
    if freedom:
        remedy = (
            "Some animals may be easier to see than others, or may leave for good. "
            "Survival is then too low."
        )
        context.checks.append(_judge_scatter(RESIGHTINGS, chi_squared, freedom, remedy))


def _note_trends(context: Context[PopulationConfig], model: Model, draws: pd.DataFrame) -> None:
    """Say which trends are clear, since a projection holds rates where they recently were."""
    clear = []
    for label, prior in model.parameters.trends.items():
        lower, upper = np.quantile(draws[label], [0.025, 0.975])
        if lower * upper > 0 and "_seen" not in label.partition(",")[0] and not prior.is_fixed:
            clear.append(f"{label} is {'above' if lower > 0 else 'below'} 0")
    if clear:
        finding = f"The whole 95% interval of {listing(clear)}."
        remedy = "Projections hold each rate at its recent values. They do not continue a trend."
        context.warn(TRENDS, finding, remedy, "note")


def _check_vague_rates(model: Model, draws: pd.DataFrame) -> Check:
    ends, vague = np.array([0.1, 0.9]), []
    for label, prior in (model.parameters.typical | model.parameters.trends).items():
        if label.startswith("destination"):
            continue  # where few leave, it hardly matters where they go
        width = np.ptp(prior_quantile(prior, ends))
        # A narrow prior is the user's knowledge, and need not be improved on.
        if width > 0.5 and np.ptp(np.quantile(draws[label], ends)) > _HARDLY_NARROWER * width:
            vague.append(label)
    has_vague_trend = model.parameters.trends.keys() & set(vague)
    on_trends = " Remove such a `trend`, or give it a `trend_prior`." if has_vague_trend else ""
    return VAGUE_RATES.judge(
        len(vague),
        f"The data hardly narrow {listing(vague)}."
        if vague
        else "No rate rests only on a vague prior.",
        "Projections rest on them too. Give each a `prior`, or set `by_region: false`." + on_trends,
    )
