"""Fish all the effort again, with one draw as the truth, and count the deaths and the risk.

Nothing here calls the equations of `predict` or `risk`, so a fault in them is not in the truth.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize

from sefra_cli.config.priors import Prior, fixed
from sefra_cli.config.schema import ALL
from sefra_cli.core.tables import Artefact
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import FromLambda, FromLifeHistory
from sefra_cli.methods.sefra.species_draws import FitTables, SpeciesDraws
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.random import draw_prior
from sefra_cli.validation.trials import Simulation, Truth, World


def simulate(world: World[SefraConfig]) -> Simulation:
    """Return the observers' records, in which every capture is identified, and the truths."""
    fit = FitTables(world.run)
    truths: list[Truth] = []
    strata = fit.strata.copy()
    for name in world.run.config.species:
        fishery = _fishery(fit.draws_of(name), world)
        strata.loc[strata["species"] == name, list(CAPTURES)] = fishery[list(CAPTURES)].to_numpy()
        # Where the estimate leaves out draws with impossible deaths, so must the truth.
        is_imposed = world.assessed.predict.mortality_constraint == "impose"
        if not is_imposed or _is_possible(name, fishery, world):
            truths += _truths(name, fishery, world)
    simulated: dict[Artefact, pd.DataFrame | None] = {tables.OVERLAP: strata}
    simulated[tables.SHARED_CAPTURES] = None
    if world.run.has(tables.OVERLAP_DRAWS):
        simulated[tables.OVERLAP_DRAWS] = world.run.read(tables.OVERLAP_DRAWS)
    return Simulation(simulated, truths)


def _one_draw(prior: Prior, rng: np.random.Generator) -> float:
    return float(draw_prior(prior, 1, rng)[0])


def _release_survival(species: SpeciesDraws, rng: np.random.Generator) -> np.ndarray:
    """Return each stratum's survival on release. Groups that share a prior share its draw."""
    draw = cache(lambda chosen: _one_draw(chosen.prior or fixed(0), rng))
    groups = species.strata["fishery_group"]
    survival = {
        group: draw(species.config.outcome_prior("live_release_survival", species.name, group))
        for group in groups.unique()
    }
    return groups.map(survival).to_numpy()


def _fishery(species: SpeciesDraws, world: World[SefraConfig]) -> pd.DataFrame:
    """Return a species' strata, with what observers see and the deaths that are to be estimated."""
    rng, strata, posterior = world.rng, species.strata, species.posterior
    overlap, observed = strata[["overlap", "observed_overlap"]].to_numpy().T
    if species.overlaps:  # the truth has a map of its own
        overlap, observed = species.overlaps.total[0], species.overlaps.observed[0]
    p_live, p_observable = posterior.p_live[0], posterior.p_observable[0]
    per_overlap = posterior.catchability[0] * posterior.at_risk[0]
    family = posterior.family.rearranged(lambda values: values[0])
    survival = _release_survival(species, rng)
    p_dies = 1 - p_live * survival

    def draw_caught(overlap: np.ndarray) -> np.ndarray:
        clustering = family.draw_clustering(per_overlap * p_observable, overlap, rng)
        return draw_poisson(per_overlap * overlap * clustering, rng)

    caught = draw_caught(observed)
    seen = rng.binomial(caught, p_observable)
    live = rng.binomial(seen, p_live)
    expected = per_overlap * overlap * p_dies
    if world.assessed.predict.observed_captures == "known":
        unseen = caught - seen + draw_caught(np.maximum(overlap - observed, 0))
        deaths = seen - rng.binomial(live, survival) + rng.binomial(unseen, p_dies)
        expected += seen - live * survival - per_overlap * observed * p_observable * p_dies
    else:  # the estimate is of a repeat of the same fishing
        deaths = rng.binomial(draw_caught(overlap), p_dies)
    return strata.assign(
        live_captures=live,
        dead_captures=seen - live,
        deaths=deaths,
        expected_deaths=expected,
        population=posterior.population[0],
    )


def _by_year_and_unit(fishery: pd.DataFrame, column: str, how: str = "sum") -> pd.DataFrame:
    return fishery.pivot_table(column, "fishing_year", "population_unit", how)


def _is_possible(name: str, fishery: pd.DataFrame, world: World[SefraConfig]) -> bool:
    """Return whether fishing kills no more than all causes do, in the species and in each unit."""
    run, rng = world.run, world.rng
    all_deaths = _by_year_and_unit(fishery, "population", "first")
    draw = cache(lambda prior: _one_draw(prior, rng))
    from_runs = pd.DataFrame(columns=["population_unit"])
    if run.has(tables.SURVIVAL_DRAWS):
        from_runs = run.read(tables.SURVIVAL_DRAWS)
        from_runs = from_runs[from_runs["draw"] == rng.choice(from_runs["draw"])]
    for unit_name, unit in run.config.units_of(name).items():
        rows = from_runs[from_runs["population_unit"] == unit_name]
        if unit.adult_survival:
            all_deaths[unit_name] *= 1 - draw(unit.adult_survival)
        elif len(rows):
            all_deaths[unit_name] *= 1 - rows.set_index("fishing_year")["survival"]
    if (_by_year_and_unit(fishery, "deaths").sum(axis=1) > all_deaths.sum(axis=1)).any():
        return False
    is_over = _by_year_and_unit(fishery, "expected_deaths") > all_deaths
    return len(all_deaths.columns) == 1 or not is_over.any(axis=None)


def _rmax(source: Prior | FromLambda | FromLifeHistory, rng: np.random.Generator) -> float:
    if isinstance(source, Prior):
        return _one_draw(source, rng)
    if isinstance(source, FromLambda):
        return np.log(_one_draw(source.lambda_max, rng))
    survival, age = _one_draw(source.survival, rng), _one_draw(source.age_at_first_breeding, rng)
    return optimize.brentq(
        lambda rmax: rmax * (age + survival / (np.exp(rmax) - survival)) - 1, 1e-12, 1 / age
    )


def _pst(name: str, fishery: pd.DataFrame, world: World[SefraConfig]) -> pd.Series:
    """Return the species' PST by year. Units with the species' rmax share its draw."""
    config, rmax = world.run.config, {}
    of_species = config.species[name].rmax
    shared = _rmax(of_species, world.rng) if of_species else np.nan
    for unit_name, unit in config.units_of(name).items():
        assert unit.rmax
        rmax[unit_name] = shared if unit.rmax == of_species else _rmax(unit.rmax, world.rng)
    population = _by_year_and_unit(fishery, "population", "first")
    return world.assessed.risk.phi / 2 * (population @ pd.Series(rmax))


def _truths(name: str, fishery: pd.DataFrame, world: World[SefraConfig]) -> Iterator[Truth]:
    settings = world.assessed.risk
    annual = fishery.groupby("fishing_year")[["deaths", "expected_deaths"]].sum()
    annual["pst"] = _pst(name, fishery, world)
    total = annual.sum()
    if settings.deaths == "expected":
        annual["deaths"] = annual["expected_deaths"]
    annual["risk"] = annual["deaths"] / annual["pst"]
    annual["expected_risk"] = annual["expected_deaths"] / annual["pst"]
    current = annual.tail(settings.current_years).mean()
    current["population_outcome"] = max(1 - settings.phi / 2 * current["expected_risk"], 0)

    def truth(
        title: str, values: pd.Series, quantity: str, table: Artefact, **row: object
    ) -> Truth:
        labels = {"species": name, "fishery_group": ALL, "quantity": quantity}
        return Truth(title, values[quantity], table, labels | row)

    now = {"period": tables.CURRENT}
    at_phi = now | {"phi": settings.phi}
    yield truth(f"current deaths of {name}", current, "deaths", tables.RISK, **now)
    yield truth(f"current risk to {name}", current, "risk", tables.RISK, **at_phi)
    yield truth(f"current PST of {name}", current, "pst", tables.RISK, **at_phi)
    yield truth(f"outcome for {name}", current, "population_outcome", tables.RISK, **at_phi)
    yield truth(f"all deaths of {name}", total, "deaths", tables.CUMULATIVE)
    yield truth(f"all expected deaths of {name}", total, "expected_deaths", tables.CUMULATIVE)
    for group, sums in fishery.groupby("fishery_group")[["deaths"]].sum().iterrows():
        yield truth(
            f"deaths[{name},{group}]", sums, "deaths", tables.CUMULATIVE, fishery_group=group
        )
