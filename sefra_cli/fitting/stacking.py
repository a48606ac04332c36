"""Weigh models by how well they predict data that they have not seen (Yao et al. 2018)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

_RESAMPLES = 200
_MOST_STEPS = 2000
_SETTLED = 1e-5
LEAST_WEIGHT = 0.005  # a smaller one becomes 0: it would print as 0%, and could not move a result


def log_predictive_density(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the log of the mean over draws, which are the first axis."""
    return special.logsumexp(log_likelihood, axis=0) - np.log(len(log_likelihood))


def best_weights(scores: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Return the weights that maximise Σ importance × log(Σ weight × exp(score)).

    `scores` are log predictive densities, as model × block. `importance` is row × block, and the
    result is row × model. Models that cannot be told apart get equal weights.
    """
    density = np.exp(np.maximum(scores - scores.max(axis=0), -700))
    importance = importance / importance.sum(axis=1, keepdims=True)
    weights = np.full((len(importance), len(scores)), 1 / len(scores))
    for _ in range(_MOST_STEPS):  # expectation-maximisation, which needs no constraints
        previous, weights = weights, weights * ((importance / (weights @ density)) @ density.T)
        if abs(weights - previous).max() < _SETTLED:
            break
    return weights


def stacking_weights(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each model's weight, from its log predictive density in each held-out block.

    The best weights for one set of blocks can leave out a model that is nearly as good. So these
    are their mean over Bayesian bootstrap samples of the blocks.
    """
    n_models, n_blocks = scores.shape
    if not n_blocks:
        return np.full(n_models, 1 / n_models)
    resampled = rng.standard_exponential((_RESAMPLES, n_blocks))
    weights = best_weights(np.maximum(scores, -1e300), resampled).mean(axis=0)
    weights[weights < min(LEAST_WEIGHT, weights.max())] = 0
    return weights / weights.sum()


def choose_models(
    weights: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Return the model that gives each draw of the mixture. Each gives its exact share."""
    n_draws = int(np.prod(shape))
    models = np.searchsorted(np.cumsum(weights), (np.arange(n_draws) + 0.5) / n_draws)
    return rng.permutation(models).reshape(shape)


def mixed(draws: Sequence[np.ndarray | float], chosen: np.ndarray) -> np.ndarray:
    """Return each draw from the model that was chosen for it. A number stands for a fixed value."""
    mixture = np.zeros(chosen.shape, np.result_type(*draws))
    for model, values in enumerate(draws):
        np.copyto(mixture, values, where=chosen == model)
    return mixture
