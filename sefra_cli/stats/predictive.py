"""Posterior predictive statistics for counts. The first axis of an array is the draw."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sefra_cli.core.results import Status

WARN_BELOW = 0.05
# To fail, a misfit must be both certain and large: twice the Poisson standard deviation.
FAIL_BELOW = 0.001
FAIL_RATIO = 4


def tail_probability(observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """Return twice the share of replicates that are as far out as the data, on the data's side."""
    above = (replicated >= observed).mean(axis=0)
    below = (replicated <= observed).mean(axis=0)
    return np.minimum(2 * np.minimum(above, below), 1)


def half_deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return half the Poisson deviance in each draw, summed over the counts."""
    return special.kl_div(counts, np.maximum(expected, 1e-300)).sum(axis=1)


@dataclass(frozen=True)
class Scatter:
    p_value: float  # the share of replicates that fit as badly as the data
    ratio: float  # the data's deviance over the replicates'

    @classmethod
    def of(cls, of_data: np.ndarray, of_replicates: np.ndarray) -> "Scatter":
        """Compare the deviance of the data with that of a replicate, in each draw."""
        return cls(
            float(np.mean(of_replicates >= of_data)), float(of_data.mean() / of_replicates.mean())
        )

    def status(self, tests: int = 1) -> Status:
        if self.p_value < FAIL_BELOW and self.ratio >= FAIL_RATIO:
            return "fail"
        return "warn" if self.p_value * tests < WARN_BELOW else "pass"


def scatter(observed: np.ndarray, expected: np.ndarray, replicated: np.ndarray) -> Scatter:
    """Return how much further the counts stray from their means than the replicates do."""
    return Scatter.of(half_deviance(observed, expected), half_deviance(replicated, expected))
