"""What `sefra validate` simulates and compares. The releases and nests watched stay the same."""

import numpy as np
import pandas as pd

from sefra_cli.methods.population import fit
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import adults, growth_rate
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.methods.population.projection import Future
from sefra_cli.methods.population.tables import COUNTS, M_ARRAY, TRIALS
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables, Validation
from sefra_cli.validation.stage import validate


def quantities(context: Context[PopulationConfig], draws: pd.DataFrame) -> pd.DataFrame:
    model = Model.of(context)
    past, known = Demography.of(model, draws, len(draws)), model.parameters
    rates = Future(past).mean_rates
    found = {"recent adult survival": rates["adult_survival"].mean(axis=1)}
    if model.life.ages:
        found["recent growth rate"] = growth_rate(model.life, rates)
    if known.initial:
        found[f"adults in {model.years[-1]}"] = adults(model.life, past.numbers)[:, -1, 0]
    parts = draws[[*known.typical, *known.sds]]
    return pd.DataFrame(found).join(parts.rename(columns=lambda n: n if "[" in n else f"{n}[ALL]"))


def _m_array(drawn: Demography, rng: np.random.Generator) -> pd.DataFrame:
    """Follows each release, year by year, until it is seen or dies."""
    model, states = drawn.model, drawn.model.life.states
    released = model.releases.groupby(["year", "start"], as_index=False)["count"].sum()
    unseen, cells = np.zeros((len(released), len(states)), int), []
    for year in range(len(model.years) - 1):
        new = released[released["year"] == year]
        unseen[new.index, new["start"]] = new["count"]
        steps = np.zeros((len(states), len(states) + 1))  # the last is death
        steps[tuple(model.life.ends)] = drawn.chances[0, year]
        unseen = rng.multinomial(unseen, steps).sum(axis=1)[:, :-1]
        unseen -= (seen := rng.binomial(unseen, drawn.seen[0, year + 1]))
        release, state = np.nonzero(seen)
        later = states.iloc[state][["region", "state"]].add_prefix("next_").set_axis(release)
        cells.append(later.assign(next_year=model.years[year + 1], count=seen[release, state]))
    found = pd.concat(cells)
    lost = released["count"].sub(found.groupby(level=0)["count"].sum(), fill_value=0).astype(int)
    found = pd.concat([found, lost[lost > 0].to_frame()]).fillna("")
    first = released.join(states[["region", "state"]], on="start")
    first = first[["region", "state"]].assign(fishing_year=np.array(model.years)[first["year"]])
    return found.join(first).reset_index(drop=True)


def simulate(
    context: Context[PopulationConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    model = Model.of(context)
    drawn, counts = Demography.of(model, truth, 1), model.all_counts.copy()
    (mean,), (variance,) = drawn.expected_counts()
    counts.loc[model.counts.index, "nests"] = rng.normal(mean, np.sqrt(variance))
    successes = rng.binomial(model.trials["trials"].to_numpy(int), drawn.trial_chances()[0])
    return {
        COUNTS: counts,
        TRIALS: model.all_trials.assign(successes=successes),
        M_ARRAY: _m_array(drawn, rng) if len(model.releases) else model.m_array,
    }


def run(context: Context[PopulationConfig]) -> None:
    validate(context, Validation(fit.run, quantities, simulate))
