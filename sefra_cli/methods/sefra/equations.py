"""The equations of the Spatially Explicit Fisheries Risk Assessment (SEFRA). Read this first.

They are those of Large et al. (2019), section 2.4, which does not number them. The numbers here
are those of Roberts & Webber (2025), section 4. docs/sefra.md sets each equation beside its
function here and in stan_models/sefra.stan.

    Symbol  Name                   Unit
    O       overlap                effort × relative density (equation 10)
    N       population             animals
    v       catchability           captures per animal per unit of overlap
    p_obs   p_observable           probability that an observer would see a capture
    ψ       p_live                 probability that a captured animal is alive
    ω       live_release_survival  probability that an animal caught alive survives
    D       deaths                 animals per year
    r_max   rmax                   per year
    φ       phi                    none
    PST     pst                    animals per year
    R       risk                   none

Functions work element by element, unless they say otherwise. The first axis of an array is the
posterior draw. The second is the stratum (a population unit in a fishery group and year) for
captures and deaths, and the year for the PST and risk.
"""

from collections.abc import Sequence

import numpy as np

from sefra_cli.stats.families import CountFamily, NegativeBinomialByMean, Poisson, Values

# The distributions of observed captures, by `model.captures`. Poisson is equation 13.
# sefra.stan knows a family by its place here, counted from 1.
FAMILIES: dict[str, type[CountFamily]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomialByMean,
}


# Captures


def with_drift(population: np.ndarray, year_effect: np.ndarray) -> np.ndarray:
    """Return N × exp(year effect), which stands for N in captures when catchability drifts."""
    return population * np.exp(year_effect)


def expected_captures(
    overlap: Values, population: np.ndarray, catchability: np.ndarray
) -> np.ndarray:
    """Return O × N × v: all captures, whether or not an observer would see them."""
    return overlap * population * catchability


def observable_captures(captures: np.ndarray, p_observable: Values) -> np.ndarray:
    """Return captures × p_obs. On observed overlap, this is the mean of the likelihood."""
    return captures * p_observable


def observable_animals(population: np.ndarray, p_observable: np.ndarray) -> np.ndarray:
    """Return N × p_obs. Times overlap, this is the exposure that catchability multiplies."""
    return population * p_observable


def cryptic_multiplier(p_observable: np.ndarray) -> np.ndarray:
    """Return k = 1 ÷ p_obs: the captures for each one that an observer would see (equation 14)."""
    return 1 / p_observable


# Deaths


def p_dies(p_live: np.ndarray, live_release_survival: Values) -> np.ndarray:
    """Return 1 − ψ × ω: the probability that a captured animal dies."""
    return 1 - p_live * live_release_survival


def expected_deaths(captures: np.ndarray, p_dies: Values) -> np.ndarray:
    """Return captures × (1 − ψ × ω). For all captures, this is D = O × N × v × (1 − ψ × ω)."""
    return captures * p_dies


def cryptic_deaths(captures: np.ndarray, p_observable: Values, p_dies: Values) -> np.ndarray:
    """Return captures × (1 − p_obs) × (1 − ψ × ω): the deaths that no observer would see."""
    return expected_deaths(captures * (1 - p_observable), p_dies)


def left_by_mitigation(uptake: Values, factor: np.ndarray) -> np.ndarray:
    """Return 1 − uptake × (1 − factor): the share of deaths that a measure leaves.

    The measure multiplies v or 1 − ψ × ω by `factor`, on the share `uptake` of the effort.
    """
    return 1 - uptake * (1 - factor)


def deaths_from_all_causes(adult_survival: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Return (1 − survival) × N, which deaths in fishing gear cannot exceed."""
    return (1 - adult_survival) * population


# Risk


def pst(phi: float, rmax: np.ndarray, population: Values) -> np.ndarray:
    """Return the population sustainability threshold, PST = ½ × φ × r_max × N."""
    return 0.5 * phi * rmax * population


def species_pst(
    phi: float, rmax: Sequence[np.ndarray], population: Sequence[np.ndarray]
) -> np.ndarray:
    """Return the sum of the PSTs of a species' units. Each sequence has an array for each unit."""
    # The PST is in proportion to r_max × N, so the sum of that can stand for both.
    return pst(phi, _greatest_growth(rmax, population), 1.0)


def species_rmax(rmax: Sequence[np.ndarray], population: Sequence[np.ndarray]) -> np.ndarray:
    """Return the r_max that gives the summed population the sum of its units' PSTs."""
    return _greatest_growth(rmax, population) / np.sum(population, axis=0)


def _greatest_growth(rmax: Sequence[np.ndarray], population: Sequence[np.ndarray]) -> np.ndarray:
    return np.sum([rate * animals for rate, animals in zip(rmax, population, strict=True)], axis=0)


def risk(deaths: Values, pst: np.ndarray) -> np.ndarray:
    """Return the risk ratio, R = D ÷ PST."""
    return deaths / pst


def population_outcome(phi: float, risk: Values) -> np.ndarray:
    """Return 1 − φ × R ÷ 2: the logistic equilibrium, as a share of the unimpacted population."""
    # Deaths above r_max × N leave no equilibrium but zero.
    return np.maximum(1 - phi * risk / 2, 0)


# The greatest growth rate


def rmax_from_lambda(lambda_max: np.ndarray) -> np.ndarray:
    """Return r_max = log λ_max, where λ_max is the greatest factor of growth in a year."""
    return np.log(lambda_max)


def rmax_from_life_history(survival: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Return the r_max at which r_max × generation time = 1 (Niel & Lebreton 2005).

    `survival` is that of adults in the best conditions, and `age` that at first breeding, in years.
    """
    low, high = np.zeros_like(survival), 1 / age
    for _ in range(50):  # bisection, to the precision of a float
        middle = (low + high) / 2
        generation_time = age + survival / (np.exp(middle) - survival)
        too_fast = middle * generation_time > 1
        low = np.where(too_fast, low, middle)
        high = np.where(too_fast, middle, high)
    return (low + high) / 2
