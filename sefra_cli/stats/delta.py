"""The delta-lognormal estimator of a mean (Pennington 1983, Biometrics 39: 281–286).

A value is either 0 or lognormal. Under that model, no other unbiased estimator varies less.
"""

import numpy as np
from scipy import special


def finney(n_positive: int, argument: float) -> float:
    """Return Pennington's G_m(t), the factor that takes the bias out of exp(mean log).

    His series is that of the hypergeometric function ₀F₁.
    """
    freedom = n_positive - 1
    return float(special.hyp0f1(freedom / 2, freedom**2 * argument / (2 * n_positive)))


def delta_mean(values: np.ndarray) -> tuple[float, float]:
    """Return the estimate of the mean, and the estimate of its variance."""
    logs = np.log(values[values > 0])
    n_values, n_positive = len(values), len(logs)
    if n_positive < 2:
        return values.mean(), values.mean() ** 2
    log_variance = logs.var(ddof=1)
    share_positive, geometric_mean = n_positive / n_values, np.exp(logs.mean())
    mean = share_positive * geometric_mean * finney(n_positive, log_variance / 2)
    # The unbiased estimate of the true mean's square.
    square = share_positive * (n_positive - 1) / (n_values - 1) * geometric_mean**2
    square *= finney(n_positive, log_variance * (n_positive - 2) / (n_positive - 1))
    return mean, max(mean**2 - square, 0)
