"""Named random streams, so that adding one use of randomness does not shift another."""

import hashlib

import numpy as np

from sefra_cli.config.priors import Prior


def stream(seed: int, *names: str) -> np.random.Generator:
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def prior_quantile(prior: Prior, probability: np.ndarray) -> np.ndarray:
    if prior.is_fixed:
        return np.full(np.shape(probability), prior.arguments[0])
    uncut = prior.uncut()
    start, end = uncut.cdf([prior.lower, prior.upper])
    return np.clip(uncut.ppf(start + (end - start) * probability), prior.lower, prior.upper)


def draw_prior(prior: Prior, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    return prior_quantile(prior, rng.random(n_draws))
