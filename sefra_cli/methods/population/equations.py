"""The equations of the `population` method. The numbers are those of Roberts & Webber (2025).

    x      numbers                             animals of one sex in each state
    ϕ      juvenile_survival, adult_survival
    η      first_breeding_AGE
    δ, γ   breeder_breeds, non_breeder_breeds
    κ      p_move, destination_K
    ψ      hatching_K                          the chance of a Kth chick, given the one before
    φ      chick_survival                      from hatching to fledging
    r      breeder_seen, non_breeder_seen

Every rate is a probability. A state is a stage in a region, and a step is a way from one state to
another in a year. Arrays are draw × year × region, state or step, and most functions allow any
leading axes. `population.stan` has the same model.
"""

# ruff: noqa: RUF002 (the symbols are Greek, as in the paper)

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.methods.population.config import PopulationConfig

Factor = tuple[str, bool]  # a rate; or, if false, one less it
Rates = Mapping[str, np.ndarray]  # by name: any leading axes × region

_PAIRS_AT_ONCE = 5_000_000
_TINY = 1e-300  # in place of a divisor of 0


@dataclass(frozen=True)
class Life:
    """The states, and the steps between them (Table 4).

    An animal survives, then moves, then takes its new stage. Rates are those of the region it left.
    """

    config: PopulationConfig

    @cached_property
    def regions(self) -> list[str]:
        return list(self.config.regions)

    @property
    def ages(self) -> int:
        """Return the number of immature ages, which is also the place of breeders in `names`."""
        return self.config.model.life_cycle.immature_ages

    @cached_property
    def names(self) -> list[str]:
        """Return the names of one region's states."""
        names = [*(f"age_{age}" for age in range(self.ages)), "breeder"]
        if self.config.model.life_cycle.non_breeders:
            names.append("non_breeder")
        return names

    @cached_property
    def states(self) -> pd.DataFrame:
        """Return a row for each state, with the names of its rates of survival and of sighting."""
        states = pd.MultiIndex.from_product([self.regions, self.names], names=["region", "state"])
        table = states.to_frame(index=False)
        stage = table["state"].replace("age_0", "fledgling")
        stage = stage.str.replace(r"age_\d+", "immature", regex=True)
        return table.assign(
            place=table.index // len(self.names),
            stage=stage,
            survival=np.where(stage == "fledgling", "juvenile_survival", "adult_survival"),
            seen=np.where(stage == "breeder", "breeder_seen", "non_breeder_seen"),
        )

    def state_of(self, region: pd.Series, state: pd.Series) -> np.ndarray:
        """Return the row of `states` for each pair, or −1 where there is none."""
        known = pd.MultiIndex.from_frame(self.states[["region", "state"]])
        return known.get_indexer(pd.MultiIndex.from_arrays([region, state]))

    @cached_property
    def routes(self) -> dict[str, list[str]]:
        """Return the regions that can be reached from each region."""
        movement = self.config.model.movement
        if movement.who == "none" or (movement.who == "immatures" and not self.ages):
            return {start: [] for start in self.regions}
        routes = {}
        for start in self.regions:
            allowed = self.regions if movement.routes is None else movement.routes.get(start, [])
            routes[start] = [end for end in self.regions if end != start and end in allowed]
        return routes

    @cached_property
    def hatchings(self) -> list[str]:
        """Return the names of the rates of hatching."""
        most = self.config.model.life_cycle.most_hatched if self.ages else 0
        return [f"hatching_{chick}" for chick in range(1, most + 1)]

    def moves(self, start: str) -> Iterator[tuple[str, list[Factor]]]:
        """Yield each region that an animal may be in next, with the factors of that chance.

        Of the animals that leave and go to no earlier region, `destination_k` go to the kth.
        """
        ends = self.routes[start]
        yield start, [("p_move", False)] if ends else []
        for rank, end in enumerate(ends, 1):
            factors = [("p_move", True)]
            factors += [(f"destination_{earlier}", False) for earlier in range(1, rank)]
            if rank < len(ends):
                factors.append((f"destination_{rank}", True))
            yield end, factors

    def _next_stages(self, name: str) -> list[tuple[str, list[Factor]]]:
        cycle = self.config.model.life_cycle
        next_age = self.names.index(name) + 1
        if next_age < min(self.ages, cycle.first_breeding):
            return [(f"age_{next_age}", [])]
        if next_age < self.ages:
            rate, otherwise = f"first_breeding_{next_age}", f"age_{next_age}"
        elif cycle.non_breeders:
            rate = "breeder_breeds" if name == "breeder" else "non_breeder_breeds"
            otherwise = "non_breeder"
        else:
            return [("breeder", [])]
        return [("breeder", [(rate, True)]), (otherwise, [(rate, False)])]

    @cached_property
    def steps(self) -> list[tuple[int, int, list[Factor]]]:
        """Return each step's first state, its last state, and the factors of its chance."""
        steps = []
        for start, row in enumerate(self.states.itertuples()):
            is_mover = row.state.startswith("age_") or self.config.model.movement.who == "all"
            for region, moving in self.moves(row.region) if is_mover else [(row.region, [])]:
                for name, changing in self._next_stages(row.state):
                    end = self.regions.index(region) * len(self.names) + self.names.index(name)
                    steps.append((start, end, [(row.survival, True), *moving, *changing]))
        return steps

    @cached_property
    def ends(self) -> np.ndarray:
        """Return the states that each step leaves and reaches, as two rows."""
        return np.array([step[:2] for step in self.steps]).T

    def by_state(self, rates: Rates, kind: str) -> np.ndarray:
        """Return each state's `survival`, or its chance of being `seen` (Table 5)."""
        pairs = zip(self.states[kind], self.states["place"], strict=True)
        return np.stack([rates[name][..., place] for name, place in pairs], axis=-1)

    def summed(self, by_step: np.ndarray, end: int) -> np.ndarray:
        """Return the sum over the steps that leave (0) or reach (1) each state."""
        return by_step @ np.eye(len(self.states))[self.ends[end]]


def kind_of(rate: str) -> str:
    """Return the name of a rate without its number: `hatching` for `hatching_2`."""
    return rate.rstrip("0123456789").removesuffix("_")


# From rates to numbers


def yearly_rate(
    typical_logit: np.ndarray,
    trend: np.ndarray,
    years_from_middle: np.ndarray,
    year_effect: np.ndarray,
) -> np.ndarray:
    return special.expit(typical_logit + trend * years_from_middle + year_effect)


def product_of(factors: Sequence[Factor], rates: Rates, region: int) -> np.ndarray:
    """Return the chance that all the factors come about, for an animal of one region."""
    chance = np.ones(rates["adult_survival"].shape[:-1])
    for name, happens in factors:
        rate = rates[name][..., region]
        chance *= rate if happens else 1 - rate
    return chance


def step_chances(life: Life, rates: Rates) -> np.ndarray:
    """Return the chance of each step, on the last axis (Table 4)."""
    size = len(life.names)
    chances = [product_of(factors, rates, start // size) for start, _, factors in life.steps]
    return np.moveaxis(np.array(chances), 0, -1)


def chicks_per_nest(life: Life, rates: Rates) -> np.ndarray:
    """Return the mean number hatched, which is the sum of the chances of each chick."""
    return np.cumprod([rates[name] for name in life.hatchings], axis=0).sum(axis=0)


def fecundity(life: Life, rates: Rates) -> np.ndarray:
    """Return the fledglings of the modelled sex for each breeder (equations 2 and 4)."""
    sex_share = life.config.model.life_cycle.sex_share
    return sex_share * chicks_per_nest(life, rates) * rates["chick_survival"]


def with_fledglings(life: Life, numbers: np.ndarray, fecundity: np.ndarray) -> np.ndarray:
    """Return the numbers with each region's fledglings set from its breeders (equation 4)."""
    numbers, size = numbers.copy(), len(life.names)
    numbers[..., ::size] = numbers[..., life.ages :: size] * fecundity
    return numbers


def next_numbers(
    life: Life, numbers: np.ndarray, chances: np.ndarray, next_fecundity: np.ndarray
) -> np.ndarray:
    """Return the numbers a year on (equation 8)."""
    survivors = life.summed(numbers[..., life.ends[0]] * chances, 1)
    return with_fledglings(life, survivors, next_fecundity)


def numbers_by_year(
    life: Life,
    first_numbers: np.ndarray,
    chances: np.ndarray,
    fecundity: np.ndarray,
    survival_ratio: np.ndarray | None = None,
) -> np.ndarray:
    """Return draw × year × state. `survival_ratio` multiplies the survival that is in `chances`."""
    numbers = [first_numbers]
    for year in range(chances.shape[1] - 1):
        before = numbers[-1] if survival_ratio is None else numbers[-1] * survival_ratio[:, year]
        numbers.append(next_numbers(life, before, chances[:, year], fecundity[:, year + 1]))
    return np.stack(numbers, axis=1)


def adults(life: Life, numbers: np.ndarray) -> np.ndarray:
    """Return the adults, with the total and then each region on the last axis."""
    by_stage = numbers.reshape(*numbers.shape[:-1], len(life.regions), -1)
    by_region = by_stage[..., life.ages :].sum(axis=-1)
    return np.concatenate([by_region.sum(axis=-1, keepdims=True), by_region], axis=-1)


# The likelihood, by draw and up to a constant


def count_variance(breeders: np.ndarray, count_cv: float) -> np.ndarray:
    """Return the variance of a count of nests. Equation 7 has only the first term.

    The added quarter keeps a region that has emptied from fitting a count of 0 ever better.
    """
    return breeders + (count_cv * breeders) ** 2 + 0.25


def count_log_likelihood(nests: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the normal log likelihood of the counts of nests (equation 7)."""
    return -((nests - mean) ** 2 / variance + np.log(variance)).sum(axis=1) / 2


def breeding_log_likelihood(
    successes: np.ndarray, trials: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log likelihood of the successes, and that of the failures (equations 3 and 5).

    Fledging is binomial. Hatching is a chain of binomials, which makes a multinomial.
    """
    return np.log(chance) @ successes, np.log1p(-chance) @ (trials - successes)


def m_array_log_likelihood(animals: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return the multinomial log likelihood of when and where each release was next seen.

    The chances come from `seen_again`, and from `sampling.m_array_chances`.
    """
    return np.log(chance) @ animals


def seen_again(life: Life, chances: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the chance of any later sighting, as draw × year × state (Tables 4 and 5)."""
    again = np.zeros(seen.shape)
    for year in range(seen.shape[1] - 2, -1, -1):
        if_alive = seen[:, year + 1] + (1 - seen[:, year + 1]) * again[:, year + 1]
        again[:, year] = life.summed(chances[:, year] * if_alive[:, life.ends[1]], 0)
    return again


# Growth and threats


def growth_rate(life: Life, rates: Rates, states: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Return the dominant eigenvalue of each draw's matrix, or of its part for some states."""
    one_animal = np.eye(len(life.states))[states, np.newaxis]
    matrices = next_numbers(life, one_animal, step_chances(life, rates), fecundity(life, rates))
    return abs(np.linalg.eigvals(np.moveaxis(matrices[..., states], 0, 1))).max(axis=1)


def reproductive_values(life: Life, rates: Rates) -> np.ndarray:
    """Return each state's descendants against those of a breeder. `rates` are by region only."""
    one_animal = np.eye(len(life.states))
    matrix = next_numbers(life, one_animal, step_chances(life, rates), fecundity(life, rates))
    descendants = np.linalg.matrix_power(matrix, 10 + 2 * life.ages).sum(axis=1)
    descendants = descendants.reshape(len(life.regions), -1)
    return (descendants / np.maximum(descendants[:, [life.ages]], _TINY)).ravel()


def log_growth(life: Life, rates: Rates, numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the log growth out of each year but the last, with animals counted by `values`."""
    chances, next_fecundity = step_chances(life, rates)[:, :-1], fecundity(life, rates)[:, 1:]
    later = next_numbers(life, numbers[:, :-1], chances, next_fecundity)
    return np.log((later @ values) / (numbers[:, :-1] @ values))


def eased_survival(survival: np.ndarray, share_saved: np.ndarray | float) -> np.ndarray:
    """Return the survival if a share of the deaths were prevented."""
    return survival + share_saved * (1 - survival)


def sum_by_rank(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add to each draw of `first` the draw of `second` that has the same rank, cell by cell.

    No other pairing of the draws gives a sum with a greater variance.
    """
    ranks = first.argsort(axis=0, kind="stable").argsort(axis=0)
    matched = np.take_along_axis(np.sort(second, axis=0), ranks, axis=0)
    # Where `first` is a constant, it has no ranks, and `second` keeps its draws in their order.
    return first + np.where(np.ptp(first, axis=0) > 0, matched, second)


def mean_over_animals(values: np.ndarray, shares: np.ndarray) -> tuple[float, float]:
    """Return a map's mean over the animals where it has a value, and their share (§5.1.3)."""
    mapped = shares[np.isfinite(values)].sum()
    return (np.nansum(values * shares) / mapped if mapped else np.nan), mapped


def sens_slope(years: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each column's median slope over all pairs of years; NaN with under three years."""
    early, late = np.triu_indices(len(years), 1)
    parts = np.array_split(values, 1 + len(early) * values.shape[1] // _PAIRS_AT_ONCE, axis=1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        slopes = [
            np.nanmedian((part[late] - part[early]).T / (years[late] - years[early]), axis=1)
            for part in parts
        ]
    return np.where(np.isfinite(values).sum(axis=0) >= 3, np.concatenate(slopes), np.nan)
