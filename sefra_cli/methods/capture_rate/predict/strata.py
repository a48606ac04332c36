"""The strata of the ratio and delta estimates, and the pool that gives each its rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import amount, listing, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.core.years import end_year
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.estimators import PoolingStep, Ratio
from sefra_cli.methods.capture_rate.tables import SUMMED
from sefra_cli.pipeline.compact import as_text

POOLED_STRATA = CheckSpec("pooled_strata", "Thin strata of the ratio estimate")

_SLIGHT_SHARE = 0.01  # of the effort
_SIZES = ["effort", "observed_effort", "observed_events"]


@dataclass(frozen=True)
class Strata:
    table: pd.DataFrame  # the keys, the sums and `pooling_steps`; a stratum's number is its row
    keys: list[str]
    of_event: np.ndarray  # each event's stratum
    pools: dict[int, np.ndarray]  # for each stratum with a rate, the strata that give it
    observed: dict[int, np.ndarray]  # for each observed stratum, its events × (captures, effort)

    @property
    def has_rate(self) -> np.ndarray:
        return self.table.index.isin(list(self.pools))

    @property
    def unobserved_effort(self) -> np.ndarray:
        return (self.table["effort"] - self.table["observed_effort"]).to_numpy()

    def events_of_pool(self, stratum: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the captures and the effort of the observed events that give a stratum's rate."""
        members = [self.observed[each] for each in self.pools[stratum] if each in self.observed]
        captures, effort = np.concatenate(members).T
        return captures, effort

    def pool_rates(self, captures: np.ndarray) -> np.ndarray:
        """Return each pool's captures per unit of observed effort, or NaN for no pool."""
        observed, rates = self.table["observed_effort"].to_numpy(), np.full(len(captures), np.nan)
        for stratum, pool in self.pools.items():
            rates[stratum] = captures[pool].sum() / observed[pool].sum()
        return rates

    def annual(self, rates: np.ndarray) -> pd.DataFrame:
        """Return each year's totals at these rates. A stratum with none adds what was seen."""
        seen, effort = self.table["captures"], self.table["effort"]
        parts = {
            "estimate": seen + np.nan_to_num(rates) * self.unobserved_effort,
            "rate_times_effort": (rates * effort).fillna(seen),
            "captures": seen,
            "effort": effort,
            "included": effort.where(self.has_rate, 0),
        }
        return pd.DataFrame(parts).groupby(self.table["fishing_year"]).sum()


def stratify(events: pd.DataFrame, config: CaptureRateConfig) -> Strata:
    keys = ["fishing_year", *config.grouping_columns(config.ratio.strata)]
    is_observed = (events["observed_effort"] > 0).to_numpy()
    groups = events.assign(observed_events=is_observed).groupby(keys)
    table, of_event = groups[[*SUMMED, "observed_events"]].sum(), groups.ngroup().to_numpy()
    table = as_text(table.reset_index())
    sizes = table[_SIZES].to_numpy(float)

    # A stratum's pool is the strata that are near it in years and share its labels.
    years, reach = table["fishing_year"].map(end_year).to_numpy(), 0.0
    labels = {name: pd.factorize(table[name])[0] for name in keys[1:]}
    pools = {
        stratum: np.array([stratum])
        for stratum in table.index
        if _is_enough(sizes[stratum], config.ratio)
    }
    steps_taken = dict.fromkeys(pools, 0)
    for number, step in enumerate(config.ratio.pooling, 1):
        if step.over:
            (name,) = config.grouping_columns([step.over])
            labels[name] = _wider_labels(events, name, step, of_event, config)
        else:
            reach = np.inf if step.years == "all" else float(step.years or 0)
        for stratum in table.index.difference(list(pools)):
            is_alike = abs(years - years[stratum]) <= reach
            for codes in labels.values():
                is_alike &= codes == codes[stratum]
            if _is_enough(sizes[is_alike].sum(axis=0), config.ratio):
                pools[stratum], steps_taken[stratum] = np.flatnonzero(is_alike), number
    table["pooling_steps"] = pd.Series(steps_taken, dtype="Int64")

    counts = events.loc[is_observed, ["captures", "observed_effort"]]
    values, rows_by_stratum = counts.to_numpy(float), counts.groupby(of_event[is_observed]).indices
    observed = {stratum: values[rows] for stratum, rows in rows_by_stratum.items()}
    return Strata(table, keys, of_event, dict(sorted(pools.items())), observed)


def _is_enough(sizes: np.ndarray, settings: Ratio) -> bool:
    effort, observed_effort, observed_events = sizes
    return (
        observed_effort >= settings.min_observed_effort
        and observed_effort > settings.min_coverage * effort
        and observed_events >= settings.min_observed_events
    )


def _wider_labels(
    events: pd.DataFrame,
    name: str,
    step: PoolingStep,
    of_event: np.ndarray,
    config: CaptureRateConfig,
) -> np.ndarray:
    """Return a number for each stratum, which is the same for those that this step joins."""
    if not step.within:
        return np.zeros(of_event.max() + 1, int)
    (wider,) = config.grouping_columns([step.within])
    by_stratum = events[wider].groupby(of_event)
    is_split = by_stratum.transform("nunique") > 1
    if is_split.any():
        cause = f"{name} {events[name][is_split].iloc[0]} lies in more than one {wider}."
        remedy = f"Name a column whose levels each hold whole levels of {name}."
        raise refusal("ratio.pooling", cause, remedy, "contradiction")
    return pd.factorize(by_stratum.first())[0]


def pooling_check(strata: Strata, config: CaptureRateConfig) -> Check:
    """Return how many strata took their rate from a pool, and how many are still too thin."""
    table, effort = strata.table, strata.table["effort"]

    def in_words(rows: pd.Series) -> str:
        return f"{amount(rows.sum())} ({percent(effort[rows].sum() / effort.sum())} of the effort)"

    steps = table["pooling_steps"].fillna(-1)
    pooled = [
        f"{in_words(steps == number)} after pooling {step.in_words()}"
        for number, step in enumerate(config.ratio.pooling, 1)
        if (steps == number).any()
    ]
    if (steps == 0).all():
        return POOLED_STRATA.result("pass", "Every stratum has enough observed, so none is pooled.")
    finding = f"The strata with enough observed are {in_words(steps == 0)} as they stand"
    finding += f", {listing(pooled)}." if pooled else "."
    if (steps < 0).any():
        finding += f" The other {in_words(steps < 0)} add only their observed captures."
        remedy = "The ratio estimate lacks the rest of their captures. Add a wider step."
        is_much = effort[steps < 0].sum() > _SLIGHT_SHARE * effort.sum()
        return POOLED_STRATA.result("warn" if is_much else "note", finding, remedy)
    return POOLED_STRATA.result(
        "note", finding, "This assumes that a stratum has the same capture rate as its pool."
    )
