"""The result in plain words, for the terminal and the top of the report."""

import json

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inputs.fishing_years import span
from sefra_cli.methods.sefra.artefacts import CURRENT
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.phrases import interval, listing, number, percent, probability
from sefra_cli.pipeline.results import Answer


def estimate(row: pd.Series, digits: int = 2) -> str:
    return interval(row["q50"], row["q2_5"], row["q97_5"], digits)


def answer(table: pd.DataFrame, animals: str, layout: Layout, phi: float, spatial: bool) -> Answer:
    """`table` is the risk summary of one species."""
    base = table[table["phi"].isna() | (table["phi"] == phi)]
    current = base[base["period"] == CURRENT]
    cell = current.set_index(["quantity", "fishery_group"]).sort_index().loc
    deaths, pst, risk = (cell[quantity, ALL] for quantity in ("deaths", "pst", "risk"))
    outcome = cell["population_outcome", ALL]
    period = span(layout.current_years)
    side = (
        "above"
        if risk["q2_5"] > 1
        else "below"
        if risk["q97_5"] < 1
        else "not clearly above or below"
    )

    sentences = [
        f"In {period}, these fisheries killed an estimated {number(deaths['q50'])} {animals} a "
        "year "
        f"(95% credible interval {number(deaths['q2_5'])}–{number(deaths['q97_5'])}; "
        f"mean {number(deaths['mean'])}).",
        f"That is {side} the population sustainability threshold (PST) of {estimate(pst)} a "
        "year, at "
        f"phi = {phi:g}. The risk ratio is {estimate(risk)}, and the probability that it exceeds 1 "
        f"is {probability(risk['p_exceeds_1'])}.",
        f"With no other human threat, deaths at this rate would hold the population at "
        f"{percent(outcome['q50'])} ({percent(outcome['q2_5'])}–{percent(outcome['q97_5'])}) of "
        "its "
        f"unimpacted size; the goal that phi sets is {percent(1 - phi / 2)}.",
    ]
    annual = base[
        (base["quantity"] == "risk") & (base["fishery_group"] == ALL) & (base["period"] != CURRENT)
    ]
    if len(above := annual[annual["q50"] > 1]):
        sentences.append(
            f"The median risk was above 1 in {len(above)} of {len(annual)} years: "
            f"{listing(above['period'])}."
        )
    if not spatial:
        sentences.append("Effort stands in for overlap here, so the assessment is not spatial.")

    fished = layout.current_rows
    caption = f"Current deaths and risk, {period}: median (95% credible interval)."
    if idle := [name for name in layout.rows if name not in fished]:
        caption += f" No effort in {listing(idle)}."
    return Answer(
        subject=animals[:1].upper() + animals[1:],
        sentences=sentences,
        caption=caption,
        header=["Fishery", "Deaths a year", "Mean", f"Risk, phi {phi:g}", "P(risk > 1)"],
        rows=[
            [
                layout.title_of(name),
                estimate(cell["deaths", name]),
                number(cell["deaths", name]["mean"]),
                estimate(cell["risk", name]),
                probability(cell["risk", name]["p_exceeds_1"]),
            ]
            for name in fished
        ],
        values=json.loads(current.to_json(orient="records", double_precision=15)),
    )
