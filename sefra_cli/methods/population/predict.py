"""Rates, numbers and deaths by year; and the projection under recent rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year
from sefra_cli.methods.population import equations, tables
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.demography import (
    Demography,
    Future,
    NumbersAndDeaths,
    informed,
    reference_years,
)
from sefra_cli.methods.population.equations import adults, growth_rate, kind_of
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.results import status_answer, summarise_numbers
from sefra_cli.methods.population.totals import settings_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import NUMBER_DRAWS
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.causes import draw_cause_shares
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

SHARED_YEARS = CheckSpec("shared_years", "Correlations that regions share")

_FEWER_DRAWS = 500  # for what is slow to work out or large to store
_FEWEST_YEARS = 6  # for a correlation


def preflight(context: Context[PopulationConfig]) -> None:
    model = Model.of(context)
    for rate in context.config.projection.reference:
        reference_years(model, rate)
    _require_chicks(context, model)


def _require_chicks(context: Context[PopulationConfig], model: Model) -> None:
    if context.has(tables.CHICK_NECROPSIES) and not model.parameters.initial:
        cause = "this model has no numbers of chicks, so it has no deaths to split."
        remedy = "Remove this key, or give a model with immature ages and `inputs.counts`."
        raise refusal("inputs.chick_necropsies", cause, remedy, "missing_data")


def run(context: Context[PopulationConfig]) -> None:
    past, thinned = Demography.fitted(context), Demography.fitted(context, _FEWER_DRAWS)
    model, future = past.model, Future(past)
    _require_chicks(context, model)
    with serial_algebra():
        rates = pd.concat(_rates(past), ignore_index=True)
        parts = [pd.DataFrame(columns=[column.name for column in tables.SUMMARY.columns])]
        if model.life.ages:
            parts = [_growth(future)]
        if model.parameters.initial:
            animals = past.numbers_and_deaths()
            parts += _numbers(future, animals)
            if context.has(tables.CHICK_NECROPSIES):
                _write_chick_causes(context, model, animals["deaths", "chick"])
            context.write(tables.SETTINGS, settings_of(context.config))
            context.write(tables.DRIVERS, _drivers(thinned))
            context.write(NUMBER_DRAWS, _number_draws(thinned))
    summary = pd.concat(parts, ignore_index=True)
    context.write(tables.RATES, rates)
    context.write(tables.SUMMARY, summary)
    if context.has(tables.SERIES):
        context.write(tables.CORRELATIONS, _correlations(rates, context.read(tables.SERIES)))
        _note_shared_years(context, model)
    context.answers.append(status_answer(context.config.label, future, summary))


def _rates(past: Demography) -> Iterator[pd.DataFrame]:
    """Yield a summary of each rate, with hatching as chicks per nest and movement by route."""
    model, life = past.model, past.model.life
    rates = {"hatching": equations.chicks_per_nest(life, past.rates)} if life.ages else {}
    for name, rate in past.rates.items():
        if kind_of(name) not in {"hatching", "p_move", "destination"}:
            rates[name] = rate
    if any(life.routes.values()):
        for place, start in enumerate(life.regions):
            for end, factors in life.moves(start):
                moves = rates.setdefault(f"move_to_{end}", np.zeros(rates["adult_survival"].shape))
                moves[..., place] = equations.product_of(factors, past.rates, place)
    for name, rate in rates.items():
        if name in {"breeder_seen", "non_breeder_seen"}:
            is_informed = model.searched[:, :: len(life.names)].copy()
            is_informed[0] = False  # nothing is seen again in the first year
        else:
            is_informed = informed(model, name)
        table = summarise(rate, period=model.years, region=life.regions)
        yield table.assign(rate=name, is_informed=is_informed.ravel().astype(int))


def _growth(future: Future) -> pd.DataFrame:
    life, rates = future.past.model.life, future.mean_rates
    growth = [growth_rate(life, rates)]
    if_none_moved = rates | {"p_move": np.zeros_like(rates["adult_survival"])}
    for region in life.regions:
        states = np.flatnonzero(life.states["region"] == region)
        growth.append(growth_rate(life, if_none_moved, states))
    table = summarise(np.column_stack(growth), region=[ALL, *life.regions])
    return table.assign(stage=ALL, period="recent", quantity="growth_rate")


def _numbers(future: Future, animals: NumbersAndDeaths) -> Iterator[pd.DataFrame]:
    """Yield summaries of each stage's numbers and deaths, and of the adults to come."""
    model = future.past.model
    regions = [ALL, *model.life.regions]
    yield summarise_numbers(animals, model.years, regions)
    table = summarise(adults(model.life, future.numbers()), period=future.years, region=regions)
    yield table.assign(stage="adult", quantity="projection")


def _write_chick_causes(
    context: Context[PopulationConfig], model: Model, chick_deaths: np.ndarray
) -> None:
    """Split the deaths, which are draw × year × region (Roberts & Webber 2025, §4.4)."""
    necropsies = context.read(tables.CHICK_NECROPSIES)
    causes, rng = list(necropsies["cause"]), stream(context.config.seed, "chick causes")
    shares = draw_cause_shares(necropsies["count"], len(chick_deaths), rng)
    by_cause = chick_deaths[..., np.newaxis] * shares[:, np.newaxis, np.newaxis]
    table = summarise(by_cause, period=model.years, region=[ALL, *model.life.regions], cause=causes)
    context.write(tables.CHICK_CAUSES, table)
    context.write(tables.CHICK_CAUSE_SHARES, summarise(shares, cause=causes))


def _number_draws(past: Demography) -> pd.DataFrame:
    """Return the draws of numbers and survival that a `sefra` run can take."""
    life = past.model.life
    numbers = past.by_stage(past.numbers)
    rate_of = life.states.groupby("stage")["survival"].first()
    survival = [past.rates[rate_of[stage]] for stage in numbers]
    index = pd.MultiIndex.from_product(
        [list(numbers), range(1, past.n_draws + 1), past.model.years, life.regions],
        names=["stage", "draw", "fishing_year", "region"],
    )
    columns = {"population": np.ravel(list(numbers.values())), "survival": np.ravel(survival)}
    return pd.DataFrame(columns, index).reset_index()


def _drivers(past: Demography) -> pd.DataFrame:
    """Return each rate's part in past growth, found by holding it still (Koons et al. 2016)."""
    life = past.model.life
    # Animals count by reproductive value. By head, a glut of doomed chicks would be growth.
    mean_rates = {name: rate.mean(axis=(0, 1)) for name, rate in past.rates.items()}
    values = equations.reproductive_values(life, mean_rates)
    growth = equations.log_growth(life, past.rates, past.numbers, values)
    varying = [name for name, rate in past.rates.items() if np.ptp(rate[0], axis=0).any()]
    parts = {}
    for kind in dict.fromkeys(kind_of(name) for name in varying if "seen" not in name):
        held = {
            name: np.broadcast_to(rate.mean(axis=1, keepdims=True), rate.shape)
            for name, rate in past.rates.items()
            if kind_of(name) == kind
        }
        parts[kind] = growth - equations.log_growth(life, past.rates | held, past.numbers, values)
    parts["structure"] = growth - sum(parts.values())
    by_rate, half = np.stack(list(parts.values()), axis=1), growth.shape[1] // 2
    centred = (growth - growth.mean(axis=1, keepdims=True))[:, np.newaxis]
    share = (by_rate * centred).sum(axis=2) / np.maximum((centred**2).sum(axis=2), 1e-300)
    shift = by_rate[..., half:].mean(axis=2) - by_rate[..., :half].mean(axis=2)
    draws = np.stack([share, shift], axis=2)
    return summarise(draws, rate=list(parts), quantity=["share_of_variance", "shift"])


def _note_shared_years(context: Context[PopulationConfig], model: Model) -> None:
    shared = [
        f"`{name}`"
        for name, rate in context.config.model.rates
        if name.endswith("_survival")
        and name in model.parameters.typical_of
        and rate.year_effects == "shared"
    ]
    if shared and len(model.life.regions) > 1:
        finding = (
            f"The regions share the year effects of {listing(shared)}, "
            "so their correlations with a series are not separate findings."
        )
        remedy = "To compare the regions, give those rates `year_effects: by_region`."
        context.warn(SHARED_YEARS, finding, remedy, "note")


def _correlations(rates: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Return the correlation of each series with each survival (Roberts & Webber 2025, §6.1.3)."""
    rates = rates[rates["rate"].str.endswith("_survival") & (rates["is_informed"] == 1)]
    joined, rows = series.dropna().merge(rates.rename(columns={"period": "fishing_year"})), []
    for keys, years in joined.groupby(["series", "rate", "region"], sort=False):
        pair = years[["value", "q50"]].to_numpy()
        if len(years) >= _FEWEST_YEARS and np.ptp(pair, axis=0).all():
            year = years["fishing_year"].map(end_year).to_numpy(float)
            line = np.column_stack([np.ones(len(year)), year - year.mean()])
            residuals = pair - line @ np.linalg.lstsq(line, pair)[0]
            correlation, detrended = np.corrcoef(pair.T)[0, 1], np.corrcoef(residuals.T)[0, 1]
            reach = special.ndtri([0.025, 0.975]) / np.sqrt(len(years) - 3)
            interval = np.tanh(np.arctanh(correlation) + reach)
            rows.append((*keys, len(years), correlation, *interval, detrended))
    columns = ["series", "rate", "region", "years", "correlation", "lower", "upper", "detrended"]
    return pd.DataFrame(rows, columns=columns)
