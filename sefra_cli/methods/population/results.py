"""The results in plain words, for the terminal and the top of the report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, percent, probability
from sefra_cli.core.results import Answer, verdict_in_a_word
from sefra_cli.methods.population.projection import Future
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, summarise

_SURVIVALS = ("chick_survival", "juvenile_survival", "adult_survival")


def status_answer(label: str, future: Future, summary: pd.DataFrame) -> Answer:
    model, rates = future.past.model, future.mean_rates
    regions, last = model.life.regions, model.years[-1]
    names = [name for name in _SURVIVALS if name in rates]
    survival = summarise(
        np.stack([rates[n] for n in names], axis=1), quantity=names, region=regions
    )
    now = summary[(summary["quantity"] == "population") & (summary["period"] == last)]
    rows = pd.concat(
        [now[now["stage"] == "adult"], survival, summary[summary["period"] == "recent"]]
    )
    cell = rows.set_index(["region", "quantity"])
    shown = {"population": f"Adults in {last}", "growth_rate": "Growth rate"}

    def text(region: str, quantity: str) -> str:
        digits = 3 if quantity == "growth_rate" else 2
        return (
            estimate(cell.loc[region, quantity], digits) if (region, quantity) in cell.index else ""
        )

    quantities, sentences = list(rows["quantity"].unique()), []
    if "population" in quantities:
        sentences.append(f"In {last}, there were {text(ALL, 'population')} adult {label}.")
    if "growth_rate" in quantities:
        sentences.append(
            f"At recent rates, numbers would in time change by a factor of "
            f"{text(ALL, 'growth_rate')} a year."
        )
    return Answer(
        subject=f"The population of {label}",
        sentences=sentences,
        caption="Median (95% credible interval). Survival is the mean of recent years. A region's "
        "growth is as if none moved.",
        header=["Region", *(shown.get(n, n.replace("_", " ").capitalize()) for n in quantities)],
        rows=[[name, *(text(name, each) for each in quantities)] for name in regions],
        values=as_values(rows),
    )


def share_needed(row: pd.Series) -> str:
    median, lower, upper = (
        "over 100%" if np.isnan(row[name]) else percent(row[name], 0)
        for name in ("q50", "q2_5", "q97_5")
    )
    return median if lower == upper else f"{median} ({lower} to {upper})"


def future_answer(
    label: str, alleviation: pd.DataFrame, steady: pd.DataFrame, threshold: float
) -> Answer:
    end = alleviation["period"].max()
    rows = alleviation[(alleviation["period"] == end) & (alleviation["region"] == ALL)]
    cell = rows.set_index(["mortality", "share_removed"]).sort_index().loc
    needed = steady[steady["region"] == ALL].set_index("mortality")

    def outlook(row: pd.Series) -> str:
        return (
            f"{estimate(row)} adult {label} in {end}. The probability of a decline is "
            f"{probability(row['p_decline'])}, and of falling below {number(threshold)} is "
            f"{probability(row['p_below'])}."
        )

    sentences = [f"At recent rates, there would be {outlook(cell['chick', 0])}"]
    if "fishing" in set(rows["mortality"]):
        sentences.append(f"With no deaths in fishing, there would be {outlook(cell['fishing', 1])}")
    return Answer(
        subject="The years to come",
        sentences=sentences,
        caption=f"Adults in {end} with a share of one mortality removed, and the share that must "
        "go for there to be as many as now: median (95% credible interval).",
        header=["Mortality", "Half removed", "All removed", "To hold steady"],
        rows=[
            [name, *(estimate(cell[name, share]) for share in (0.5, 1)), share_needed(row)]
            for name, row in needed.iterrows()
        ],
        values=as_values(rows),
    )


_SHOWN = {"population": "Adults now", "projection": "Adults at the end", "growth_rate": "Growth"}


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows = [], []
    for name, run in runs.items():
        found = run.table("predict/summary")
        found = found[(found["region"] == ALL) & found["quantity"].isin(_SHOWN)]
        found = found[(found["stage"] == "adult") | (found["period"] == "recent")]
        parts.append(found.drop_duplicates("quantity", keep="last").assign(run=name))
        cell = parts[-1].set_index("quantity")
        rates = run.table("predict/rates").query("rate == 'adult_survival' and is_informed == 1")
        shown = [estimate(cell.loc[each], 3) if each in cell.index else "–" for each in _SHOWN]
        rows.append([name, number(rates["mean"].mean(), 3), *shown, verdict_in_a_word(run.checks)])
    answer = Answer(
        subject="The population",
        sentences=[],
        caption="Median (95% credible interval). Adult survival is the mean of years and regions.",
        header=["Run", "Adult survival", *_SHOWN.values(), "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def log_likelihood(run: StoredRun) -> str:
    return "its counts, nests and histories are not observations of one kind."
