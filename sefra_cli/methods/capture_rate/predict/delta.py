"""The delta estimate: the delta-lognormal mean of each stratum's rates, times its effort."""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.config.schema import ALL
from sefra_cli.methods.capture_rate.predict.strata import Strata
from sefra_cli.stats.delta import delta_mean


def delta_estimate(strata: Strata) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the annual estimates, and the estimate of each stratum."""
    table, unobserved = strata.table, strata.unobserved_effort
    rates, variances = np.full((2, len(table)), np.nan)
    for stratum in strata.pools:
        captures, effort = strata.events_of_pool(stratum)
        rates[stratum], variances[stratum] = delta_mean(captures / effort)
    years = strata.annual(rates)
    years.loc[ALL] = years.sum()
    periods = {year: table["fishing_year"] == year for year in years.index.drop(ALL)}
    periods[ALL] = pd.Series(True, table.index)
    sd = np.sqrt([_variance_of_total(strata, variances, rows) for rows in periods.values()])

    # The unobserved captures are taken as lognormal, so an interval stays above those seen.
    unseen = np.maximum(years["estimate"] - years["captures"], 1e-100)
    log_sd = np.sqrt(np.log1p((sd / unseen) ** 2))
    bounds = {
        name: years["captures"] + unseen * np.exp(special.ndtri(share) * log_sd - log_sd**2 / 2)
        for name, share in {"q2_5": 0.025, "q97_5": 0.975}.items()
    }
    annual = years.assign(sd=sd, effort_included=years["included"] / years["effort"], **bounds)
    return annual.reset_index(names="period"), table["captures"].to_numpy() + rates * unobserved


def _variance_of_total(strata: Strata, variances: np.ndarray, is_counted: pd.Series) -> float:
    """Return the variance of the error in the sum of these strata, from those of their rates.

    Pools that share events err together, so each event's part in the error is summed first.
    """
    n_events, observed = (
        strata.table[name].to_numpy() for name in ("observed_events", "observed_effort")
    )
    unobserved = strata.unobserved_effort
    error_per_event, of_unobserved_events = np.zeros(len(n_events)), 0.0
    for stratum in np.flatnonzero(is_counted & strata.has_rate).tolist():
        pool, variance = strata.pools[stratum], variances[stratum]
        error_per_event[pool] += unobserved[stratum] * np.sqrt(variance / n_events[pool].sum())
        # Even at a known rate, the unobserved events would vary as the observed ones do.
        of_unobserved_events += unobserved[stratum] * observed[pool].sum() * variance
    return float(n_events @ error_per_event**2 + of_unobserved_events)
