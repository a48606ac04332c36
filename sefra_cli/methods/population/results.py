"""The results in plain words, for the terminal and the top of the report."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent, probability
from sefra_cli.core.results import Answer
from sefra_cli.methods.population.demography import Future, NumbersAndDeaths
from sefra_cli.methods.population.model import Model
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import (
    as_values,
    estimate,
    estimate_if_any,
    median_and_bounds,
    row_of,
    rows_of,
    summarise,
)

_SURVIVALS = ("chick_survival", "juvenile_survival", "adult_survival")


def summarise_numbers(
    animals: NumbersAndDeaths, years: list[str], regions: list[str]
) -> pd.DataFrame:
    return pd.concat(
        summarise(draws, period=years, region=regions).assign(stage=stage, quantity=quantity)
        for (quantity, stage), draws in animals.items()
    )


def status_answer(label: str, future: Future, summary: pd.DataFrame) -> Answer:
    model, rates = future.past.model, future.mean_rates
    regions, last_year = model.life.regions, model.years[-1]
    names = [name for name in _SURVIVALS if name in rates]
    draws = np.stack([rates[name] for name in names], axis=1)
    survival = summarise(draws, quantity=names, region=regions)
    adults = rows_of(summary, quantity="population", period=last_year, stage="adult")
    values = pd.concat([adults, survival, rows_of(summary, period="recent")])
    titles = {name: name.replace("_", " ").capitalize() for name in values["quantity"]}

    def in_words(region: str, quantity: str) -> str:
        digits = 3 if quantity == "growth_rate" else 2
        return estimate_if_any(rows_of(values, region=region), quantity, digits, absent="")

    sentences = []
    if "population" in titles:
        titles["population"] = f"Adults in {last_year}"
        sentences.append(f"In {last_year}, there were {in_words(ALL, 'population')} adult {label}.")
    if "growth_rate" in titles:
        sentences.append(
            "At recent rates, numbers would in time change "
            f"by a factor of {in_words(ALL, 'growth_rate')} a year."
        )
    return Answer(
        subject=f"The population of {label}",
        sentences=sentences,
        caption=(
            "Median (95% credible interval). Survival is the mean of recent years. The growth of "
            "a region is worked out as if no animal moved."
        ),
        header=["Region", *titles.values()],
        rows=[[region, *(in_words(region, name) for name in titles)] for region in regions],
        values=as_values(values),
    )


def share_needed(row: pd.Series) -> str:
    median, lower, upper = median_and_bounds(
        row, lambda share: "over 100%" if np.isnan(share) else percent(share, 0)
    )
    return median if lower == upper else f"{median} ({lower} to {upper})"


def future_answer(
    label: str, alleviation: pd.DataFrame, steady: pd.DataFrame, threshold: float
) -> Answer:
    end = alleviation["period"].max()
    values = rows_of(alleviation, period=end, region=ALL)

    def adults(mortality: str, share_removed: float) -> pd.Series:
        return row_of(values, mortality=mortality, share_removed=share_removed)

    def outlook(row: pd.Series) -> str:
        return (
            f"there would be {estimate(row)} adult {label} in {end}. "
            f"The probability of a decline is {probability(row['p_decline'])}, "
            f"and of falling below {number(threshold)} is {probability(row['p_below'])}."
        )

    # With none of it removed, any mortality gives the projection at recent rates.
    sentences = [f"At recent rates, {outlook(adults('chick', 0))}"]
    if "fishing" in set(values["mortality"]):
        sentences.append(f"With no deaths in fishing, {outlook(adults('fishing', 1))}")
    return Answer(
        subject="The years to come",
        sentences=sentences,
        caption=f"Adults in {end} with a share of one mortality removed, and the share that must "
        "go for there to be as many as now: median (95% credible interval).",
        header=["Mortality", "Half removed", "All removed", "To hold steady"],
        rows=[
            [name, estimate(adults(name, 0.5)), estimate(adults(name, 1)), share_needed(row)]
            for name, row in rows_of(steady, region=ALL).set_index("mortality").iterrows()
        ],
        values=as_values(values),
    )


def total_answer(label: str, models: list[Model], summary: pd.DataFrame, future: Answer) -> Answer:
    """Return the `future_answer` of several runs together, with their present number before it."""
    last_year = summary["period"].max()
    adults = row_of(summary, quantity="population", stage="adult", region=ALL, period=last_year)
    parts = [f"{model.config.label} in {listing(model.life.regions)}" for model in models]
    sentence = (
        f"In {last_year}, there were {estimate(adults)} adult {label}. "
        f"That is the sum of {'; and '.join(parts)}."
    )
    return future.model_copy(
        update={"subject": f"All {label} together", "sentences": [sentence, *future.sentences]}
    )


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    quantities = ["population", "projection", "growth_rate"]
    values = rows_of(run.table("predict/summary"), region=ALL)
    values = values[(values["stage"] == "adult") | (values["period"] == "recent")]
    values = values[values["quantity"].isin(quantities)].drop_duplicates("quantity", keep="last")
    survival = rows_of(run.table("predict/rates"), rate="adult_survival", is_informed=1)
    estimates = [estimate_if_any(values, name, 3) for name in quantities]
    return Headline(
        subject="The population",
        caption="Median (95% credible interval). Adult survival is the mean of years and regions.",
        header=["Adult survival", "Adults now", "Adults at the end", "Growth"],
        rows=[HeadlineRow([number(survival["mean"].mean(), 3), *estimates])],
        values=values,
    )


def log_likelihood(run: StoredRun) -> str:
    return "its counts, nests and histories are not observations of one kind."
