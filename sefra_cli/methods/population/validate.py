"""What `sefra validate` simulates, and the truths. The releases and nests watched stay the same."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.population import equations, fit, predict, risk
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.demography import Demography, Future, reference_years
from sefra_cli.methods.population.equations import Life, Rates
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.tables import ALLEVIATION, COUNTS, M_ARRAY, RATES, SUMMARY, TRIALS
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables
from sefra_cli.validation.stage import validate
from sefra_cli.validation.trials import Simulation, Truth, Validation, World

_SHARE_SAVED = 0.5  # of the deaths after the first year of life, in the projection that is scored


def _simulate_m_array(past: Demography, rng: np.random.Generator) -> pd.DataFrame:
    """Follow each release, year by year, until its animals are seen or die."""
    model, states = past.model, past.model.life.states[["region", "state"]]
    releases = model.releases.groupby(["year", "start"], as_index=False)["count"].sum()
    unseen, cells = np.zeros((len(releases), len(states)), int), []
    for year in range(len(model.years) - 1):
        new = releases[releases["year"] == year]
        unseen[new.index, new["start"]] = new["count"]
        transition = np.zeros((len(states), len(states) + 1))  # the last column is death
        transition[tuple(model.life.ends)] = past.chances[0, year]
        alive = rng.multinomial(unseen, transition).sum(axis=1)[:, :-1]
        seen = rng.binomial(alive, past.seen[0, year + 1])
        unseen = alive - seen
        release, state = np.nonzero(seen)
        next_seen = states.iloc[state].add_prefix("next_").set_axis(release)
        cells.append(next_seen.assign(next_year=model.years[year + 1], count=seen[release, state]))
    resighted = pd.concat(cells)  # indexed by release
    lost = releases["count"].sub(resighted.groupby(level=0)["count"].sum(), fill_value=0)
    endings = pd.concat([resighted, lost[lost > 0].astype(int).to_frame()]).fillna("")
    starts = releases.join(states, on="start")[["region", "state"]]
    starts = starts.assign(fishing_year=np.array(model.years)[releases["year"]])
    return endings.join(starts).reset_index(drop=True)


def simulate(world: World[PopulationConfig]) -> Simulation:
    model, rng = Model.of(world.run), world.rng
    past, counts = Demography.of(model, world.draw, 1), model.all_counts.copy()
    mean, variance = past.expected_counts()
    counts.loc[model.counts.index, "nests"] = rng.normal(mean[0], np.sqrt(variance[0]))
    successes = rng.binomial(model.trials["trials"].to_numpy(int), past.trial_chances()[0])
    tables = {
        COUNTS: counts,
        TRIALS: model.all_trials.assign(successes=successes),
        M_ARRAY: _simulate_m_array(past, rng) if len(model.releases) else model.m_array,
    }
    return Simulation(tables, list(_truths(past, rng)))


def _matrix(life: Life, rates: Rates, next_rates: Rates, share_saved: float = 0) -> np.ndarray:
    """Return the matrix from one year's numbers to the next's. Each rate is by region alone."""
    matrix, states = np.zeros((len(life.states),) * 2), life.states
    starts, ends = life.ends
    matrix[ends, starts] = equations.step_chances(life, rates)
    survival = rates["adult_survival"][states["place"]]
    gain = (1 - (1 - share_saved) * (1 - survival)) / survival
    matrix *= np.where(states["stage"] == "fledgling", 1, gain)
    breeders = matrix[states["stage"] == "breeder"]
    fecundity = equations.fecundity(life, next_rates)
    matrix[states["stage"] == "fledgling"] = fecundity[:, np.newaxis] * breeders
    return matrix


def _truths(past: Demography, rng: np.random.Generator) -> Iterator[Truth]:
    model, life = past.model, past.model.life
    last_informed = reference_years(model, "adult_survival")[-1]
    year = model.years[last_informed]
    by_region = past.rates["adult_survival"][0, last_informed]
    for region, survival in zip(life.regions, by_region, strict=True):
        row = {"rate": "adult_survival", "region": region, "period": year}
        yield Truth(f"adult survival in {year}, {region}", survival, RATES, row)
    if not life.ages:
        return
    recent = {name: rate[0, reference_years(model, name)] for name, rate in past.rates.items()}
    means = {name: rate.mean(axis=0) for name, rate in recent.items()}
    growth = abs(np.linalg.eigvals(_matrix(life, means, means))).max()
    yield Truth("recent growth rate", growth, SUMMARY, {"quantity": "growth_rate", "region": ALL})
    if not model.parameters.initial:
        return

    is_adult = life.states["stage"].isin(["breeder", "non_breeder"]).to_numpy()
    present, year, adults = past.numbers[0, -1], model.years[-1], {"stage": "adult", "region": ALL}
    row = adults | {"quantity": "population", "period": year}
    yield Truth(f"adults in {year}", present[is_adult].sum(), SUMMARY, row)

    years = Future(past).years
    future = [means] * len(years)
    if model.config.projection.year_variation:
        # Each year to come is like one of the recent ones.
        future = [
            {name: rate[int(place * len(rate))] for name, rate in recent.items()}
            for place in rng.random(len(years))
        ]

    def projected(share_saved: float) -> float:
        numbers = present
        for rates, next_rates in pairwise(future):
            numbers = _matrix(life, rates, next_rates, share_saved) @ numbers
        return numbers[is_adult].sum()

    name, end = f"adults in {years[-1]}", {"period": years[-1], "region": ALL}
    yield Truth(name, projected(0), SUMMARY, adults | end | {"quantity": "projection"})
    eased = end | {"mortality": "adult", "share_removed": _SHARE_SAVED}
    yield Truth(f"{name}, with half their mortality", projected(_SHARE_SAVED), ALLEVIATION, eased)


def with_real(context: Context[PopulationConfig], simulated: Tables) -> Tables:
    # The real counts come first, since a default prior is centred on the first count.
    both = {
        table: pd.concat([context.read(table), simulated[table]], ignore_index=True)
        for table in simulated
    }
    histories = list(both[M_ARRAY].columns.drop("count"))
    return both | {M_ARRAY: both[M_ARRAY].groupby(histories, as_index=False)["count"].sum()}


def run(context: Context[PopulationConfig]) -> None:
    stages = {"fit": fit.run, "predict": predict.run, "risk": risk.run}
    parameters = Model.of(context).parameters
    kinds = {
        label.partition("[")[0]
        for label in (*parameters.typical, *parameters.trends, *parameters.sds)
    }
    changes = {
        "risk": context.config.risk.model_copy(update={"without_fishing": None, "total": None})
    }
    hooks = Validation(stages, simulate, with_real, tuple(kinds), config_changes=changes)
    validate(context, hooks)
