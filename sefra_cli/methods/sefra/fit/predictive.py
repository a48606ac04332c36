"""Posterior predictive checks: could the fitted model have produced the observed captures?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.core.years import end_year
from sefra_cli.methods.sefra.posterior import Posterior, sum_by
from sefra_cli.stats.predictive import WARN_BELOW, Scatter, scatter, tail_probability
from sefra_cli.stats.summaries import summarise

CAPTURES_BY_YEAR = CheckSpec("captures_by_year", "Captures by year")
CAPTURES_TREND = CheckSpec("captures_trend", "Trend in captures")
CAPTURES_BY_GROUP_AND_YEAR = CheckSpec(
    "captures_by_group_and_year", "Captures by year within groups"
)
CAPTURES_BY_GROUP = CheckSpec("captures_by_group", "Captures by group")
LIVE_CAPTURES = CheckSpec("live_captures", "Live captures by group")
CAPTURES_BY_UNIT = CheckSpec("captures_by_unit", "Captures by population unit")

_STRATUM = ["fishery_group", "fishing_year"]
_THROUGH_TIME = (
    "The total may be right while single years, and the current period, are wrong. "
    "For change through time, set `model.drift: by_species`, "
    "or give a well-known population by year; "
    "for captures that come in clusters, set `model.captures: negative_binomial`."
)


@dataclass(frozen=True)
class _Counts:
    observed: np.ndarray
    expected: np.ndarray
    replicated: np.ndarray

    def by(self, labels: pd.Series) -> tuple[list[str], "_Counts"]:
        names, observed = sum_by(self.observed, labels)
        sums = (sum_by(values, labels)[1] for values in (self.expected, self.replicated))
        return names, _Counts(observed, *sums)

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


def check_predictions(
    strata: pd.DataFrame, posterior: Posterior, rng: np.random.Generator
) -> tuple[pd.DataFrame, list[Check]]:
    """Return the table of predictions for the strata of one species, and the checks on it."""
    live, dead = strata["live_captures"].to_numpy(), strata["dead_captures"].to_numpy()
    overlap = strata["observed_overlap"]
    captures = _Counts(
        live + dead, posterior.observable_captures(overlap), posterior.draw_captures(overlap, rng)
    )
    alive = _Counts(
        live, (live + dead) * posterior.p_live, rng.binomial(live + dead, posterior.p_live)
    )

    by_unit = _unit_totals(captures, strata)
    if strata.duplicated(_STRATUM).any():
        # The units of a species are checked together.
        place = strata.groupby(_STRATUM).ngroup()
        captures, alive = captures.by(place)[1], alive.by(place)[1]
        strata = strata.groupby(_STRATUM, as_index=False).size()
    groups, years = strata["fishery_group"], strata["fishing_year"]
    year_names, by_year = captures.by(years)
    group_names, by_group = captures.by(groups)
    stratum_table = captures.table("captures", groups.to_numpy(), years.to_numpy())
    year_table = by_year.table("captures", ALL, year_names)
    group_table = by_group.table("captures", group_names, ALL)
    live_table = alive.by(groups)[1].table("live_captures", group_names, ALL)
    checks = [
        _by_year(by_year.scatter(), year_table),
        *([_trend(captures, strata)] if groups.duplicated().any() else []),
        _within_groups({name: captures.only(groups == name).scatter() for name in group_names}),
        _group_totals(
            group_table,
            CAPTURES_BY_GROUP,
            "captures",
            "A shared catchability, or a prior on it, does not suit this group. Give it its own.",
        ),
        _group_totals(
            live_table,
            LIVE_CAPTURES,
            "live captures",
            "One `p_live` does not suit every group. Give this group its own with "
            "`fishery_groups.NAME.p_live`.",
        ),
    ]
    checks += by_unit
    return pd.concat([stratum_table, year_table, group_table, live_table]), checks


def _unit_totals(captures: _Counts, strata: pd.DataFrame) -> list[Check]:
    if strata["population_unit"].nunique() == 1:
        return []
    names, totals = captures.by(strata["population_unit"])
    remedy = "Its population or its map may be wrong, or it may need its own `catchability_class`."
    table = totals.table("captures", names, ALL)
    return [_group_totals(table, CAPTURES_BY_UNIT, "captures", remedy)]


def _outliers(table: pd.DataFrame, name: str) -> str:
    return listing(
        (
            f"{row[name]} ({row['observed']:,} seen, {number(row['mean'])} expected)"
            for _, row in table.iterrows()
        ),
        most=30,
    )


def _by_year(result: Scatter, table: pd.DataFrame) -> Check:
    status = result.status()
    finding = (
        f"Annual captures scatter {number(result.ratio)} times as much as the model allows "
        if status != "pass"
        else "Annual captures scatter about as much as the model allows "
    ) + f"({p_value(result.p_value)})."
    outside = table[table["p_value"] < WARN_BELOW]
    if len(outside):
        finding += f" Outside their 95% interval: {_outliers(outside, 'fishing_year')}."
    return CAPTURES_BY_YEAR.result(status, finding, _THROUGH_TIME, value=result.p_value)


def _trend(captures: _Counts, strata: pd.DataFrame) -> Check:
    """Check for a steady drift, which biases the current period and need not show as scatter."""
    year = strata["fishing_year"].map(end_year)
    weight = pd.Series(captures.expected.mean(axis=0) + 1e-300, strata.index)
    sums = pd.DataFrame({"year": year * weight, "weight": weight}).groupby(strata["fishery_group"])
    totals = sums.transform("sum")
    lateness = (year - totals["year"] / totals["weight"]).round(6).to_numpy()
    excess = ((captures.observed - captures.replicated) * lateness).sum(axis=1)
    probability = float(tail_probability(np.zeros(()), excess))
    drifts = probability < WARN_BELOW
    direction, bias = ("risen", "low") if excess.mean() > 0 else ("fallen", "high")
    return CAPTURES_TREND.result(
        "warn" if drifts else "pass",
        f"Within groups, captures have {direction} against what the model expects "
        f"({p_value(probability)}), so recent deaths may be too {bias}."
        if drifts
        else f"Within groups, captures show no drift from the model ({p_value(probability)}).",
        _THROUGH_TIME,
        value=probability,
    )


def _within_groups(results: dict[str, Scatter]) -> Check:
    statuses = {name: result.status(len(results)) for name, result in results.items()}
    misfits = [
        f"{name} ({number(results[name].ratio)} times, {p_value(results[name].p_value)})"
        for name, status in statuses.items()
        if status != "pass"
    ]
    return CAPTURES_BY_GROUP_AND_YEAR.result(
        "fail" if "fail" in statuses.values() else "warn" if misfits else "pass",
        f"Annual captures scatter more than the model allows in {listing(misfits)}."
        if misfits
        else "In no group do annual captures scatter more than the model allows.",
        "The intervals for such a group are too narrow. "
        "Set `model.captures: negative_binomial` or `model.drift: by_group`, "
        "or split the group with `where` rules. "
        "fit/predictive.parquet shows which years are out.",
        value=min(result.p_value for result in results.values()),
    )


def _group_totals(table: pd.DataFrame, spec: CheckSpec, noun: str, remedy: str) -> Check:
    outside = table[table["p_value"] * len(table) < WARN_BELOW]
    return spec.result(
        "warn" if len(outside) else "pass",
        f"The model does not reproduce the {noun} of {_outliers(outside, 'fishery_group')}."
        if len(outside)
        else f"The model reproduces the {noun} of every group.",
        remedy,
        value=table["p_value"].min(),
    )
