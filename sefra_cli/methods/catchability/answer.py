"""The results in plain words, for the terminal and the top of the report."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.summaries import as_values, estimate
from sefra_cli.methods.catchability.artefacts import RATES
from sefra_cli.methods.catchability.config import Risk
from sefra_cli.phrases import number, probability
from sefra_cli.pipeline.results import Answer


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
