"""Rates, numbers and deaths by year; and the projection under recent rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.config.schema import ALL
from sefra_cli.core.years import end_year
from sefra_cli.methods.population import equations, tables
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import adults, growth_rate, kind_of
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.methods.population.projection import (
    Future,
    informed,
    reference_years,
)
from sefra_cli.methods.population.results import status_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import NUMBER_DRAWS
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import summarise

_FEWER_DRAWS = 500
_FEWEST_YEARS = 6  # for a correlation


def preflight(context: Context[PopulationConfig]) -> None:
    for rate in context.config.projection.reference:
        reference_years(Model.of(context), rate)


def run(context: Context[PopulationConfig]) -> None:
    past, fewer = Demography.fitted(context), Demography.fitted(context, _FEWER_DRAWS)
    model, future = past.model, Future(past)
    with serial_algebra():
        rates = pd.concat(_rates(past), ignore_index=True)
        parts = [pd.DataFrame(columns=[each.name for each in tables.SUMMARY.columns])]
        if model.life.ages:
            parts = [_growth(future)]
        if model.parameters.initial:
            parts += _numbers(past, future)
            context.write(tables.DRIVERS, _drivers(fewer))
            context.write(NUMBER_DRAWS, _number_draws(fewer))
    summary = pd.concat(parts, ignore_index=True)
    context.write(tables.RATES, rates)
    context.write(tables.SUMMARY, summary)
    if context.has(tables.SERIES):
        series = context.read(tables.SERIES)
        context.write(tables.CORRELATIONS, _correlations(rates, series))
    context.answers.append(status_answer(context.config.label, future, summary))


def _rates(past: Demography) -> Iterator[pd.DataFrame]:
    model, life = past.model, past.model.life
    hidden = {"hatching", "p_move", "destination"}
    rates = {name: each for name, each in past.rates.items() if kind_of(name) not in hidden}
    if life.ages:
        rates = {"hatching": equations.chicks_per_nest(life, past.rates)} | rates
    for place, start in enumerate(life.regions):
        for end, factors in life.moves(start) if any(life.routes.values()) else ():
            moving = rates.setdefault(f"move_to_{end}", np.zeros(rates["adult_survival"].shape))
            moving[..., place] = equations.product_of(factors, past.rates, place)
    for name, values in rates.items():
        known = informed(model, name)
        if name.endswith("_seen"):  # nothing is seen again in the first year
            known = np.arange(len(known))[:, np.newaxis] * model.searched[:, :: len(life.names)] > 0
        table = summarise(values, period=model.years, region=life.regions)
        yield table.assign(rate=name, is_informed=1 * known.ravel())


def _growth(future: Future) -> pd.DataFrame:
    life, rates = future.past.model.life, future.mean_rates
    found = [growth_rate(life, rates)]
    closed = rates | {"p_move": 0 * rates["adult_survival"]}
    found += [
        growth_rate(life, closed, np.flatnonzero(life.states["region"] == n)) for n in life.regions
    ]
    table = summarise(np.column_stack(found), region=[ALL, *life.regions])
    return table.assign(stage=ALL, period="recent", quantity="growth_rate")


def _by_stage(past: Demography, values: np.ndarray) -> dict[str, np.ndarray]:
    """From states to stages, each as draw × year × region."""
    life = past.model.life
    values, stage = values.reshape(*values.shape[:2], len(life.regions), -1), life.states["stage"]
    return {n: values[..., stage[: len(life.names)] == n].sum(axis=-1) for n in stage.unique()}


def _numbers(past: Demography, future: Future) -> Iterator[pd.DataFrame]:
    life, regions = past.model.life, [ALL, *past.model.life.regions]
    dying = past.numbers * (1 - life.by_state(past.rates, "survival"))
    found = {"population": _by_stage(past, past.numbers), "deaths": _by_stage(past, dying)}
    chicks = found["population"]["fledgling"] / past.rates["chick_survival"]
    of_chicks = {"population": chicks, "deaths": chicks - found["population"]["fledgling"]}
    for quantity, stages in found.items():
        totals = {
            "adult": stages["breeder"] + stages.get("non_breeder", 0),
            ALL: sum(stages.values()),
        }
        for stage, values in ({"chick": of_chicks[quantity]} | stages | totals).items():
            whole = np.concatenate([np.sum(values, axis=2, keepdims=True), values], axis=2)
            table = summarise(whole, period=past.model.years, region=regions)
            yield table.assign(stage=stage, quantity=quantity)
    table = summarise(adults(life, future.numbers()), period=future.years, region=regions)
    yield table.assign(stage="adult", quantity="projection")


def _number_draws(past: Demography) -> pd.DataFrame:
    model, life = past.model, past.model.life
    numbers = _by_stage(past, past.numbers)
    index = pd.MultiIndex.from_product(
        [list(numbers), range(1, len(past.scalars) + 1), model.years, life.regions],
        names=["stage", "draw", "fishing_year", "region"],
    )
    rate_of = life.states.groupby("stage")["survival"].first()
    columns = {
        "population": list(numbers.values()),
        "survival": [past.rates[rate_of[n]] for n in numbers],
    }
    return pd.DataFrame(
        {name: np.ravel(each) for name, each in columns.items()}, index
    ).reset_index()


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
    both, rows = series.dropna().merge(rates.rename(columns={"period": "fishing_year"})), []
    for keys, years in both.groupby(["series", "rate", "region"], sort=False):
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
