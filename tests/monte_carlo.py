"""Comparisons whose tolerance is Monte Carlo error, and access to a run's draws."""

import numpy as np
from scipy import stats

import sefra_cli
from sefra_cli.fitting.arviz_bridge import _arviz, _is_legacy

# Standard errors allowed. A correct result is outside once in 150,000 comparisons.
Z = 4.5
CHAINS = 4
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def effective_size(values):
    chains = np.asarray(values, dtype=float).reshape(CHAINS, -1)
    if np.ptp(chains) == 0:
        return chains.size
    if _is_legacy():
        return float(_arviz().ess(chains, method="mean"))
    from arviz_stats.base import array_stats

    return float(array_stats.ess(chains, method="mean"))


def standard_error(values):
    return np.std(values) / np.sqrt(effective_size(values))


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= Z * standard_error(values)


def assert_distribution(values, exact):
    """The share of draws up to each of `exact`'s quantiles. Returns the largest difference."""
    values, differences = np.asarray(values), []
    for level in LEVELS:
        point = exact.ppf(level)
        share, below = exact.cdf(point), values <= point
        differences.append(abs(below.mean() - share))
        error = np.sqrt(share * (1 - share) / effective_size(below))
        assert differences[-1] <= Z * error, f"{below.mean():.4f} of draws, for {share:.4f}"
    return max(differences)


def count_limits(trials, probability):
    """The counts that a binomial stays within, as surely as a normal stays within Z."""
    return stats.binom(trials, probability).interval(1 - 2 * stats.norm.sf(Z))


class Quadrature:
    """A distribution from its log density on a grid."""

    def __init__(self, grid, log_density):
        density = np.exp(log_density - log_density.max())
        area = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(grid))])
        self.grid, self.area = grid, area / area[-1]

    def cdf(self, value):
        return np.interp(value, self.grid, self.area)

    def ppf(self, level):
        return np.interp(level, self.area, self.grid)


def death_draws(run_dir, species="seal"):
    """A row per draw, and a column per fishery group and year."""
    long = sefra_cli.read_table(run_dir, "predict/draws")
    long = long[long["species"] == species].astype({"fishery_group": str, "fishing_year": str})
    return long.pivot(index="draw", columns=["fishery_group", "fishing_year"], values="deaths")


def row(table, **keys):
    for column, value in keys.items():
        table = table[table[column] == value]
    assert len(table) == 1
    return table.iloc[0]
