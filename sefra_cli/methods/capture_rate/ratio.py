"""The ratio estimate: each stratum's observed captures per unit of effort, times its effort."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.capture_rate.config.sections import Ratio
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
    """The bootstrap of one stratum's rate, from its observed rows."""
    if not are_events or len(captures) == 1:
        # With no events to resample, the limit of doing so where none has two captures.
        return rng.poisson(captures.sum(), resamples) / effort.sum()
    if not captures.any():
        return np.zeros(resamples)
    kinds, repeats = np.unique(np.column_stack([captures, effort]), axis=0, return_counts=True)
    at_once, parts = max(_VALUES_AT_ONCE // len(kinds), 1), []
    for done in range(0, resamples, at_once):
        drawn = rng.multinomial(
            len(captures), repeats / len(captures), min(at_once, resamples - done)
        )
        parts.append(np.divide(*(drawn @ kinds).T))
    return np.concatenate(parts)


def ratio_estimate(
    events: pd.DataFrame, by: list[str], settings: Ratio, are_events: bool, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The annual estimates, and their strata."""
    keys = ["fishing_year", *by]
    strata = events.groupby(keys)[SUMMED].sum()
    observed = strata["observed_effort"]
    included = (observed >= settings.min_observed_effort) & (
        observed > settings.min_coverage * strata["effort"]
    )
    strata["estimate"] = (strata["effort"] * strata["captures"] / observed).where(included)
    years = (
        pd.DataFrame(
            {
                "estimate": strata["estimate"].fillna(strata["captures"]),
                "included": strata["effort"] * included,
                "effort": strata["effort"],
                "captures": strata["captures"],
            }
        )
        .groupby("fishing_year")
        .sum()
    )
    draws = {year: np.full(settings.resamples, float(n)) for year, n in years["captures"].items()}
    for key, rows in events[events["observed_effort"] > 0].groupby(keys):
        place = key if by else key[0]
        if included[place]:
            counts = rows["captures"].to_numpy(), rows["observed_effort"].to_numpy()
            rng = stream(seed, "ratio", *key)
            rates = resampled_rates(*counts, settings.resamples, are_events, rng)
            draws[key[0]] += (strata["effort"][place] - observed[place]) * rates
    draws[ALL], years.loc[ALL] = np.sum(list(draws.values()), axis=0), years.sum()
    stacked = np.column_stack(list(draws.values()))
    annual = summarise(stacked, period=list(draws)).assign(
        estimate=years["estimate"].to_numpy(),
        effort_included=(years["included"] / years["effort"]).to_numpy(),
        sd=stacked.std(axis=0, ddof=1),
    )
    return annual, strata.reset_index().rename(columns={"captures": "observed_captures"})
