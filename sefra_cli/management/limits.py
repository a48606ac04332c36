"""Set deaths against PBR, modified PBR and a share of abundance.

A limit is one number for each year, as in a stock assessment. Only the deaths are uncertain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior
from sefra_cli.management import equations
from sefra_cli.management.config import Abundance, LimitKeys
from sefra_cli.management.tables import CURRENT, RATIO_OF
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.summaries import summarise


@dataclass(frozen=True)
class Stock:
    """What a population's limits come from. Each array has a value for each year."""

    species: str
    minimum_population: np.ndarray
    best_population: np.ndarray
    rmax: np.ndarray  # NaN if no limit needs it

    def limits(self, settings: LimitKeys) -> dict[str, np.ndarray]:
        limits = {}
        for name, rule in (("pbr", settings.pbr), ("modified_pbr", settings.modified_pbr)):
            if rule:
                factor = rule.factor_of(self.species)
                limits[name] = equations.pbr(self.minimum_population, self.rmax, factor)
            if rule and name == "pbr":
                limits["tenth_of_pbr"] = limits[name] / 10
        if settings.share_of_abundance:
            limits["share_of_abundance"] = settings.share_of_abundance * self.best_population
        return limits


def stock_of(
    species: str,
    population: Abundance | Prior | np.ndarray,
    rmax: Prior | np.ndarray | None,
    n_years: int,
) -> Stock:
    """Return the stock, from what the config states or else from draws, as draw × year."""
    if isinstance(population, Abundance):
        minimum = np.array(equations.minimum_population(population.estimate, population.cv))
        best = np.array(population.estimate)
    else:
        minimum = _quantile(population, equations.MINIMUM_QUANTILE)
        best = _quantile(population, 0.5)
    median_rmax = np.array(np.nan) if rmax is None else _quantile(rmax, 0.5)
    return Stock(
        species, *(np.broadcast_to(each, n_years) for each in (minimum, best, median_rmax))
    )


def _quantile(source: Prior | np.ndarray, probability: float) -> np.ndarray:
    if isinstance(source, Prior):
        return prior_quantile(source, np.array(probability))
    return np.quantile(source, probability, axis=0)


def annual_table(
    deaths: np.ndarray,
    limits: Mapping[str, np.ndarray],
    groups: Sequence[str],
    years: Sequence[str],
    n_current: int,
) -> pd.DataFrame:
    """Return rows for `risk/summary`. `deaths` is draw × year × group, and `ALL` is first."""

    def summary(annual: np.ndarray) -> pd.DataFrame:
        current = annual[:, -n_current:].mean(axis=1, keepdims=True)
        values = np.concatenate([annual, current], axis=1).transpose(0, 2, 1)
        table = summarise(values, fishery_group=groups[: annual.shape[2]], period=[*years, CURRENT])
        return table.assign(p_exceeds_1=(values > 1).mean(axis=0).ravel())

    parts = []
    for name, by_year in limits.items():
        limit = by_year[np.newaxis, :, np.newaxis]
        parts.append(summary(limit).assign(quantity=name, p_exceeds_1=np.nan))
        parts.append(summary(deaths / limit).assign(quantity=RATIO_OF[name]))
    return pd.concat(parts, ignore_index=True).assign(phi=np.nan)


def current_ratios(deaths: np.ndarray, limits: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Summarise the mean of the annual ratios to each limit. `deaths` is draw × current year."""
    n_years = deaths.shape[1]
    ratios = np.column_stack(
        [(deaths / limit[-n_years:]).mean(axis=1) for limit in limits.values()]
    )
    table = summarise(ratios, quantity=[RATIO_OF[name] for name in limits])
    return table.assign(p_exceeds_1=(ratios > 1).mean(axis=0))


def current_table(
    stock: Stock, settings: LimitKeys, deaths: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Return rows for `risk/limits`. `deaths` has draw × current year for each scenario."""
    limits, n_years = stock.limits(settings), deaths[CURRENT].shape[1]
    stated = {"minimum_population": stock.minimum_population}
    stated |= {"best_population": stock.best_population, "rmax": stock.rmax, **limits}
    means = np.array([[by_year[-n_years:].mean() for by_year in stated.values()]])
    parts = [summarise(means, quantity=list(stated)).dropna().assign(scenario=CURRENT)]
    for scenario, annual in deaths.items():
        total = summarise(annual.mean(axis=1, keepdims=True), quantity=["deaths"])
        parts.append(pd.concat([total, current_ratios(annual, limits)]).assign(scenario=scenario))
    return pd.concat(parts, ignore_index=True).assign(species=stock.species, few_records=0)
