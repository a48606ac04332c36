"""Rates, numbers and deaths by year; and the projection under recent rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.config.schema import ALL
from sefra_cli.core.years import end_year
from sefra_cli.methods.population import equations, tables
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.demography import Demography, Future, informed, reference_years
from sefra_cli.methods.population.equations import Life, adults, growth_rate, kind_of
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.results import status_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import NUMBER_DRAWS
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import summarise

_FEWER_DRAWS = 500  # for what is slow to work out or large to store
_FEWEST_YEARS = 6  # for a correlation


def preflight(context: Context[PopulationConfig]) -> None:
    for rate in context.config.projection.reference:
        reference_years(Model.of(context), rate)


def run(context: Context[PopulationConfig]) -> None:
    past, thinned = Demography.fitted(context), Demography.fitted(context, _FEWER_DRAWS)
    model, future = past.model, Future(past)
    with serial_algebra():
        rates = pd.concat(_rates(past), ignore_index=True)
        parts = [pd.DataFrame(columns=[column.name for column in tables.SUMMARY.columns])]
        if model.life.ages:
            parts = [_growth(future)]
        if model.parameters.initial:
            parts += _numbers(past, future)
            context.write(tables.DRIVERS, _drivers(thinned))
            context.write(NUMBER_DRAWS, _number_draws(thinned))
    summary = pd.concat(parts, ignore_index=True)
    context.write(tables.RATES, rates)
    context.write(tables.SUMMARY, summary)
    if context.has(tables.SERIES):
        context.write(tables.CORRELATIONS, _correlations(rates, context.read(tables.SERIES)))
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


def _by_stage(life: Life, by_state: np.ndarray) -> dict[str, np.ndarray]:
    """Return the sum over each stage's states, as draw × year × region."""
    by_region = by_state.reshape(*by_state.shape[:2], len(life.regions), -1)
    stages = life.states["stage"][: len(life.names)]
    return {stage: by_region[..., stages == stage].sum(axis=-1) for stage in stages.unique()}


def _numbers(past: Demography, future: Future) -> Iterator[pd.DataFrame]:
    """Yield summaries of each stage's numbers and deaths, and of the adults to come."""
    life, regions = past.model.life, [ALL, *past.model.life.regions]
    alive = _by_stage(life, past.numbers)
    dying = _by_stage(life, past.numbers * (1 - life.by_state(past.rates, "survival")))
    hatched = alive["fledgling"] / past.rates["chick_survival"]
    quantities = [("population", hatched, alive), ("deaths", hatched - alive["fledgling"], dying)]
    for quantity, chicks, stages in quantities:
        grown = stages["breeder"] + stages.get("non_breeder", 0)
        groups = {"chick": chicks, **stages, "adult": grown, ALL: sum(stages.values())}
        for stage, animals in groups.items():
            with_total = np.concatenate([np.sum(animals, axis=2, keepdims=True), animals], axis=2)
            table = summarise(with_total, period=past.model.years, region=regions)
            yield table.assign(stage=stage, quantity=quantity)
    table = summarise(adults(life, future.numbers()), period=future.years, region=regions)
    yield table.assign(stage="adult", quantity="projection")


def _number_draws(past: Demography) -> pd.DataFrame:
    """Return the draws of numbers and survival that a `sefra` run can take."""
    life = past.model.life
    numbers = _by_stage(life, past.numbers)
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
