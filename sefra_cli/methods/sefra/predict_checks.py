"""Whether the current period has the data to stand on, and predictions square with counts."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.effort.part_years import check_last_total
from sefra_cli.inputs.fishing_years import span
from sefra_cli.inputs.headers import header_key, header_of
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.phrases import listing
from sefra_cli.pipeline.results import Check

_STRATUM = ["fishery_group", "fishing_year"]


def _warning(name: str, title: str, finding: str, remedy: str) -> Check:
    return Check(name=name, title=title, status="warn", finding=finding, remedy=remedy)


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
    if len(ended := last[last.isin(layout.years[-len(layout.current_years) - 1 : -1])]):
        checks.append(
            _warning(
                "current_period",
                "Groups missing from the current period",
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
    if len(unwatched := current.index[(current["effort"] > 0) & (current["observed_effort"] == 0)]):
        checks.append(
            _warning(
                "current_coverage",
                "No observers in the current period",
                f"None of the effort of {listing(unwatched)} in {span(layout.current_years)} was "
                "observed.",
                "Their current deaths rest on other years or groups, and no check can show a "
                "change in catchability.",
            )
        )
    if (effort["observed_effort"] >= effort["effort"]).all():
        checks.append(
            _warning(
                "full_coverage",
                "All effort is observed",
                "Observed effort equals effort in every row.",
                "If the fleet fished more than observers saw, deaths are too low: check "
                "`inputs.effort.columns`.",
            )
        )
    return checks


def below_the_count(strata: pd.DataFrame, summary: pd.DataFrame) -> list[Check]:
    """Deaths drawn for all effort can fall short of the bodies that observers counted."""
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
        f"{dead.index[i][0]} in {dead.index[i][1]} ({dead.iloc[i]:,.0f} seen; at most "
        f"{deaths['q97_5'].iloc[i]:,.0f} estimated)"
        for i in short
    )
    return [
        _warning(
            "below_the_count",
            "Fewer deaths than were seen",
            "The whole 95% interval of deaths is below the dead that observers counted for "
            f"{listing(named)}.",
            "Those years' estimates are too low. Set `predict.observed_captures: known` to start "
            "from the counts.",
        )
    ]


def unstable_means(cumulative: pd.DataFrame) -> list[Check]:
    """A long tail, as of an unobserved group under pooling, can put a mean outside its interval."""
    deaths = cumulative[cumulative["quantity"] == "deaths"]
    beyond = deaths["fishery_group"][deaths["mean"] > deaths["q97_5"].clip(lower=1)]
    if beyond.empty:
        return []
    return [
        _warning(
            "unstable_means",
            "Means that rest on a few draws",
            f"Mean deaths are above their own 95% interval for {listing(beyond)}.",
            "Use the medians, and not the means or the maps, which show means. A tighter prior on "
            "catchability, or `predict.mortality_constraint: impose`, shortens the tail.",
        )
    ]
