"""The shares of the causes of death, from counts of necropsies."""

import numpy as np
import pandas as pd


def draw_cause_shares(necropsies: pd.Series, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return draw × cause. With a flat Dirichlet prior, the posterior is Dirichlet(1 + counts)."""
    return rng.dirichlet(1 + necropsies, n_draws)
