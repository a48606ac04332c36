"""Posterior predictive checks: could the fitted model have produced the observed captures?"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Status
from sefra_cli.core.years import end_year
from sefra_cli.methods.sefra.config.structure import Structure
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.stats.predictive import WARN_BELOW, Scatter, scatter, tail_probability
from sefra_cli.stats.sparse_counts import sparse_poisson
from sefra_cli.stats.summaries import summarise

CAPTURES_BY_YEAR = CheckSpec("captures_by_year", "Captures by year")
CAPTURES_TREND = CheckSpec("captures_trend", "Trend in captures", warn_below=WARN_BELOW)
CAPTURES_BY_GROUP_AND_YEAR = CheckSpec(
    "captures_by_group_and_year", "Captures by year within groups"
)
CAPTURES_BY_GROUP = CheckSpec("captures_by_group", "Captures by group")
LIVE_CAPTURES = CheckSpec("live_captures", "Live captures by group")
CAPTURES_BY_UNIT = CheckSpec("captures_by_unit", "Captures by population unit")

_STRATA_AT_ONCE = 16  # few enough to stay in the processor's cache
_FOR_A_UNIT = "Its population or its map may be wrong, or it may need its own `catchability_class`."
_FOR_A_GROUP = (
    "A shared catchability, or a prior on it, does not suit this group. Give the group its own "
    "catchability."
)
_FOR_LIVE_CAPTURES = (
    "One `p_live` does not suit every group. Give this group its own prior, with "
    "`fishery_groups.NAME.p_live`."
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
        codes, _ = pd.factorize(labels, sort=True)
        members = sparse.csr_array((np.ones(len(codes), np.int64), (codes, np.arange(len(codes)))))
        arrays = self.observed, self.expected, self.replicated
        return _Counts(*((members @ values.T).T for values in arrays))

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


def _replicate(
    strata: pd.DataFrame,
    overlap: np.ndarray,
    links: pd.DataFrame,
    draws: pd.DataFrame,
    rng: np.random.Generator,
) -> tuple[_Counts, _Counts]:
    """Return the captures by stratum, and the live captures by fishery group."""
    # The years of a group often have the same parameters, whose draws are then read only once.
    alike = links.groupby(list(links.columns), sort=False, dropna=False)
    posterior, column = posterior_of(alike.head(1), draws), alike.ngroup().to_numpy()
    rate, overlap = posterior.observable_captures(1.0), np.atleast_2d(overlap)
    shape = len(draws), len(strata)
    expected, replicated = np.empty(shape, order="F"), np.empty(shape, np.int64, order="F")
    for start in range(0, len(strata), _STRATA_AT_ONCE):
        part = slice(start, start + _STRATA_AT_ONCE)
        of_part = partial(np.take, indices=column[part], axis=0)
        family = posterior.family.rearranged(np.transpose).rearranged(of_part)
        its_rate, its_overlap = of_part(rate.T), overlap.T[part]  # stratum × draw
        expected[:, part] = (its_rate * its_overlap).T
        intensity = family.draw_intensity(its_rate, its_overlap, rng)
        replicated[:, part] = sparse_poisson(intensity.T, rng)
    live = strata["live_captures"].to_numpy()
    caught = live + strata["dead_captures"].to_numpy()

    # A species has one p_live in all the strata of a group.
    rows = pd.DataFrame({"live": live, "caught": caught, "column": column})
    by_group = rows.groupby(strata["fishery_group"].to_numpy())
    group_live, group_caught = by_group[["live", "caught"]].sum().to_numpy(np.int64).T
    p_live = posterior.p_live[:, by_group["column"].first()]
    alive = _Counts(group_live, group_caught * p_live, rng.binomial(group_caught, p_live))
    return _Counts(caught, expected, replicated), alive


def check_predictions(
    strata: pd.DataFrame,
    overlap: np.ndarray,
    links: pd.DataFrame,
    draws: pd.DataFrame,
    model: Structure,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, list[Check]]:
    """Return the table of predictions for the strata of one species, and the checks on it."""
    captures, alive = _replicate(strata, overlap, links, draws, rng)
    remedy = _remedy_for_misfit(model)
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
    # In whole millionths of a year, so that the sums are exact and a tie is a tie.
    lateness = (1e6 * (year - totals["year"] / totals["weight"])).round().to_numpy()
    excess = captures.observed @ lateness - np.einsum("ds,s->d", captures.replicated, lateness)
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
        f"The intervals for such a group are too narrow. {remedy} fit/predictive.parquet shows "
        "which years do not fit.",
        value=min(result.p_value for result in results.values()),
    )


def _check_totals(table: pd.DataFrame, spec: CheckSpec, noun: str, remedy: str) -> Check:
    outside, least_p = table[table["p_value"] * len(table) < WARN_BELOW], table["p_value"].min()
    if outside.empty:
        finding = f"The model reproduces the {noun} of every group."
        return spec.result("pass", finding, value=least_p)
    finding = f"The model does not reproduce the {noun} of {_outliers(outside, 'fishery_group')}."
    return spec.result("warn", finding, remedy, value=least_p)
