"""Whether the current period has the data to stand on, and predictions square with counts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, probability
from sefra_cli.core.results import Check, CheckSpec, Status
from sefra_cli.core.years import span
from sefra_cli.fitting.diagnostics import MIN_ESS
from sefra_cli.grooming.calendar import check_last_total
from sefra_cli.inputs.headers import header_key, header_of
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import STRATUM, Layout
from sefra_cli.pipeline.context import Context

CURRENT_PERIOD = CheckSpec("current_period", "Groups missing from the current period")
CURRENT_COVERAGE = CheckSpec("current_coverage", "No observers in the current period")
FULL_COVERAGE = CheckSpec("full_coverage", "All effort is observed")
BELOW_THE_COUNT = CheckSpec("below_the_count", "Fewer deaths than were seen")
UNSTABLE_MEANS = CheckSpec("unstable_means", "Means that rest on a few draws")
MORTALITY = CheckSpec("mortality", "Impossible mortality")

# Limits on the share of draws whose deaths are impossible.
WARN_SHARE = 0.01
FAIL_SHARE = 0.5
# Killing more animals than exist fails as soon as it reaches the reported interval.
FAIL_SHARE_OF_ALL = 0.025


def _groups_defined_by_time(config: SefraConfig) -> list[str]:
    headers = {"fishing_year", "year", "date"}
    headers |= {header_key(header_of(config.inputs.effort, name)) for name in headers}
    rules = config.fishery_groups.items()
    return [name for name, rule in rules if headers & set(map(header_key, rule.where or {}))]


def check_records(context: Context[SefraConfig], strata: pd.DataFrame, layout: Layout) -> None:
    effort = strata.drop_duplicates(STRATUM)
    # A group whose records end just before the data do may only be late with them.
    last_year = effort.groupby("fishery_group")["fishing_year"].max()
    last_year = last_year.drop(_groups_defined_by_time(context.config), errors="ignore")
    ended = last_year[last_year.isin(layout.years[-len(layout.current_years) - 1 : -1])]
    if len(ended):
        gaps = listing(f"{group} after {year}" for group, year in ended.items())
        context.warn(
            CURRENT_PERIOD,
            f"There is no row for {gaps}, "
            "which counts as no fishing and lowers the current deaths.",
            "Add the missing effort, or rows of zeros if fishing stopped; "
            "or end the assessment earlier with `groom.years`.",
        )
    annual = effort.pivot_table("effort", "fishing_year", "effort_unit", "sum").fillna(0)
    context.checks += check_last_total(annual)
    recent = effort[effort["fishing_year"].isin(layout.current_years)]
    totals = recent.groupby("fishery_group")[["effort", "observed_effort"]].sum()
    unobserved = totals.index[(totals["effort"] > 0) & (totals["observed_effort"] == 0)]
    if len(unobserved):
        years = span(layout.current_years)
        context.warn(
            CURRENT_COVERAGE,
            f"None of the effort of {listing(unobserved)} in {years} was observed.",
            "Their current deaths rest on other years or groups, "
            "and no check can show a change in catchability.",
        )
    if (effort["observed_effort"] >= effort["effort"]).all():
        context.warn(
            FULL_COVERAGE,
            "Observed effort equals effort in every row.",
            "If the fleet fished more than observers saw, deaths are too low: "
            "check `inputs.effort.columns`.",
        )


def check_against_counts(strata: pd.DataFrame, summary: pd.DataFrame) -> Iterator[Check]:
    """Warn where the deaths drawn for all effort fall short of the dead that observers counted."""
    in_all_groups = pd.concat({ALL: strata.groupby("fishing_year")["dead_captures"].sum()})
    dead = pd.concat([strata.groupby(STRATUM)["dead_captures"].sum(), in_all_groups])
    deaths = summary[summary["quantity"] == "deaths"].set_index(["fishery_group", "period"])
    upper_limits = deaths["q97_5"].reindex(dead.index)
    shortfalls = [
        f"{group} in {year} ({seen:,.0f} seen; at most {upper:,.0f} estimated)"
        for (group, year), seen, upper in zip(dead.index, dead, upper_limits, strict=True)
        if upper < seen
    ]
    if shortfalls:
        yield BELOW_THE_COUNT.result(
            "warn",
            "The whole 95% interval of deaths is below the number of dead animals that observers "
            f"counted for {listing(shortfalls)}.",
            "Those years' estimates are too low. "
            "Set `predict.observed_captures: known` to start from the counts.",
        )


def check_means(cumulative: pd.DataFrame) -> Iterator[Check]:
    """Warn where a long tail, as of an unobserved pooled group, puts a mean above its interval."""
    deaths = cumulative[cumulative["quantity"] == "deaths"]
    groups = deaths["fishery_group"][deaths["mean"] > deaths["q97_5"].clip(lower=1)]
    if len(groups):
        yield UNSTABLE_MEANS.result(
            "warn",
            f"Mean deaths are above their own 95% interval for {listing(groups)}.",
            "Use the medians, and not the means or the maps, which show means. "
            "A tighter prior on catchability, or `predict.mortality_constraint: impose`, "
            "shortens the tail.",
        )


def check_mortality(
    deaths: np.ndarray,
    population: np.ndarray,
    adult_survival: np.ndarray | None,
    years: list[str],
    impose: bool,
    n_years: int | None = None,
) -> tuple[np.ndarray, Check]:
    """Return which draws to keep, and the check that their deaths are possible.

    The arrays are draw × year. Any columns after the first `n_years` are parts of those, by unit.
    """
    limit, limit_in_words = population, "the whole population"
    if adult_survival is not None:
        survival = adult_survival.reshape(len(deaths), -1)
        limit = equations.deaths_from_all_causes(survival, population)
        limit_in_words = "(1 − adult survival) × population"
    is_over = deaths > limit
    possible = np.asarray(~is_over.any(axis=1))
    share = 1 - possible.mean()

    finding = f"In no draw do deaths exceed {limit_in_words}."
    if share:
        worst = [years[column] for column in np.flatnonzero(is_over.mean(axis=0) >= share / 10)]
        finding = f"Deaths exceed {limit_in_words} in {probability(share)} of draws"
        finding += f", chiefly in {listing(worst)}." if worst else "."
    remedy = "Check the population, the units of overlap, and any group that rests on its prior."
    keep = np.ones(len(deaths), dtype=bool)
    status: Status = "pass"
    if share >= WARN_SHARE:
        status = "fail" if share >= FAIL_SHARE else "warn"
    if not impose:
        share_beyond_all = (deaths > population).any(axis=1).mean()
        if share_beyond_all >= FAIL_SHARE_OF_ALL:
            status = "fail"
        elif share_beyond_all and status == "pass":
            status = "warn"
        remedy += " To rule such draws out, give `adult_survival` "
        remedy += "and set `predict.mortality_constraint: impose`."
    elif possible.sum() < min(MIN_ESS, len(deaths)):
        status = "fail"
        finding += f" That leaves under {MIN_ESS} draws, so the constraint was not imposed."
        remedy += " If those are all right, raise `sampler.draws`."
    elif share:
        keep = possible
        status = "note" if status == "pass" else status
        total = deaths[:, :n_years].sum(axis=1)
        before, after = number(np.median(total)), number(np.median(total[keep]))
        finding += f" The results use the other {possible.sum():,} draws, "
        finding += f"which takes the median of all years' deaths from {before} to {after}."
        remedy += " The constraint lowers deaths and risk. The tables under fit/ are without it."
    return keep, MORTALITY.result(status, finding, remedy, value=share)
