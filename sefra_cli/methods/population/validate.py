"""What `sefra validate` simulates and compares. The releases and nests watched stay the same."""

import numpy as np
import pandas as pd

from sefra_cli.methods.population import fit
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.demography import Demography, Future
from sefra_cli.methods.population.equations import adults, growth_rate
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.tables import COUNTS, M_ARRAY, TRIALS
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables, Validation
from sefra_cli.validation.stage import validate


def quantities(context: Context[PopulationConfig], draws: pd.DataFrame) -> pd.DataFrame:
    """Return, by draw, the values that a fit should recover."""
    model = Model.of(context)
    past = Demography.of(model, draws, len(draws))
    rates = Future(past).mean_rates
    table = pd.DataFrame({"recent adult survival": rates["adult_survival"].mean(axis=1)})
    if model.life.ages:
        table["recent growth rate"] = growth_rate(model.life, rates)
    if model.parameters.initial:
        table[f"adults in {model.years[-1]}"] = adults(model.life, past.numbers)[:, -1, 0]
    parameters = draws[[*model.parameters.typical, *model.parameters.sds]]
    return table.join(
        parameters.rename(columns=lambda name: name if "[" in name else f"{name}[ALL]")
    )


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


def simulate(
    context: Context[PopulationConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    model = Model.of(context)
    past, counts = Demography.of(model, truth, 1), model.all_counts.copy()
    mean, variance = past.expected_counts()
    counts.loc[model.counts.index, "nests"] = rng.normal(mean[0], np.sqrt(variance[0]))
    successes = rng.binomial(model.trials["trials"].to_numpy(int), past.trial_chances()[0])
    return {
        COUNTS: counts,
        TRIALS: model.all_trials.assign(successes=successes),
        M_ARRAY: _simulate_m_array(past, rng) if len(model.releases) else model.m_array,
    }


def run(context: Context[PopulationConfig]) -> None:
    validate(context, Validation(fit.run, quantities, simulate))
