"""The results in plain words, for the terminal and the top of the report."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, probability
from sefra_cli.core.results import Answer
from sefra_cli.methods.catchability.config import Risk
from sefra_cli.methods.catchability.tables import RATES
from sefra_cli.methods.catchability.units import NUMBERS, WEIGHT, CatchUnit
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, estimate_if_any, row_of, rows_of


def biomass_answer(
    label: str, unit: CatchUnit, summary: pd.DataFrame, totals: pd.DataFrame
) -> Answer:
    all_gears = rows_of(summary, gear=ALL)
    years = all_gears["period"].unique()
    recorded = totals.groupby("fishing_year")[["events", "catch"]].sum()
    if unit.stock in set(all_gears["quantity"]):
        stock, stock_title = unit.stock, f"{unit.stock.capitalize()} ({unit.of_total})"
        last = estimate(row_of(all_gears, period=years[-1], quantity=stock))
        sentences = [f"In {years[-1]}, its {stock} was {last} {unit.of_total}."]
    else:
        stock, stock_title = f"relative_{unit.stock}", f"Relative {unit.stock}"
        sentences = [
            "Only relative density is identified, "
            f"so there is no {unit.stock} or exploitation rate."
        ]
        last_index = row_of(all_gears, period=years[-1], quantity=stock)
        if last_index["q2_5"] < last_index["q97_5"]:  # which needs year effects
            sentences.append(
                f"In {years[-1]}, the stock was {estimate(last_index)} times its mean of all years."
            )
    return Answer(
        subject=f"The stock of {label}",
        sentences=sentences,
        caption="Median (95% credible interval). The expected catch is over all effort.",
        header=[
            "Year",
            "Events",
            f"Recorded catch ({unit.of_total})",
            f"Expected catch ({unit.of_total})",
            stock_title,
        ],
        rows=[
            [
                year,
                f"{recorded['events'][year]:,}",
                number(recorded["catch"][year] / unit.total_size),
                estimate(row_of(all_gears, period=year, quantity="catch")),
                estimate(row_of(all_gears, period=year, quantity=stock)),
            ]
            for year in years
        ],
        values=as_values(all_gears),
    )


def rate_answer(
    label: str, unit: CatchUnit, table: pd.DataFrame, period: str, settings: Risk
) -> Answer:
    current = rows_of(table, period="current")
    rate = row_of(current, fishery_group=ALL, quantity="exploitation_rate")
    sentences = [
        f"In {period}, fishing took {estimate(rate)} of the {unit.stock} of {label} a year."
    ]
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


def _unit_of(run: StoredRun) -> CatchUnit:
    is_counted = f"relative_{NUMBERS.stock}" in set(run.table("predict/summary")["quantity"])
    return NUMBERS if is_counted else WEIGHT


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    summary = rows_of(run.table("predict/summary"), gear=ALL).drop(columns="gear")
    last_year = summary["period"].max()
    values = rows_of(summary, period=last_year)
    unit, first_unit = _unit_of(run), _unit_of(first_run)
    if unit.stock in set(values["quantity"]):
        rates = rows_of(run.table("risk/summary"), fishery_group=ALL, period="current")
        values = pd.concat([values, rates[values.columns]])
    amounts = [estimate_if_any(values, name) for name in ("catch", unit.stock)]
    if unit is not first_unit:  # whose header the table has
        amounts = [each if each == "–" else f"{each} {unit.of_total}" for each in amounts]
    cells = [
        last_year,
        *amounts,
        *(estimate_if_any(values, name) for name in ("exploitation_rate", "risk")),
    ]
    total, stock = first_unit.of_total, first_unit.stock
    header = ["Last year", f"Catch ({total})", f"{stock.capitalize()} ({total})", "Rate", "Risk"]
    if stock not in set(first_run.table("predict/summary")["quantity"]):
        header.append(f"Relative {stock}")
        cells.append(estimate_if_any(values, f"relative_{unit.stock}"))
    return Headline(
        subject="The stock, and its exploitation",
        caption="Median (95% credible interval). The rate and the risk are the current ones.",
        header=header,
        rows=[HeadlineRow(cells)],
        values=values,
    )


def log_likelihood(run: StoredRun) -> str:
    return "this method keeps no likelihood for each event."
