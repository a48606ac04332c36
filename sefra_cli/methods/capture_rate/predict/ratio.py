"""The ratio estimate: each stratum's observed captures per unit of effort, times its effort."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.tables import SUMMED
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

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


def ratio_estimate(
    events: pd.DataFrame, config: CaptureRateConfig
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the annual estimates, and their strata."""
    settings = config.ratio
    keys = ["fishing_year", *config.grouping_columns(settings.strata)]
    strata = events.groupby(keys)[SUMMED].sum()
    effort, observed = strata["effort"], strata["observed_effort"]
    has_enough_effort = observed >= settings.min_observed_effort
    included = has_enough_effort & (observed > settings.min_coverage * effort)
    strata["estimate"] = (effort * strata["captures"] / observed).where(included)
    parts = strata.assign(
        estimate=strata["estimate"].fillna(strata["captures"]), included=effort.where(included, 0)
    )
    years = parts.groupby("fishing_year").sum()
    draws = {
        year: np.full(settings.resamples, float(captures))
        for year, captures in years["captures"].items()
    }
    for key, rows in events[events["observed_effort"] > 0].groupby(keys):
        year, stratum = key[0], key if settings.strata else key[0]
        if included[stratum]:
            counts = rows["captures"].to_numpy(), rows["observed_effort"].to_numpy()
            rng = stream(config.seed, "ratio", *key)
            rates = resampled_rates(*counts, settings.resamples, config.has_events, rng)
            draws[year] += (effort[stratum] - observed[stratum]) * rates
    draws[ALL] = np.sum(list(draws.values()), axis=0)
    years.loc[ALL] = years.sum()
    stacked = np.column_stack(list(draws.values()))
    annual = summarise(stacked, period=list(draws)).assign(
        estimate=years["estimate"].to_numpy(),
        effort_included=(years["included"] / years["effort"]).to_numpy(),
        sd=stacked.std(axis=0, ddof=1),
    )
    return annual, strata.reset_index().rename(columns={"captures": "observed_captures"})
