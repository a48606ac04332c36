"""A toy method: how many carcasses lie on a coast, from searches of a part of it.

Symbol  Name            Unit
λ       stranding_rate  carcasses per km
L       km              km of coast
"""

import numpy as np


def expected_carcasses(stranding_rate: np.ndarray, km: np.ndarray | float) -> np.ndarray:
    """Return λ × L. The carcasses that a search finds are Poisson with this mean."""
    return stranding_rate * km
