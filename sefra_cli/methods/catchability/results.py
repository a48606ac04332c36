"""The results in plain words, for the terminal and the top of the report."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.core.results import Answer
from sefra_cli.methods.catchability.config import Risk
from sefra_cli.methods.catchability.tables import RATES
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, estimate_if_any, row_of, rows_of


def biomass_answer(label: str, summary: pd.DataFrame, totals: pd.DataFrame) -> Answer:
    all_gears = rows_of(summary, gear=ALL)
    years = all_gears["period"].unique()
    recorded = totals.groupby("fishing_year")[["events", "catch"]].sum()
    if "biomass" in set(all_gears["quantity"]):
        stock, stock_title = "biomass", "Biomass (t)"
        biomass = row_of(all_gears, period=years[-1], quantity=stock)
        sentence = f"In {years[-1]}, its biomass was {estimate(biomass)} t."
    else:
        stock, stock_title = "relative_biomass", "Relative biomass"
        sentence = (
            "Only relative density is identified, so there is no biomass or exploitation rate."
        )
    return Answer(
        subject=f"The stock of {label}",
        sentences=[sentence],
        caption="Median (95% credible interval). The expected catch is over all effort.",
        header=["Year", "Events", "Recorded catch (t)", "Expected catch (t)", stock_title],
        rows=[
            [
                year,
                f"{recorded['events'][year]:,}",
                number(recorded["catch"][year] / 1000),
                estimate(row_of(all_gears, period=year, quantity="catch")),
                estimate(row_of(all_gears, period=year, quantity=stock)),
            ]
            for year in years
        ],
        values=as_values(all_gears),
    )


def rate_answer(label: str, table: pd.DataFrame, period: str, settings: Risk) -> Answer:
    current = rows_of(table, period="current")
    rate = row_of(current, fishery_group=ALL, quantity="exploitation_rate")
    sentences = [f"In {period}, fishing took {estimate(rate)} of the biomass of {label} a year."]
    if settings.reference_rate:
        risk = row_of(current, fishery_group=ALL, quantity="risk")
        sentences.append(
            f"Against a reference rate of {settings.reference_rate}, the risk is {estimate(risk)}, "
            f"and the probability that it exceeds 1 is {probability(risk['p_exceeds_1'])}."
        )
    rows = []
    for gear in dict.fromkeys([ALL, *current["fishery_group"]]):
        rate, *others = (row_of(current, fishery_group=gear, quantity=name) for name in RATES)
        rows.append([gear, estimate(rate), *(number(other["q50"]) for other in others)])
    return Answer(
        subject="The exploitation rate",
        sentences=sentences,
        caption=f"{period}: median (95% credible interval). The last three are for comparison: "
        "over the trimmed events alone; with an even density; and with catch rates as density.",
        header=["Gear", "All effort", "Trimmed", "Basic SAFE", "eSAFE"],
        rows=rows,
        values=as_values(current),
    )


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    summary = rows_of(run.table("predict/summary"), gear=ALL).drop(columns="gear")
    last_year = summary["period"].max()
    values = rows_of(summary, period=last_year)
    if "biomass" in set(values["quantity"]):
        rates = rows_of(run.table("risk/summary"), fishery_group=ALL, period="current")
        values = pd.concat([values, rates[values.columns]])
    quantities = ["catch", "biomass", "exploitation_rate", "risk"]
    return Headline(
        subject="The stock, and its exploitation",
        caption="Median (95% credible interval). The rate and the risk are the current ones.",
        header=["Last year", "Catch (t)", "Biomass (t)", "Rate", "Risk"],
        rows=[HeadlineRow([last_year, *(estimate_if_any(values, name) for name in quantities)])],
        values=values,
    )


def log_likelihood(run: StoredRun) -> str:
    return "this method keeps no likelihood for each event."
