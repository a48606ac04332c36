"""The ratio estimate: each stratum's observed captures per unit of effort, times its effort."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.predict.strata import Strata
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

ResampledRates = Iterator[tuple[int, np.ndarray]]  # for each stratum that has a rate
_VALUES_AT_ONCE = 2_000_000


def resampled_rates(
    captures: np.ndarray,
    effort: np.ndarray,
    resamples: int,
    are_events: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the bootstrap of one stratum's rate, from its observed rows."""
    if not are_events or len(captures) == 1:
        # There are no events to resample. This is the limit of doing so, if none has two captures.
        return rng.poisson(captures.sum(), resamples) / effort.sum()
    if not captures.any():
        return np.zeros(resamples)
    kinds, repeats = np.unique(np.column_stack([captures, effort]), axis=0, return_counts=True)
    batch, rates = max(_VALUES_AT_ONCE // len(kinds), 1), []
    for done in range(0, resamples, batch):
        drawn = rng.multinomial(
            len(captures), repeats / len(captures), min(batch, resamples - done)
        )
        drawn_captures, drawn_effort = (drawn @ kinds).T
        rates.append(drawn_captures / drawn_effort)
    return np.concatenate(rates)


def ratio_estimate(strata: Strata, config: CaptureRateConfig) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the annual estimates, and their strata."""
    table = strata.table
    rates = strata.pool_rates(table["captures"].to_numpy())
    years, unobserved = strata.annual(rates), strata.unobserved_effort
    draws = {
        year: np.full(config.ratio.resamples, float(captures))
        for year, captures in years["captures"].items()
    }
    bootstrap = _bootstrap_of_pools if config.ratio.pooling else _bootstrap_of_strata
    for stratum, resampled in bootstrap(strata, config):
        draws[table["fishing_year"][stratum]] += unobserved[stratum] * resampled
    draws[ALL] = np.sum(list(draws.values()), axis=0)
    years.loc[ALL] = years.sum()
    stacked = np.column_stack(list(draws.values()))
    annual = summarise(stacked, period=list(draws)).assign(
        estimate=years["estimate"].to_numpy(),
        rate_times_effort=years["rate_times_effort"].to_numpy(),
        effort_included=(years["included"] / years["effort"]).to_numpy(),
        sd=stacked.std(axis=0, ddof=1),
    )
    table = table.assign(estimate=table["captures"] + rates * unobserved)
    table = table.rename(columns={"captures": "observed_captures"})
    return annual, table.drop(columns="observed_events")


def _stream_of(strata: Strata, stratum: int, seed: int) -> np.random.Generator:
    return stream(seed, "ratio", *(str(strata.table[key][stratum]) for key in strata.keys))


def _bootstrap_of_strata(strata: Strata, config: CaptureRateConfig) -> ResampledRates:
    for stratum in strata.pools:
        rng, counts = _stream_of(strata, stratum, config.seed), strata.events_of_pool(stratum)
        yield stratum, _resampled(*counts, config, rng)


def _resampled(
    captures: np.ndarray, effort: np.ndarray, config: CaptureRateConfig, rng: np.random.Generator
) -> np.ndarray:
    resamples = config.ratio.resamples
    if config.model.catch_weight and len(captures) == 1:
        # One weight says nothing of the spread. Its CV is taken as 1, as in the delta estimate.
        return rng.standard_exponential(resamples) * captures[0] / effort[0]
    return resampled_rates(captures, effort, resamples, _resamples_rows(config), rng)


def _resamples_rows(config: CaptureRateConfig) -> bool:
    """Return whether to resample rows. A weight has no Poisson limit, even in a summed table."""
    return config.has_events or bool(config.model.catch_weight)


def _bootstrap_of_pools(strata: Strata, config: CaptureRateConfig) -> ResampledRates:
    """Give each event a random weight (Rubin 1981), which it keeps in every pool that it is in.

    To resample within each stratum would show no variation in those that have one event.
    """
    resamples, sums = config.ratio.resamples, {}
    for stratum, events in strata.observed.items():
        rng = _stream_of(strata, stratum, config.seed)
        if _resamples_rows(config):
            sums[stratum] = _weighted_sums(events, resamples, rng)
        else:
            captures, effort = events.sum(axis=0)
            drawn = [rng.poisson(captures, resamples), np.full(resamples, effort)]
            sums[stratum] = np.column_stack(drawn)
    for stratum, pool in strata.pools.items():
        captures, effort = strata.events_of_pool(stratum)
        if len(captures) == 1 and _resamples_rows(config):
            rng = _stream_of(strata, pool[np.isin(pool, list(sums))][0], config.seed)
            yield stratum, _resampled(captures, effort, config, rng)
        else:
            pooled = np.sum([sums[member] for member in pool if member in sums], axis=0)
            yield stratum, pooled[:, 0] / pooled[:, 1]


def _weighted_sums(events: np.ndarray, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """Return the captures and the effort in each resample. Each event's weight is exponential."""
    kinds, repeats = np.unique(events, axis=0, return_counts=True)
    batch = max(_VALUES_AT_ONCE // len(kinds), 1)
    sizes = [min(batch, resamples - done) for done in range(0, resamples, batch)]
    return np.vstack([rng.standard_gamma(repeats, (size, len(kinds))) @ kinds for size in sizes])
