"""The equations of the limits and of recovery. docs/risk.md gives their sources.

Symbol  Name             Unit
N       estimate         animals
N_min   minimum          animals
r_max   rmax             per year
F       recovery_factor  none
s       depletion        the population as a share of its carrying capacity
h       death_rate       deaths per animal per year
θ       shape            none
"""

import math

import numpy as np
from scipy import special

MINIMUM_QUANTILE = 0.2
_Z_OF_MINIMUM = 0.842  # the normal deviate of that quantile, as stock assessments round it


def minimum_population(estimate: float, cv: float) -> float:
    """Return N_min = N ÷ exp(0.842 × √ln(1 + CV²)), which takes N as a lognormal's median."""
    return estimate / math.exp(_Z_OF_MINIMUM * math.sqrt(math.log1p(cv**2)))


def pbr(minimum: np.ndarray, rmax: np.ndarray, recovery_factor: float) -> np.ndarray:
    """Return the potential biological removal, PBR = N_min × ½ × r_max × F."""
    return minimum * 0.5 * rmax * recovery_factor


def projected_depletion(
    depletion: np.ndarray, rmax: np.ndarray, death_rate: np.ndarray, shape: float, years: np.ndarray
) -> np.ndarray:
    """Return s after `years`, where ds/dt = r_max × s × (1 − s^θ) − h × s.

    This is the exact solution: the equation is linear in s^−θ.
    """
    exponent = -shape * (rmax - death_rate) * years
    with np.errstate(over="ignore", divide="ignore"):  # a collapse gives infinity here, and s = 0
        from_start = depletion**-shape * np.exp(exponent)
        from_crowding = shape * rmax * years * special.exprel(exponent)
        return (from_start + from_crowding) ** (-1 / shape)
