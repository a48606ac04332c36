"""Upper confidence limits for the means of counts. They use no prior."""

import numpy as np
from scipy import special

TAIL = 0.025  # so that a limit is the upper end of a 95% interval
_AS_POISSON = 1e-6  # a smaller excess variance changes no limit


def upper_limit(counts: np.ndarray, excess_variance: np.ndarray) -> np.ndarray:
    """Return the mean at which a count this low or lower has the probability `TAIL`.

    Counts are negative binomial, with the variance mean × (1 + `excess_variance`), or Poisson.
    """
    excess = np.maximum(excess_variance, _AS_POISSON)
    clustered = excess * special.nbdtrin(counts, TAIL, 1 / (1 + excess))
    return np.where(excess > _AS_POISSON, clustered, special.gammainccinv(counts + 1, TAIL))


def upper_limit_of_sum(
    counts: np.ndarray, weights: np.ndarray, excess_variance: np.ndarray
) -> float:
    """Return the upper limit of Σ weight × mean, from one independent count of each mean.

    It is the gamma limit of Fay & Feuer (1997), and at least what any one count's own limit gives.
    The sum of the counts' own limits would be far too high: they are not all unlucky at once.
    """
    if np.isinf(weights).any():
        return np.inf
    estimates = weights * counts
    one_at_its_limit = estimates.sum() - estimates + weights * upper_limit(counts, excess_variance)
    # The gamma limit adds one more count, here one more cluster, where it would weigh most.
    excess = np.maximum(excess_variance, _AS_POISSON)
    one_more = (weights * excess / np.log1p(excess)).max()
    mean = estimates.sum() + one_more
    variance = (weights * estimates * (1 + excess_variance)).sum() + one_more**2
    gamma_limit = variance / mean * special.gammainccinv(mean**2 / variance, TAIL)
    return float(max(gamma_limit, one_at_its_limit.max()))
