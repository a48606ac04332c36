"""R-hat and effective sample sizes (Vehtari et al. 2021), for many parameters at once.

ArviZ has these too, but it takes a second to import and works on one parameter at a time. The tests
hold the two together. Each array is parameter × chain × draw.
"""

from functools import lru_cache

import numpy as np
from scipy import special

_TAILS = (0.05, 0.95)
_FIRST_LAGS = 16  # enough for most parameters of a chain that mixes well


def convergence(chains: np.ndarray) -> np.ndarray:
    """Return a row of R-hat, bulk ESS and tail ESS for each parameter; NaN if a draw is NaN."""
    half = chains.shape[2] // 2
    if half < 2:
        return np.full((len(chains), 3), np.nan)
    split = np.concatenate([chains[:, :, :half], chains[:, :, -half:]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores, in_order = _normal_scores(split)
        median = _quantile(in_order, 0.5)
        r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median))[0]))
        if chains.shape[2] % 2:  # the middle draws are in neither half, but count in a quantile
            in_order = np.sort(chains.reshape(len(chains), -1))
        low, high = (_ess((split <= _quantile(in_order, tail)).astype(float)) for tail in _TAILS)
        table = np.column_stack([r_hat, _ess(scores), np.minimum(low, high)])
    table[np.isnan(in_order[:, -1])] = np.nan
    return table


def _quantile(in_order: np.ndarray, probability: float) -> np.ndarray:
    """Return the quantile of each sorted row, in a shape that broadcasts against the chains."""
    place, share = divmod(probability * (in_order.shape[1] - 1), 1)
    below, above = in_order[:, int(place)], in_order[:, int(place) + 1]
    return np.where(below == above, below, below + share * (above - below)).reshape(-1, 1, 1)


@lru_cache(maxsize=4)
def _score_of_half_rank(n_draws: int) -> np.ndarray:
    """Return the normal scores of the ranks 1, 1.5, 2 and so on. Tied draws share their ranks."""
    ranks = np.arange(2, 2 * n_draws + 1) / 2
    return special.ndtri((ranks - 3 / 8) / (n_draws + 1 / 4))


def _normal_scores(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's normal score among its parameter's draws, and those draws in order."""
    draws = chains.reshape(len(chains), -1)
    score_of = _score_of_half_rank(draws.shape[1])
    scores, in_order = np.empty(draws.shape), np.empty(draws.shape)
    for row, order in enumerate(np.argsort(draws)):
        in_order[row] = values = draws[row][order]
        starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
        first, after = starts[:-1], starts[1:]
        scores[row][order] = np.repeat(score_of[first + after - 1], after - first)
    return scores.reshape(chains.shape), in_order


def _r_hat(chains: np.ndarray) -> np.ndarray:
    length = chains.shape[2]
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    between = chains.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt((length - 1) / length + between / within)


def _autocovariance(centred: np.ndarray, n_lags: int) -> np.ndarray:
    """Return parameter × lag, as the mean over the chains."""
    _, n_chains, length = centred.shape
    if n_lags > _FIRST_LAGS:
        spectrum = np.fft.rfft(centred, 2 * length)
        sums = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1))[:, :n_lags]
    else:
        products = [
            np.einsum("pcd,pcd->p", centred[:, :, lag:], centred[:, :, : length - lag])
            for lag in range(n_lags)
        ]
        sums = np.column_stack(products)
    return sums / (n_chains * length)


def _ess(chains: np.ndarray, most_lags: int = _FIRST_LAGS) -> np.ndarray:
    """Return the ESS, from Geyer's (1992) initial monotone sequence of paired autocorrelations."""
    _, n_chains, length = chains.shape
    n_pairs = max((length - 1) // 2, 1)
    means = chains.mean(axis=2, keepdims=True)
    covariance = _autocovariance(chains - means, min(2 * n_pairs, most_lags))
    within = covariance[:, :1] * length / (length - 1)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / variance
    correlation[:, 0] = 1

    # The sum stops at the first pair that is not positive.
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    is_last = ~(pairs > 0)
    is_last[:, -1] = True
    rows, last = np.arange(len(pairs)), is_last.argmax(axis=1)
    is_summed = np.arange(pairs.shape[1]) < last[:, np.newaxis]
    total = np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=is_summed)
    # Half of that pair is kept, which helps where the chains are antithetic.
    extra = correlation[rows, 2 * last]
    extra = np.where(pairs[rows, last] >= 0, extra, np.maximum(extra, 0))
    n_draws = n_chains * length
    ess = n_draws / np.maximum(2 * total + extra - 1, 1 / np.log10(n_draws))
    ess[variance[:, 0] == 0] = n_draws

    is_unfinished = pairs[rows, last] > 0
    if pairs.shape[1] < n_pairs and is_unfinished.any():
        ess[is_unfinished] = _ess(chains[is_unfinished], most_lags=length)
    return ess
