"""The equations of the capture-rate model. Read this first.

"T&A" is Thompson & Abraham (2010), section 2.3. "S&B" is Smith & Baird (2007), section 2.2.1,
which numbers only its first equation. docs/capture_rate.md sets each equation beside its function
here and in stan_models/capture_rate.stan.

    Symbol  Name              Unit
    n       effort            tows, hooks or any other exposure
    x       design            a row for each record, and a column for each coefficient
    β       coefficients      log rate ratio; they include the log base rate and the year effects
    v       vessel_effect     rate ratio, with a mean of 1
    θ_v     vessel_shape      1 ÷ the variance of v
    μ       interaction_rate  animals that meet the gear, per unit of effort
    π       retention         probability that such an animal is landed; 1 with no device
    θ       capture_shape     per unit of effort

Functions work element by element, unless they say otherwise. The first axis of an array is the
posterior draw, and the second is the record.
"""

import numpy as np
from scipy import sparse, special

from sefra_cli.stats.families import (
    NegativeBinomialByEffort,
    NegativeBinomialByMean,
    Poisson,
    RateFamily,
    Values,
)
from sefra_cli.stats.record_families import NegativeBinomialByRecord
from sefra_cli.stats.weight_families import GammaWeights, LognormalWeights, Tweedie, WeightFamily

# The distributions of captures, by `model.captures`. The negative binomial is T&A equation 1.
# capture_rate.stan has the first two, and knows each by its place here, counted from 1.
COUNT_FAMILIES: dict[str, type[RateFamily]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomialByEffort,
    "negative_binomial_constant": NegativeBinomialByRecord,
    "negative_binomial_linear": NegativeBinomialByMean,
}
WEIGHT_FAMILIES: dict[str, type[WeightFamily]] = {
    "tweedie": Tweedie,
    "hurdle_gamma": GammaWeights,
    "hurdle_lognormal": LognormalWeights,
}
FAMILIES: dict[str, type[RateFamily] | type[WeightFamily]] = {**COUNT_FAMILIES, **WEIGHT_FAMILIES}

_MAX_LOG_RATE = 200  # a heavy-tailed prior that no data inform can overflow


# Rates


def linear_predictor(
    design: sparse.sparray | np.ndarray, coefficients: np.ndarray, offset: Values
) -> np.ndarray:
    """Return xβ + offset as draw × record, from coefficients as draw × column."""
    log_rate = (design @ coefficients.T).T
    log_rate += offset
    return log_rate


def interaction_rate(linear_predictor: np.ndarray, vessel_effect: Values) -> np.ndarray:
    """Return μ = v × exp(xβ) (T&A equation 2; S&B equation 1)."""
    rate = np.minimum(linear_predictor, _MAX_LOG_RATE)
    np.exp(rate, out=rate)  # in place, since prediction spends its time here
    rate *= vessel_effect
    return rate


def presence(log_odds: np.ndarray) -> np.ndarray:
    """Return a hurdle's probability of any catch. The rate is this × the rate given a catch."""
    return special.expit(np.maximum(log_odds, -_MAX_LOG_RATE))


def draw_vessel_effect(vessel_shape: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw v ~ Gamma(shape θ_v, rate θ_v) (T&A equation 4)."""
    return rng.standard_gamma(vessel_shape) / vessel_shape


def strike_rate(interactions: np.ndarray, effort: np.ndarray, per: float) -> np.ndarray:
    """Return the expected interactions on `per` units of effort (S&B, section 2.3)."""
    return per * interactions / effort


# Exclusion devices. `interactions` may be a rate, or an expected number.


def captures(interactions: np.ndarray, retention: Values) -> np.ndarray:
    """Return π × μ: the animals that are landed (S&B)."""
    return interactions * retention


def exclusions(interactions: np.ndarray, retention: Values) -> np.ndarray:
    """Return (1 − π) × μ: the animals that a device lets out."""
    return interactions * (1 - retention)


def attributed_mortality(
    interactions: np.ndarray, retention: Values, share_of_exclusions: Values
) -> np.ndarray:
    """Return the captures, and the share of the exclusions that count as dead."""
    return interactions * (retention + (1 - retention) * share_of_exclusions)


def share_of_exclusions(share_of_interactions: np.ndarray, retention: np.ndarray) -> np.ndarray:
    """Return the share of exclusions that must die for this share of interactions to be lost.

    S&B count 0.8 of the interactions with an approved device. A landed animal always counts.
    """
    return np.clip((share_of_interactions - retention) / np.maximum(1 - retention, 1e-12), 0, 1)


# The mortality limit


def risk(deaths: np.ndarray, mortality_limit: float) -> np.ndarray:
    """Return deaths ÷ the limit."""
    return deaths / mortality_limit


def effort_at_limit(
    mortality_limit: float, effort: float, expected_deaths: np.ndarray
) -> np.ndarray:
    """Return the effort at which fishing like this would be expected to reach the limit."""
    return mortality_limit * effort / np.maximum(expected_deaths, 1e-100)
