"""The results in plain words, for the terminal and the top of the report."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.core.results import Answer, verdict_in_a_word
from sefra_cli.methods.catchability.config import Risk
from sefra_cli.methods.catchability.tables import RATES
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate


def biomass_answer(label: str, summary: pd.DataFrame, totals: pd.DataFrame) -> Answer:
    rows = summary[summary["gear"] == ALL]
    cell, years = rows.set_index(["period", "quantity"]).sort_index().loc, rows["period"].unique()
    is_absolute = "biomass" in set(rows["quantity"])
    stock, recorded = (
        "biomass" if is_absolute else "relative_biomass",
        totals.groupby("fishing_year"),
    )
    return Answer(
        subject=f"The stock of {label}",
        sentences=[
            f"In {years[-1]}, its biomass was {estimate(cell[years[-1], stock])} t."
            if is_absolute
            else "Only relative density is identified, so there is no biomass or exploitation rate."
        ],
        caption="Median (95% credible interval). The expected catch is over all effort.",
        header=[
            *("Year", "Events", "Recorded catch (t)", "Expected catch (t)"),
            "Biomass (t)" if is_absolute else "Relative biomass",
        ],
        rows=[
            [
                year,
                f"{recorded['events'].sum()[year]:,}",
                number(recorded["catch"].sum()[year] / 1000),
                *(estimate(cell[year, quantity]) for quantity in ("catch", stock)),
            ]
            for year in years
        ],
        values=as_values(rows),
    )


def rate_answer(label: str, table: pd.DataFrame, period: str, settings: Risk) -> Answer:
    rows = table[table["period"] == "current"]
    cell = rows.set_index(["fishery_group", "quantity"]).sort_index().loc
    sentences = [
        f"In {period}, fishing took {estimate(cell[ALL, 'exploitation_rate'])} of the biomass of "
        f"{label} a year."
    ]
    if settings.reference_rate:
        sentences.append(
            f"Against a reference rate of {settings.reference_rate}, the risk is "
            f"{estimate(cell[ALL, 'risk'])}, and the probability that it exceeds 1 is "
            f"{probability(cell[ALL, 'risk']['p_exceeds_1'])}."
        )
    return Answer(
        subject="The exploitation rate",
        sentences=sentences,
        caption=f"{period}: median (95% credible interval). The last three are for comparison: "
        "over the trimmed events alone; with an even density; and with catch rates as density.",
        header=["Gear", "All effort", "Trimmed", "Basic SAFE", "eSAFE"],
        rows=[
            [
                gear,
                estimate(cell[gear, "exploitation_rate"]),
                *(number(cell[gear, name]["q50"]) for name in list(RATES)[1:]),
            ]
            for gear in dict.fromkeys([ALL, *rows["fishery_group"]])
        ],
        values=as_values(rows),
    )


_SHOWN = {
    "catch": "Catch (t)",
    "biomass": "Biomass (t)",
    "exploitation_rate": "Rate",
    "risk": "Risk",
}


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows = [], []
    for name, run in runs.items():
        found = run.table("predict/summary").query(f"gear == {ALL!r}")
        found = found[found["period"] == found["period"].max()].drop(columns="gear")
        if "biomass" in set(found["quantity"]):
            rates = run.table("risk/summary").query(
                f"fishery_group == {ALL!r} and period == 'current'"
            )
            found = pd.concat([found, rates[found.columns]])
        parts.append(found.assign(run=name))
        cell = found.set_index("quantity")
        shown = [estimate(cell.loc[each]) if each in cell.index else "–" for each in _SHOWN]
        rows.append([name, found["period"].iloc[0], *shown, verdict_in_a_word(run.checks)])
    answer = Answer(
        subject="The stock, and its exploitation",
        sentences=[],
        caption="Median (95% credible interval). The rate and the risk are the current ones.",
        header=["Run", "Last year", *_SHOWN.values(), "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def log_likelihood(run: StoredRun) -> str:
    return "this method keeps no likelihood for each event."
