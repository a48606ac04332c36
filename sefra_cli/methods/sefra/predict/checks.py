"""Whether the current period has the data to stand on, and predictions square with counts."""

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
from sefra_cli.methods.sefra.layout import Layout

CURRENT_PERIOD = CheckSpec("current_period", "Groups missing from the current period")
CURRENT_COVERAGE = CheckSpec("current_coverage", "No observers in the current period")
FULL_COVERAGE = CheckSpec("full_coverage", "All effort is observed")
BELOW_THE_COUNT = CheckSpec("below_the_count", "Fewer deaths than were seen")
UNSTABLE_MEANS = CheckSpec("unstable_means", "Means that rest on a few draws")
MORTALITY = CheckSpec("mortality", "Impossible mortality")

_STRATUM = ["fishery_group", "fishing_year"]


def record_checks(strata: pd.DataFrame, layout: Layout, config: SefraConfig) -> list[Check]:
    effort = strata.drop_duplicates(_STRATUM)
    checks = []
    # A group whose records end just before the data do may only be late with them.
    timed = {"fishing_year", "year", "date"}
    timed |= {header_key(header_of(config.inputs.effort, name)) for name in timed}
    by_design = [
        name
        for name, group in config.fishery_groups.items()
        if timed & set(map(header_key, group.where or {}))
    ]
    last = effort.groupby("fishery_group")["fishing_year"].max().drop(by_design, errors="ignore")
    ended = last[last.isin(layout.years[-len(layout.current_years) - 1 : -1])]
    if len(ended):
        checks.append(
            CURRENT_PERIOD.result(
                "warn",
                "There is no row for "
                f"{listing(f'{group} after {year}' for group, year in ended.items())}, which "
                "counts as no fishing and lowers the current deaths.",
                "Add the missing effort, or rows of zeros if fishing stopped; or end the "
                "assessment earlier with `groom.years`.",
            )
        )
    annual = effort.pivot_table("effort", "fishing_year", "effort_unit", "sum").fillna(0)
    checks += check_last_total(annual)
    current = (
        effort[effort["fishing_year"].isin(layout.current_years)]
        .groupby("fishery_group")[["effort", "observed_effort"]]
        .sum()
    )
    unwatched = current.index[(current["effort"] > 0) & (current["observed_effort"] == 0)]
    if len(unwatched):
        checks.append(
            CURRENT_COVERAGE.result(
                "warn",
                f"None of the effort of {listing(unwatched)} in {span(layout.current_years)} "
                "was observed.",
                "Their current deaths rest on other years or groups, and no check can show a "
                "change in catchability.",
            )
        )
    if (effort["observed_effort"] >= effort["effort"]).all():
        checks.append(
            FULL_COVERAGE.result(
                "warn",
                "Observed effort equals effort in every row.",
                "If the fleet fished more than observers saw, deaths are too low: check "
                "`inputs.effort.columns`.",
            )
        )
    return checks


def below_the_count(strata: pd.DataFrame, summary: pd.DataFrame) -> list[Check]:
    """Warn where the deaths drawn for all effort fall short of the dead that observers counted."""
    dead = strata.groupby(_STRATUM)["dead_captures"].sum()
    dead = pd.concat(
        [dead, pd.concat({ALL: strata.groupby("fishing_year")["dead_captures"].sum()})]
    )
    deaths = (
        summary[summary["quantity"] == "deaths"]
        .set_index(["fishery_group", "period"])
        .reindex(dead.index)
    )
    short = np.flatnonzero(deaths["q97_5"].to_numpy() < dead.to_numpy())
    if not len(short):
        return []
    named = (
        f"{dead.index[row][0]} in {dead.index[row][1]} ({dead.iloc[row]:,.0f} seen; at most "
        f"{deaths['q97_5'].iloc[row]:,.0f} estimated)"
        for row in short
    )
    return [
        BELOW_THE_COUNT.result(
            "warn",
            "The whole 95% interval of deaths is below the dead that observers counted for "
            f"{listing(named)}.",
            "Those years' estimates are too low. Set `predict.observed_captures: known` to start "
            "from the counts.",
        )
    ]


def unstable_means(cumulative: pd.DataFrame) -> list[Check]:
    """Warn where a long tail, as of an unobserved pooled group, puts a mean above its interval."""
    deaths = cumulative[cumulative["quantity"] == "deaths"]
    beyond = deaths["fishery_group"][deaths["mean"] > deaths["q97_5"].clip(lower=1)]
    if beyond.empty:
        return []
    return [
        UNSTABLE_MEANS.result(
            "warn",
            f"Mean deaths are above their own 95% interval for {listing(beyond)}.",
            "Use the medians, and not the means or the maps, which show means. A tighter prior on "
            "catchability, or `predict.mortality_constraint: impose`, shortens the tail.",
        )
    ]


WARN_SHARE = 0.01
FAIL_SHARE = 0.5
# Killing more animals than exist fails as soon as it reaches the reported interval.
FAIL_SHARE_OF_ALL = 0.025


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
    beyond_all = (deaths > population).any(axis=1).mean()
    if adult_survival is None:
        limit, words = population, "the whole population"
    else:
        limit = equations.deaths_from_all_causes(
            adult_survival.reshape(len(deaths), -1), population
        )
        words = "(1 − adult survival) × population"
    over = deaths > limit
    possible = np.asarray(~over.any(axis=1))
    share = 1 - possible.mean()

    if share:
        worst = [years[column] for column in np.flatnonzero(over.mean(axis=0) >= share / 10)]
        finding = f"Deaths exceed {words} in {probability(share)} of draws"
        finding += f", chiefly in {listing(worst)}." if worst else "."
    else:
        finding = f"In no draw do deaths exceed {words}."
    remedy = "Check the population, the units of overlap, and any group that rests on its prior."
    keep = np.ones(len(deaths), dtype=bool)
    status: Status
    if impose and possible.sum() >= min(MIN_ESS, len(deaths)):
        keep = possible
        if share >= FAIL_SHARE:
            status = "fail"
        elif share >= WARN_SHARE:
            status = "warn"
        else:
            status = "note" if share else "pass"
        if share:
            total = deaths[:, :n_years].sum(axis=1)
            before, after = number(np.median(total)), number(np.median(total[keep]))
            finding += (
                f" The results use the other {possible.sum():,} draws, which takes the median "
                f"of all years' deaths from {before} to {after}."
            )
        remedy += " The constraint lowers deaths and risk. The tables under fit/ are without it."
    elif impose:
        status = "fail"
        finding += f" That leaves under {MIN_ESS} draws, so the constraint was not imposed."
        remedy += " If all are right, raise `sampler.draws`."
    else:
        if share >= FAIL_SHARE or beyond_all >= FAIL_SHARE_OF_ALL:
            status = "fail"
        else:
            status = "warn" if share >= WARN_SHARE or beyond_all else "pass"
        remedy += (
            " To rule such draws out, give `adult_survival` and set "
            "`predict.mortality_constraint: impose`."
        )
    return keep, MORTALITY.result(status, finding, remedy, value=share)
