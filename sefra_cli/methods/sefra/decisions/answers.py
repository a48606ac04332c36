"""Scenarios and planning in plain words."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import change, listing, number, percent, probability
from sefra_cli.core.results import Answer
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.decisions.planning import MOST_MULTIPLE
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.stats.summaries import as_values, estimate, median_and_bounds, row_of, rows_of


def _change(row: pd.Series) -> str:
    median, lower, upper = median_and_bounds(row, change)
    return "" if not row["q2_5"] and not row["q97_5"] else f"{median} ({lower} to {upper})"


def of_scenarios(table: pd.DataFrame, effort: pd.DataFrame, layout: Layout) -> Answer:
    affected_effort = effort.groupby(["scenario", "effort_unit"])["affected"].sum()
    has_several_species = table["species"].nunique() > 1
    rows = []
    for (species, name), results in table.groupby(["species", "scenario"], sort=False):
        affected = affected_effort.get(name, pd.Series())
        risk = row_of(results, quantity="risk")
        rows.append(
            [
                f"{species}: {name}" if has_several_species else name,
                listing(f"{number(amount)} {unit}" for unit, amount in affected.items() if amount),
                estimate(row_of(results, quantity="deaths")),
                _change(row_of(results, quantity="relative_change")),
                estimate(risk),
                probability(risk["p_exceeds_1"]),
            ]
        )
        for _, risk in rows_of(results, quantity="unit_risk").iterrows():
            label = f"  its highest unit, {risk['population_unit']}"
            rows.append([label, "", "", "", estimate(risk), probability(risk["p_exceeds_1"])])
    return Answer(
        subject="Scenarios",
        sentences=[],
        caption=f"Had each held in {span(layout.current_years)}: median (95% credible interval). "
        "The change is in expected deaths, within each draw.",
        header=[
            "Scenario",
            "Effort affected a year",
            "Deaths a year",
            "Change",
            "Risk",
            "P(risk > 1)",
        ],
        rows=rows,
        values=as_values(table),
    )


def limit_in_words(row: pd.Series) -> str:
    limit = _times(row["multiple"])
    if pd.isna(row["population_unit"]):
        return limit
    return f"{limit}; for {row['population_unit']} alone, {_times(row['unit_multiple'])}"


def _times(multiple: float) -> str:
    if np.isnan(multiple):
        return "none is low enough"
    times = f"{number(multiple)} times"
    return f"over {times}" if multiple >= MOST_MULTIPLE else times


def of_planning(limits: pd.DataFrame, shares: pd.DataFrame, level: float) -> Answer:
    rows = []
    for species, of_species in shares.groupby("species", sort=False):
        chief = of_species.nlargest(3, "share")
        named = (f"{row.input} {percent(row.share, 0)}" for row in chief.itertuples())
        limit = row_of(limits, species=species, fishery_group=ALL)
        rows.append([species, limit_in_words(limit), ", ".join(named)])
    return Answer(
        subject="Planning",
        sentences=[],
        caption=f"The most effort, against the current, that keeps P(risk > 1) under "
        f"{percent(level)}; and the chief shares of the variance of risk.",
        header=["Species", "Effort limit", "Uncertainty"],
        rows=rows,
        values=as_values(limits),
    )
