"""Carry the uncertainty of a density map into deaths, after the fit (`model.map_error`).

Each posterior draw takes one map, and draws its catchabilities afresh from their distribution given
that map's exposure (observed overlap × population × p_observable). Poisson captures inform a
catchability only through their total, and clustered ones through the total of each fishery group
and year. Captures do not reweight the maps.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.config.priors import POSITIVE, REAL, Prior, parse_prior
from sefra_cli.core.phrases import percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.posterior import Posterior
from sefra_cli.stats.families import CountsByMoments

MAP_FEEDBACK = CheckSpec(
    "map_feedback", "Map uncertainty with a prior on catchability", warn_above=0.05
)

_STEPS = 250
_FINE_STEPS = 100
_METROPOLIS_STEPS = 30  # each leaves about two thirds of the correlation with the start


class Overlaps(NamedTuple):
    total: np.ndarray
    observed: np.ndarray


class _Clustered(NamedTuple):
    """The totals that one catchability is part of. Each array is draw × total.

    As in the fit, a total is over the population units in a fishery group and year. It is negative
    binomial, and is shared among the units in proportion to their means.
    """

    captures: np.ndarray  # in the strata of this catchability, as is the next
    exposure: np.ndarray
    other_captures: np.ndarray  # of units that have another catchability, as is the next
    other_mean: np.ndarray
    excess_variance: np.ndarray

    def log_likelihood(self, catchability: np.ndarray) -> np.ndarray:
        own_mean = np.maximum(catchability[:, np.newaxis] * self.exposure, 1e-280)
        mean, captures = own_mean + self.other_mean, self.captures + self.other_captures
        of_totals = CountsByMoments(mean, self.excess_variance).log_likelihood(captures)
        return (of_totals + self.captures * np.log(own_mean) - captures * np.log(mean)).sum(axis=1)


def _sums(
    values: np.ndarray, total_of: np.ndarray, among: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return draw × total for these sorted `totals`, summed over the strata marked by `among`."""
    strata = np.flatnonzero(among & np.isin(total_of, totals))
    places = np.arange(len(strata)), np.searchsorted(totals, total_of[strata])
    members = sparse.csr_array((np.ones(len(strata)), places), (len(strata), len(totals)))
    return values[:, strata] @ members


def overlaps_by_draw(maps: pd.DataFrame, strata: pd.DataFrame, order: np.ndarray) -> Overlaps:
    """Return all and observed overlap as draw × stratum, with each map used equally often."""
    names = ["overlap", "observed_overlap"]
    overlaps = np.repeat(strata[names].to_numpy()[np.newaxis], len(order), axis=0)
    for unit, rows in maps.groupby("population_unit"):
        columns = np.flatnonzero(strata["population_unit"] == unit)
        by_map = rows[names].to_numpy().reshape(-1, len(columns), 2)
        overlaps[:, columns] = by_map[order % len(by_map)]
    return Overlaps(overlaps[:, :, 0], overlaps[:, :, 1])


def given_maps(
    posterior: Posterior,
    strata: pd.DataFrame,
    links: pd.DataFrame,
    parameters: pd.DataFrame,
    observed_overlap: np.ndarray,
    rng: np.random.Generator,
    allocated: np.ndarray | None = None,
) -> Posterior:
    """Return the posterior with each draw's catchabilities redrawn for that draw's map.

    `parameters` is the fit's table, by label. `allocated` are each draw's shared captures.
    """
    catchability = posterior.catchability.copy()
    animals = posterior.observable_animals
    captures = (strata["live_captures"] + strata["dead_captures"]).to_numpy()
    captures = captures + (np.zeros(animals.shape) if allocated is None else allocated.sum(axis=0))
    excess, mean_overlap = posterior.excess_variance(), strata["observed_overlap"].to_numpy()
    is_clustered, is_observed = excess.any(), mean_overlap > 0
    total_of = strata.groupby(STRATUM).ngroup().to_numpy()
    on_map = animals * np.maximum(observed_overlap, 1e-12 * mean_overlap)
    # Until a catchability is redrawn, its strata keep the mean captures that the fit gave them.
    means = catchability * animals * mean_overlap
    for label, columns in links.groupby("catchability").indices.items():
        on_log = parameters.loc[label, "prior_scale"] == "log"
        prior = parse_prior(parameters.loc[label, "prior"], REAL if on_log else POSITIVE)
        fitted = (animals[:, columns] * mean_overlap[columns]).sum(axis=1)
        if prior.is_fixed or not fitted.any():
            continue
        exposure = (animals * observed_overlap)[:, columns].sum(axis=1)
        exposure = np.maximum(exposure, 1e-12 * fitted)
        logs = np.log(np.maximum(catchability[:, columns[0]], 1e-300))
        if is_clustered:
            is_own = is_observed & (links["catchability"] == label).to_numpy()
            totals, first = np.unique(total_of[is_own], return_index=True)
            sums = partial(_sums, total_of=total_of, totals=totals)
            records = _Clustered(
                captures=sums(captures, among=is_own),
                exposure=sums(on_map, among=is_own),
                other_captures=sums(captures, among=is_observed & ~is_own),
                other_mean=sums(means, among=is_observed & ~is_own),
                excess_variance=excess[:, np.flatnonzero(is_own)[first]],
            )
            redrawn = _redraw_clustered(logs, fitted, exposure, records, prior, on_log, rng)
        else:
            counts = captures[:, columns].sum(axis=1)
            redrawn = _redraw(logs, fitted, exposure, counts, prior, on_log, rng)
        catchability[:, columns] = np.exp(redrawn)[:, np.newaxis]
        means[:, columns] = catchability[:, columns] * on_map[:, columns]
    return replace(posterior, catchability=catchability)


def check_feedback(
    species: str,
    posterior: Posterior,
    strata: pd.DataFrame,
    links: pd.DataFrame,
    observed_overlap: np.ndarray,
) -> list[Check]:
    """Warn if a fit of each map would have moved the population from the mean map's `posterior`.

    It can where a prior holds catchability. To first order, scaling a group's exposure by exp(δ)
    moves the posterior mean of any f by −δ × cov(f, the group's expected captures).
    """
    animals, mean_overlap = posterior.observable_animals, strata["observed_overlap"].to_numpy()
    fitted = animals * mean_overlap
    pools = list(links.groupby("catchability").indices.values())
    pools = [columns for columns in pools if fitted[:, columns].any()]
    if not pools:
        return []

    def pooled(values: np.ndarray) -> np.ndarray:
        return np.column_stack([values[:, columns].sum(axis=1) for columns in pools])

    # Drift is in the expected captures, but is not among the things whose movement matters.
    without_drift = equations.observable_animals(posterior.population, posterior.p_observable)
    logs = np.log(pooled(without_drift * mean_overlap))
    expected = pooled(fitted * posterior.catchability)
    changes = np.log(np.maximum(pooled(animals * observed_overlap) / pooled(fitted), 1e-12))
    covariance = (expected - expected.mean(axis=0)).T @ (logs - logs.mean(axis=0)) / len(logs)
    noise = 5 * np.outer(expected.std(axis=0), logs.std(axis=0)) / np.sqrt(len(logs))
    shift = float((changes @ np.where(abs(covariance) > noise, covariance, 0)).std(axis=0).max())
    if MAP_FEEDBACK.status_of(shift) == "pass":
        return []
    finding = (
        "With these priors the captures inform the population or `p_observable`, "
        f"which would differ between map draws by about {percent(shift)}. "
        "That is left out, so the intervals of deaths and risk may be too narrow."
    )
    remedy = "Set `model.map_error: in_fit`."
    return [MAP_FEEDBACK.judge(shift, finding, remedy, species)]


def _spread(logs: np.ndarray, fitted: np.ndarray) -> float:
    """Return about the sd of log catchability, given the other parameters."""
    return min(logs.std(), (logs + np.log(fitted)).std())


def _limits(prior: Prior, on_log: bool) -> tuple[float, float]:
    """Return the least and the greatest log catchability."""
    with np.errstate(divide="ignore"):
        bounds = [prior.lower, prior.upper]
        lowest, highest = bounds if on_log else np.log(bounds)
    return max(lowest, -690), highest


def _log_prior(logs: np.ndarray, prior: Prior, on_log: bool) -> np.ndarray:
    return prior.uncut().logpdf(logs) if on_log else prior.uncut().logpdf(np.exp(logs)) + logs


def _redraw_clustered(
    logs: np.ndarray,
    fitted: np.ndarray,
    exposure: np.ndarray,
    records: _Clustered,
    prior: Prior,
    on_log: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw log catchability given each draw's map, by Metropolis steps from its draw `logs`."""
    lowest, highest = _limits(prior, on_log)
    step = 2.4 * _spread(logs, fitted)

    def log_density(trial: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            total = _log_prior(trial, prior, on_log) + records.log_likelihood(np.exp(trial))
        return np.where((trial >= lowest) & (trial <= highest) & np.isfinite(total), total, -1e300)

    density = log_density(logs)
    # The first trial is where the same captures would put it, which may be many steps away.
    trial = logs + np.log(fitted / exposure)
    for _ in range(_METROPOLIS_STEPS):
        trial_density = log_density(trial)
        is_taken = (trial_density > -1e300) & (
            density - trial_density < rng.exponential(1, len(logs))
        )
        logs, density = np.where(is_taken, [trial, trial_density], [logs, density])
        trial = logs + step * rng.standard_normal(len(logs))
    return logs


def _redraw(
    logs: np.ndarray,
    fitted: np.ndarray,
    exposure: np.ndarray,
    captures: np.ndarray,
    prior: Prior,
    on_log: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw log catchability given each draw's exposure, by inverting its distribution on a grid.

    `logs` are the draws of log catchability on the mean map, whose exposure is `fitted`.
    """
    # It lies between where it was, if the prior rules, and where the same captures would put it.
    shift = np.log(fitted / exposure)
    reach, (lowest, highest) = 8 * _spread(logs, fitted), _limits(prior, on_log)
    start = np.maximum(logs + np.minimum(shift, 0) - reach, lowest)
    # Beyond this many expected captures the likelihood is nothing, unless the prior insists.
    most_captures = captures + 10 * np.sqrt(captures) + 30
    ceiling = np.maximum(np.log(most_captures / exposure), logs + reach / 4)
    end = np.minimum(np.minimum(logs + np.maximum(shift, 0) + reach, ceiling), highest)
    # A wide prior makes long steps, which would blur the likelihood's edge, where the deaths are.
    fine = np.log((captures + 1) / exposure)[:, np.newaxis]
    fine = fine + np.linspace(-7, 4, _FINE_STEPS) / np.sqrt(captures + 1)[:, np.newaxis]
    fine = fine.clip(start[:, np.newaxis], end[:, np.newaxis])
    edges = np.sort(np.hstack([np.linspace(start, end, _STEPS, axis=1), fine]), axis=1)
    steps = np.diff(edges)
    grid = edges[:, :-1] + steps / 2
    values, log_prior = np.exp(grid), _log_prior(grid, prior, on_log)
    log_density = log_prior + captures[:, np.newaxis] * grid - exposure[:, np.newaxis] * values
    log_density[steps == 0] = -np.inf
    masses = steps * np.exp(log_density - log_density.max(axis=1, keepdims=True))
    cumulative = masses.cumsum(axis=1)
    below = cumulative < rng.random((len(logs), 1)) * cumulative[:, -1:]
    chosen = np.arange(len(logs)), below.sum(axis=1)
    return edges[chosen] + steps[chosen] * rng.random(len(logs))
