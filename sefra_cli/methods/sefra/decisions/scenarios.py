"""Deaths and risk in each scenario, paired with the current ones in each draw.

Arrays of deaths are draw × unit × group × current year, as in rates.py.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import change, listing, number, percent, probability
from sefra_cli.core.results import Answer
from sefra_cli.core.years import span
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config.remedies import Mitigation
from sefra_cli.methods.sefra.decisions.fishing import ChangedFishing, is_bound
from sefra_cli.methods.sefra.decisions.rates import DeathRates
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import as_values, estimate, median_and_bounds, row_of, summarise


class ScenarioDeaths(NamedTuple):
    """Arrays are draw × unit × current year."""

    deaths: np.ndarray  # realised or expected, as `risk.deaths` says
    expected: np.ndarray


def _left_by_mitigation(recent: RecentDraws, measures: dict[str, Mitigation]) -> np.ndarray:
    """Return the share of deaths that these measures leave, as draw × group."""
    species, left = recent.species, np.ones((len(recent.kept), len(recent.layout.groups)))
    for name, measure in measures.items():
        if measure.species and species.name not in measure.species:
            continue
        factor = np.ones(len(species.draws))
        for key, prior in (("catchability", measure.catchability), ("p_dies", measure.p_dies)):
            if prior:
                # A measure has the same draws for every species, and in every scenario.
                rng = stream(species.config.seed, "mitigation", name, key)
                factor *= draw_prior(prior, len(factor), rng)
        uptake = measure.share * is_bound(measure.fishery_groups, recent.layout)
        left *= equations.left_by_mitigation(uptake, factor[recent.kept, np.newaxis])
    return left


def assess(
    recent: RecentDraws, rates: DeathRates, scenarios: dict[str, ChangedFishing]
) -> tuple[pd.DataFrame, dict[str, ScenarioDeaths]]:
    """Return one species' deaths and risk, as they are and in each scenario; and their draws."""
    tables, draws = [outcome(rates, rates.before).assign(scenario=CURRENT)], {}
    for name, fishing in scenarios.items():
        left = _left_by_mitigation(recent, fishing.mitigation)
        after = rates.expected(fishing.overlap) * left[:, np.newaxis, :, np.newaxis]
        deaths = rates.deaths(after)
        tables.append(outcome(rates, after, deaths).assign(scenario=name))
        draws[name] = ScenarioDeaths(deaths.sum(axis=2), rates.mean_deaths(after).sum(axis=2))
    return pd.concat(tables, ignore_index=True), draws


def outcome(
    rates: DeathRates,
    after: np.ndarray,
    deaths: np.ndarray | None = None,
    limit: float | None = None,
) -> pd.DataFrame:
    """Return the summary of deaths and risk, if the expected deaths are `after`."""
    before, deaths = rates.before, rates.deaths(after) if deaths is None else deaths
    added = after - before
    unit_risk = rates.unit_risk(deaths)
    highest = np.median(unit_risk, axis=0).argmax()
    quantities = {
        "deaths": deaths.sum(axis=(1, 2)).mean(axis=1),
        "risk": rates.risk(deaths),
        "expected_deaths": after.sum(axis=(1, 2)).mean(axis=1),
        "change_in_deaths": added.sum(axis=(1, 2)).mean(axis=1),
        "change_in_risk": rates.risk(added),
        "relative_change": added.sum(axis=(1, 2, 3)) / before.sum(axis=(1, 2, 3)).clip(1e-300),
    }
    if len(rates.units) > 1:
        quantities["unit_risk"] = unit_risk[:, highest]
    values = np.column_stack(list(quantities.values()))
    table = summarise(values, quantity=list(quantities))
    is_risk = table["quantity"].isin(["risk", "unit_risk"])
    table["p_exceeds_1"] = np.where(is_risk, (values > 1).mean(axis=0), np.nan)
    if limit:
        table["p_exceeds_limit"] = np.where(is_risk, (values > limit).mean(axis=0), np.nan)
    table["population_unit"] = table["quantity"].map({"unit_risk": rates.units[highest]})
    return table


def change_in_words(row: pd.Series) -> str:
    median, lower, upper = median_and_bounds(row, change)
    return f"{median} ({lower} to {upper})" if row["q2_5"] or row["q97_5"] else ""


def share_in_words(part: float, whole: float) -> str:
    """Write a share of effort in whole percent, which cannot give the effort of a few events."""
    if 0.99 * whole < part < (1 - 1e-9) * whole:
        return "over 99%"
    return percent(part / whole, 0) if part >= 0.01 * whole > 0 else "under 1%"


def _affected_in_words(effort: pd.DataFrame) -> str:
    by_unit = effort.groupby("effort_unit")[["affected", "effort"]].sum()
    return listing(
        f"{number(affected)} {unit} ({share_in_words(affected, whole)})"
        for unit, affected, whole in by_unit.itertuples()
        if affected
    )


def answer(table: pd.DataFrame, effort: pd.DataFrame, layout: Layout, expected: bool) -> Answer:
    rows = []
    for (species, name), results in table.groupby(["species", "scenario"], sort=False):
        label = f"{species}: {name}" if table["species"].nunique() > 1 else name
        affected = _affected_in_words(effort[effort["scenario"] == name])
        deaths = estimate(row_of(results, quantity="deaths"))
        difference = change_in_words(row_of(results, quantity="relative_change"))
        rows.append([label, affected, deaths, difference, *_risk_cells(results, "risk")])
        for unit in results["population_unit"].dropna():
            label = f"  its highest unit, {unit}"
            rows.append([label, "", "", "", *_risk_cells(results, "unit_risk")])
    deaths = "Expected deaths a year" if expected else "Deaths a year"
    header = ["Scenario", "Effort affected a year", deaths, "Change"]
    return Answer(
        subject="Scenarios",
        sentences=[],
        caption=(
            f"The results if each scenario had applied in {span(layout.current_years)}: median "
            "(95% credible interval). The change is in expected deaths, within each draw."
        ),
        header=[*header, "Risk", "P(risk > 1)"],
        rows=rows,
        values=as_values(table),
    )


def _risk_cells(results: pd.DataFrame, quantity: str) -> tuple[str, str]:
    risk = row_of(results, quantity=quantity)
    return estimate(risk), probability(risk["p_exceeds_1"])
