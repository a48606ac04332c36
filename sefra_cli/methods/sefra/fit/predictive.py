"""Posterior predictive checks: could the fitted model have produced the observed captures?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Status
from sefra_cli.core.years import end_year
from sefra_cli.methods.sefra.config.structure import Structure
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.posterior import Posterior, sum_by
from sefra_cli.stats.predictive import WARN_BELOW, Scatter, scatter, tail_probability
from sefra_cli.stats.summaries import summarise

CAPTURES_BY_YEAR = CheckSpec("captures_by_year", "Captures by year")
CAPTURES_TREND = CheckSpec("captures_trend", "Trend in captures", warn_below=WARN_BELOW)
CAPTURES_BY_GROUP_AND_YEAR = CheckSpec(
    "captures_by_group_and_year", "Captures by year within groups"
)
CAPTURES_BY_GROUP = CheckSpec("captures_by_group", "Captures by group")
LIVE_CAPTURES = CheckSpec("live_captures", "Live captures by group")
CAPTURES_BY_UNIT = CheckSpec("captures_by_unit", "Captures by population unit")

_FOR_A_UNIT = "Its population or its map may be wrong, or it may need its own `catchability_class`."
_FOR_A_GROUP = "A shared catchability, or a prior on it, does not suit this group. Give it its own."
_FOR_LIVE_CAPTURES = (
    "One `p_live` does not suit every group. "
    "Give this group its own with `fishery_groups.NAME.p_live`."
)


def _remedy_for_misfit(model: Structure) -> str:
    """Return the next model to try, which is never one that the config already has."""
    if not model.candidates:
        return "Set `model.candidates: auto`, which tries models with drift and with clusters."
    if not model.is_mixture:
        return "Remove `model.headline: stated`, to report the mixture of models."
    if model.candidates != "auto":
        return "Add models to `model.candidates`, or set it to `auto`."
    if model.drift != "by_group":
        return "Set `model.drift: by_group`, so that each group may change in its own way."
    return "Split the fishery groups with `where` rules, where gear or practice has changed."


@dataclass(frozen=True)
class _Counts:
    observed: np.ndarray  # by stratum
    expected: np.ndarray  # these two are draw × stratum
    replicated: np.ndarray

    def summed_by(self, labels: pd.Series) -> "_Counts":
        """Return the sums within each label, in sorted order."""
        arrays = self.observed, self.expected, self.replicated
        return _Counts(*(sum_by(values, labels)[1] for values in arrays))

    def only(self, mask: pd.Series) -> "_Counts":
        keep = mask.to_numpy()
        return _Counts(self.observed[keep], self.expected[:, keep], self.replicated[:, keep])

    def scatter(self) -> Scatter:
        return scatter(self.observed, self.expected, self.replicated)

    def table(self, quantity: str, groups: object, years: object) -> pd.DataFrame:
        return summarise(self.replicated, quantity=[quantity] * len(self.observed)).assign(
            fishery_group=groups,
            fishing_year=years,
            observed=self.observed,
            p_value=tail_probability(self.observed, self.replicated),
        )


def _replicate_captures(
    caught: np.ndarray, overlap: np.ndarray, posterior: Posterior, rng: np.random.Generator
) -> _Counts:
    rate, overlap = posterior.observable_captures(1.0), np.atleast_2d(overlap)
    # Drawn as stratum × draw, which keeps each stratum's draws together in memory for the sums.
    replicated = posterior.family.rearranged(np.transpose).draw(rate.T, overlap.T, rng).T
    return _Counts(caught, rate * overlap, replicated)


def _replicate_live_captures(
    strata: pd.DataFrame, posterior: Posterior, rng: np.random.Generator
) -> _Counts:
    """Return the counts by fishery group. A species has one `p_live` in all strata of a group."""
    by_group = strata.assign(place=np.arange(len(strata))).groupby("fishery_group")
    live, dead = by_group[["live_captures", "dead_captures"]].sum().to_numpy(np.int64).T
    caught, p_live = live + dead, posterior.p_live[:, by_group["place"].first()]
    return _Counts(live, caught * p_live, rng.binomial(caught, p_live))


def check_predictions(
    strata: pd.DataFrame,
    overlap: np.ndarray,
    posterior: Posterior,
    model: Structure,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, list[Check]]:
    """Return the table of predictions for the strata of one species, and the checks on it."""
    caught = (strata["live_captures"] + strata["dead_captures"]).to_numpy()
    remedy = _remedy_for_misfit(model)
    captures = _replicate_captures(caught, overlap, posterior, rng)
    alive = _replicate_live_captures(strata, posterior, rng)

    unit_checks, units = [], strata["population_unit"]
    if units.nunique() > 1:
        unit_table = captures.summed_by(units).table("captures", sorted(set(units)), ALL)
        unit_checks.append(_check_totals(unit_table, CAPTURES_BY_UNIT, "captures", _FOR_A_UNIT))
    if strata.duplicated(STRATUM).any():
        # From here on, the units of a species are checked together.
        place = strata.groupby(STRATUM).ngroup()
        captures = captures.summed_by(place)
        strata = strata.groupby(STRATUM, as_index=False).size()
    groups, years = strata["fishery_group"], strata["fishing_year"]
    group_names, by_year = sorted(set(groups)), captures.summed_by(years)
    stratum_table = captures.table("captures", groups.to_numpy(), years.to_numpy())
    year_table = by_year.table("captures", ALL, sorted(set(years)))
    group_table = captures.summed_by(groups).table("captures", group_names, ALL)
    live_table = alive.table("live_captures", group_names, ALL)
    checks = [_check_years(by_year.scatter(), year_table, remedy)]
    if groups.duplicated().any():
        checks.append(_check_trend(captures, strata, remedy))
    checks += [
        _check_groups(
            {name: captures.only(groups == name).scatter() for name in group_names}, remedy
        ),
        _check_totals(group_table, CAPTURES_BY_GROUP, "captures", _FOR_A_GROUP),
        _check_totals(live_table, LIVE_CAPTURES, "live captures", _FOR_LIVE_CAPTURES),
    ]
    return pd.concat([stratum_table, year_table, group_table, live_table]), checks + unit_checks


def _outliers(table: pd.DataFrame, column: str) -> str:
    outliers = [
        f"{row[column]} ({row['observed']:,} seen, {number(row['mean'])} expected)"
        for _, row in table.iterrows()
    ]
    return listing(outliers, most=30)


def _check_years(result: Scatter, table: pd.DataFrame, remedy: str) -> Check:
    status = result.status()
    times = "about" if status == "pass" else f"{number(result.ratio)} times"
    finding = f"Annual captures scatter {times} as much as the model allows "
    finding += f"({p_value(result.p_value)})."
    outside = table[table["p_value"] < WARN_BELOW]
    if len(outside):
        finding += f" Outside their 95% interval: {_outliers(outside, 'fishing_year')}."
    remedy = (
        f"The total may be right while single years, and the current period, are wrong. {remedy}"
    )
    return CAPTURES_BY_YEAR.result(status, finding, remedy, value=result.p_value)


def _check_trend(captures: _Counts, strata: pd.DataFrame, remedy: str) -> Check:
    """Check for a steady drift, which biases the current period and need not show as scatter."""
    year = strata["fishing_year"].map(end_year)
    weight = pd.Series(captures.expected.mean(axis=0) + 1e-300, strata.index)
    sums = pd.DataFrame({"year": year * weight, "weight": weight}).groupby(strata["fishery_group"])
    totals = sums.transform("sum")
    lateness = (year - totals["year"] / totals["weight"]).round(6).to_numpy()
    excess = ((captures.observed - captures.replicated) * lateness).sum(axis=1)
    probability = float(tail_probability(np.zeros(()), excess))
    finding = f"Within groups, captures show no drift from the model ({p_value(probability)})."
    if probability < WARN_BELOW:
        direction, bias = ("risen", "low") if excess.mean() > 0 else ("fallen", "high")
        finding = f"Within groups, captures have {direction} against what the model expects "
        finding += f"({p_value(probability)}), so recent deaths may be too {bias}."
    return CAPTURES_TREND.judge(probability, finding, remedy)


def _check_groups(results: dict[str, Scatter], remedy: str) -> Check:
    statuses = {name: result.status(len(results)) for name, result in results.items()}
    misfits = [
        f"{name} ({number(result.ratio)} times, {p_value(result.p_value)})"
        for name, result in results.items()
        if statuses[name] != "pass"
    ]
    status: Status = "pass"
    finding = "In no group do annual captures scatter more than the model allows."
    if misfits:
        status = "fail" if "fail" in statuses.values() else "warn"
        finding = f"Annual captures scatter more than the model allows in {listing(misfits)}."
    return CAPTURES_BY_GROUP_AND_YEAR.result(
        status,
        finding,
        f"The intervals for such a group are too narrow. {remedy} "
        "fit/predictive.parquet shows which years are out.",
        value=min(result.p_value for result in results.values()),
    )


def _check_totals(table: pd.DataFrame, spec: CheckSpec, noun: str, remedy: str) -> Check:
    outside, least_p = table[table["p_value"] * len(table) < WARN_BELOW], table["p_value"].min()
    if outside.empty:
        finding = f"The model reproduces the {noun} of every group."
        return spec.result("pass", finding, value=least_p)
    finding = f"The model does not reproduce the {noun} of {_outliers(outside, 'fishery_group')}."
    return spec.result("warn", finding, remedy, value=least_p)
