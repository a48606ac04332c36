"""Scenarios and planning in plain words."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import change, listing, number, percent, probability
from sefra_cli.core.results import Answer
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.decisions.planning import MOST_MULTIPLE
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.stats.summaries import as_values, estimate


def _change(row: pd.Series) -> str:
    median, lower, upper = (change(row[name]) for name in ("q50", "q2_5", "q97_5"))
    return "" if not row["q2_5"] and not row["q97_5"] else f"{median} ({lower} to {upper})"


def of_scenarios(table: pd.DataFrame, effort: pd.DataFrame, layout: Layout) -> Answer:
    sums, rows = effort.groupby(["scenario", "effort_unit"])["affected"].sum(), []
    several = table["species"].nunique() > 1
    for (species, name), own in table.groupby(["species", "scenario"], sort=False):
        cell, affected = own.set_index("quantity").loc, sums.get(name, pd.Series())
        rows.append(
            [
                f"{species}: " * several + name,
                listing(f"{number(amount)} {unit}" for unit, amount in affected.items() if amount),
                estimate(cell["deaths"]),
                _change(cell["relative_change"]),
                estimate(cell["risk"]),
                probability(cell["risk", "p_exceeds_1"]),
            ]
        )
        for _, unit in own[own["quantity"] == "unit_risk"].iterrows():
            shown = estimate(unit), probability(unit["p_exceeds_1"])
            rows.append([f"  its highest unit, {unit['population_unit']}", "", "", "", *shown])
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
    unit = row["population_unit"]
    own = "" if pd.isna(unit) else f"; for {unit} alone, {_times(row['unit_multiple'])}"
    return _times(row["multiple"]) + own


def _times(multiple: float) -> str:
    if np.isnan(multiple):
        return "none is low enough"
    return f"{'over ' * bool(multiple >= MOST_MULTIPLE)}{number(multiple)} times"


def of_planning(limits: pd.DataFrame, shares: pd.DataFrame, level: float) -> Answer:
    overall = limits[limits["fishery_group"] == ALL].set_index("species").loc
    rows = []
    for species, own in shares.groupby("species", sort=False):
        chief = own.nlargest(3, "share")
        named = (f"{row.input} {percent(row.share, 0)}" for row in chief.itertuples())
        rows.append([species, limit_in_words(overall[species]), ", ".join(named)])
    return Answer(
        subject="Planning",
        sentences=[],
        caption=f"The most effort, against the current, that keeps P(risk > 1) under "
        f"{percent(level)}; and the chief shares of the variance of risk.",
        header=["Species", "Effort limit", "Uncertainty"],
        rows=rows,
        values=as_values(limits),
    )
