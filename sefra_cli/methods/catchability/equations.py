"""The equations of the `catchability` method. The numbers are those of Edwards (2021).

    a   gear_area        km²         the area that one event affects
    A   sea_area         km²         of a cell
    d   density          kg per km²  of the stock in a cell
    π   efficiency                   catch ÷ the biomass met, which is a × d
    γ   encounter_rate   per kg
    ω   p_catch                      the chance of any catch
    σ   catch_sd                     of the log of a catch that is not 0
    c   catch_cv                     of such a catch, if it is gamma: its sd ÷ its mean
    b   encounter_power              1, except in the compound gamma

For a catch in numbers, read individuals for kg. For a gear with hooks, a is in thousands of hooks,
and π is then the km² that a thousand hooks would clear of fish.

The draw is the first axis of any array that has draws. `catchability.stan` has the same likelihood.
"""

# ruff: noqa: RUF002 (the symbols are Greek, as in the paper)

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse, special

from sefra_cli.methods.catchability.config import CatchFamily

Areas: TypeAlias = np.ndarray | sparse.csc_array  # row × cell, in km²
Values: TypeAlias = np.ndarray | float


def gear_area(kind: str, measures: Mapping[str, Any]) -> Any:
    """Return a in km², from measurements in km and hours (Table 1).

    The paper misprints the formulas for pots and seines. Each is a circle: of that diameter, or of
    that circumference.
    """
    if "hooks" in measures:
        return measures["hooks"]
    if kind == "measured":
        return measures["area"]
    if kind == "pot":
        return np.pi / 4 * measures["width"] ** 2 * measures.get("pots", 1)
    if kind == "danish_seine":
        return measures["length"] ** 2 / (4 * np.pi)
    if "speed" in measures:
        return measures["width"] * measures["speed"] * measures["duration"]
    return measures["width"] * measures["length"]


def density(design: np.ndarray, coefficients: np.ndarray, spatial_effect: np.ndarray) -> np.ndarray:
    """Return d as draw × cell: log d = design · α + φ (§3.2).

    `design` is cell × term, `coefficients` is draw × term, and `spatial_effect` is draw × cell.
    """
    return np.exp((design @ coefficients.T).T + spatial_effect)


def encounters(
    encounter_rate: np.ndarray, biomass_met: np.ndarray, density_ratio: np.ndarray, power: Values
) -> np.ndarray:
    """Return λ = γ a d (d ÷ d₀)^(b − 1). The paper has b = 1.

    The typical density d₀ has the base and the mean of the spatial effects, and no other term.
    With b below 1, a denser stock has larger schools, and not only more of them.
    """
    return encounter_rate * biomass_met * density_ratio ** (power - 1)


def compound_cv(catch_cv: np.ndarray, encounters: np.ndarray) -> np.ndarray:
    """Return c ÷ √(λ ÷ ω), the CV of a catch in the compound gamma.

    A catch has λ ÷ ω encounters on average. It is taken as the sum of that many gammas of CV c.
    """
    return catch_cv * np.sqrt(p_catch(encounters) / encounters)


def p_catch(encounters: np.ndarray) -> np.ndarray:
    """Return ω = 1 − exp(−λ), from the expected `encounters` λ (equation 10a)."""
    return -np.expm1(-encounters)


def expected_catch(efficiency: np.ndarray, biomass_met: np.ndarray) -> np.ndarray:
    """Return π a d in kg, which is the mean over empty events too (equation 8)."""
    return efficiency * biomass_met


def draw_catches(
    mean: np.ndarray,
    chance: np.ndarray,
    spread: np.ndarray,
    rng: np.random.Generator,
    family: CatchFamily = "lognormal",
) -> np.ndarray:
    """Return a catch for each event: 0, or else one of the family (equations 10a and 10b).

    `spread` is σ for the lognormal, and the catch's CV for either gamma.
    """
    catch = np.zeros(len(mean))
    caught = np.flatnonzero(rng.random(len(mean)) < chance)
    spread = spread[caught]
    if family != "lognormal":
        # A very skewed gamma can round to 0, which would pass for an empty event.
        multiple = np.maximum(rng.gamma(spread**-2, spread**2), 1e-100)
    else:
        multiple = rng.lognormal(-(spread**2) / 2, spread)
    catch[caught] = mean[caught] / chance[caught] * multiple
    return catch


def catch_multiple(catch: np.ndarray, mean: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return m = catch ÷ (π a d ÷ ω). In every family, its mean is 1 where there is a catch."""
    return catch * chance / mean


def p_larger(multiple: np.ndarray, spread: np.ndarray, family: CatchFamily) -> np.ndarray:
    """Return the chance that a catch which is not 0 is above this multiple of its mean."""
    if family != "lognormal":
        return special.gammaincc(spread**-2, multiple * spread**-2)
    return special.ndtr(-standardised_catch(np.log(multiple), 0, 0, spread))


def standardised_catch(
    log_catch: np.ndarray, log_mean: Values, log_p_catch: Values, catch_sd: np.ndarray
) -> np.ndarray:
    """Return (log catch − μ) ÷ σ, where μ = log(π a d) − log ω − σ² ÷ 2 (equation 10b).

    The catch and its mean may both be per km².
    """
    return (log_catch - log_mean + log_p_catch) / catch_sd + catch_sd / 2


def encounter_log_likelihood(log_p_catch: np.ndarray, empty_encounters: np.ndarray) -> float:
    """Return the log likelihood of which events had a catch (equation 10a).

    An event with a catch adds log ω. An empty one adds −γ a d, so their areas may be summed.
    """
    return log_p_catch.sum() - empty_encounters.sum()


def catch_log_likelihood(standardised: np.ndarray, catch_sd: np.ndarray) -> float:
    """Return the log likelihood of the sizes of catches, up to a constant (equation 10b)."""
    return -(standardised**2 / 2 + np.log(catch_sd)).sum()


def censored_log_likelihood(standardised_limit: np.ndarray) -> np.ndarray:
    """Return the log of the chance that each catch is above its limit. The paper drops these."""
    return special.log_ndtr(-standardised_limit)


def gamma_log_likelihood(log_multiple: np.ndarray, catch_cv: np.ndarray) -> np.ndarray:
    """Return the log density of each log m, if m is gamma with a mean of 1 and a shape of 1 ÷ c².

    Its slope is in proportion to m − 1, so the fit makes the mean of m equal to 1, whatever its
    true distribution. The lognormal matches the mean of log m. The paper has no gamma.
    """
    shape = catch_cv**-2
    return shape * (np.log(shape) + log_multiple - np.exp(log_multiple)) - special.gammaln(shape)


def biomass(area: Areas, density: np.ndarray) -> np.ndarray:
    """Return Σ area × d over cells, in kg, as draw × row. `density` is draw × cell.

    With sea areas this is the stock, and with gear areas it is the biomass met.
    """
    return (area @ density.T).T


def exploitation_rate(catch: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """Return U = Σ π a d ÷ Σ A d as draw × gear × year (equation 3). `stock` is draw × year."""
    return catch / stock[:, np.newaxis]


def basic_safe(efficiency: np.ndarray, gear_area: np.ndarray, sea_area: np.ndarray) -> np.ndarray:
    """Return U = π Σ a ÷ Σ A as draw × gear × year, as if density were even (equation 2).

    `efficiency` is draw × gear, `gear_area` is gear × year, and `sea_area` is by cell.
    """
    return efficiency[:, :, np.newaxis] * gear_area / sea_area.sum()


def enhanced_safe(
    efficiency: np.ndarray, gear_area: Areas, sea_area: np.ndarray, relative_density: np.ndarray
) -> np.ndarray:
    """Return U as draw × gear × year, from a relative density that is known (equation 6).

    `efficiency` is draw × gear. `gear_area` has a row for each year of each gear in turn.
    """
    met = (gear_area @ relative_density).reshape(efficiency.shape[1], -1)
    return expected_catch(efficiency[:, :, np.newaxis], met) / (sea_area @ relative_density)
