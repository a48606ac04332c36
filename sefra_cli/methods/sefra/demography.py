"""Population sizes and growth rates, from the forms in which the config gives them."""

import math

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.core.years import end_year
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config.keys import BreedingPairs, ByYear, FromLambda, FromLifeHistory
from sefra_cli.stats.random import draw_prior, prior_quantile

_QUANTILES = (np.arange(4000) + 0.5) / 4000
_VARIANCE_KEPT = 0.9999
_UNIT_AND_YEAR = ["population_unit", "fishing_year"]


def lognormal_or_fixed(meanlog: float, sdlog: float) -> Prior:
    return make_prior("lognormal", meanlog, sdlog) if sdlog > 1e-12 else fixed(math.exp(meanlog))


def population_prior(source: ByYear, mean: float, sd: float) -> Prior:
    if sd == 0:
        return fixed(mean)
    if source.distribution == "normal":
        return make_prior("normal", mean, sd).within(0, math.inf)
    variance = math.log1p((sd / mean) ** 2)
    return lognormal_or_fixed(math.log(mean) - variance / 2, math.sqrt(variance))


def adults_prior(source: BreedingPairs) -> Prior:
    """Return the lognormal nearest to 2 × share × pairs ÷ p_breeding, by the moments of its log."""
    pairs = np.log(prior_quantile(source.breeding_pairs, _QUANTILES))
    breeding = np.log(prior_quantile(source.p_breeding, _QUANTILES))
    meanlog = math.log(2 * source.share) + pairs.mean() - breeding.mean()
    sdlog = math.sqrt(pairs.var() + breeding.var())
    return lognormal_or_fixed(round(meanlog, 10), round(sdlog, 10))


def principal_loadings(logs: np.ndarray, variance_kept: float) -> np.ndarray:
    """Return the loadings, as column × factor, that give the covariance of draw × column."""
    centred = (logs - logs.mean(axis=0)) / math.sqrt(len(logs) - 1)
    # Each on its own scale, or a well-known column would lose its error to vague ones.
    spread = np.linalg.norm(centred, axis=0)
    scaled = centred / np.where(spread > 1e-9, spread, np.inf)
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    variance_left = np.cumsum(sizes[::-1] ** 2)[::-1]
    kept = (variance_left > (1 - variance_kept) * variance_left[0]) & (sizes > 1e-9)
    loadings = directions[kept].T * sizes[kept] * spread[:, np.newaxis]
    # Signs and last digits vary with the maths library and its threads; the draws must not.
    largest = loadings[abs(loadings).round(7).argmax(axis=0), np.arange(kept.sum())]
    return (loadings * np.sign(largest)).round(7)


def factors_of(draws: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Return the mean log of each unit and year, and loadings that give the logs' covariance."""
    means, blocks = [], []
    for file, rows in draws.groupby("file"):
        logs = np.log(rows.pivot(index="draw", columns=_UNIT_AND_YEAR, values="population"))
        loadings = principal_loadings(logs.to_numpy(), _VARIANCE_KEPT)
        names = [f"{file}.{factor}" for factor in range(loadings.shape[1])]
        blocks.append(pd.DataFrame(loadings, logs.columns, names))
        means.append(logs.mean().round(10))
    return pd.concat(means), pd.concat(blocks).fillna(0.0)


def correlated_loadings(rows: pd.DataFrame, correlation: float) -> pd.DataFrame:
    """Return loadings for one unit's years, in order, whose errors follow an autoregression."""
    sdlog = np.sqrt(np.log1p((rows["sd"] / rows["mean"]) ** 2)).to_numpy()
    years = rows["fishing_year"].map(end_year).to_numpy()
    innovation_sd = np.sqrt(1 - np.append(0, correlation ** np.diff(years)) ** 2)
    carried_over = np.tril(correlation ** abs(years[:, np.newaxis] - years))
    loadings = carried_over * innovation_sd * sdlog[:, np.newaxis]
    index = pd.MultiIndex.from_frame(rows[_UNIT_AND_YEAR])
    return pd.DataFrame(loadings, index, list(map(" ".join, index))).loc[:, innovation_sd > 0]


def draw_rmax(
    source: Prior | FromLambda | FromLifeHistory, n_draws: int, rng: np.random.Generator
) -> np.ndarray:
    if isinstance(source, Prior):
        return draw_prior(source, n_draws, rng)
    if isinstance(source, FromLambda):
        return equations.rmax_from_lambda(draw_prior(source.lambda_max, n_draws, rng))
    return equations.rmax_from_life_history(
        draw_prior(source.survival, n_draws, rng),
        draw_prior(source.age_at_first_breeding, n_draws, rng),
    )
