"""The species side by side, in plain words."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, listing, number, percent, probability
from sefra_cli.core.results import Answer, Check, verdict_in_a_word
from sefra_cli.core.years import span
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.results import ALL_EFFORT, NO_MODEL, animals_in_words
from sefra_cli.stats.summaries import as_values, estimate, row_of


def ranking_answer(
    ranking: pd.DataFrame,
    totals: Mapping[str, pd.DataFrame],
    checks: list[Check],
    config: CaptureRateConfig,
) -> Answer:
    """`totals` has the captures by period, for each species with a model."""
    first = ranking.iloc[0]
    years = [period for period in totals[first["species"]]["period"] if period != ALL]
    rows = []
    for _, row in ranking.iterrows():
        name, cells = row["species"], [NO_MODEL, "–", "–"]
        if name in totals:
            cells = [
                animals_in_words(row),
                animals_in_words(row_of(totals[name], period=years[-1])),
                verdict_in_a_word([check for check in checks if check.species in {name, None}]),
            ]
        ratio = f"{row['ratio_estimate']:,.0f}" if row["effort_included"] else "–"
        rows.append([config.label_of(name), amount(row["observed_captures"]), ratio, *cells])
    sentences = [
        f"In {span(years)}, the most captures were of {config.label_of(first['species'])}: "
        f"an estimated {animals_in_words(first)}, from {amount(first['observed_captures'])} seen."
    ]
    later = ranking[1:]
    if close := list(later["species"][later["q97_5"] >= first["q2_5"]]):
        names = listing(map(config.label_of, close))
        sentences.append(f"The interval overlaps that of {names}, so the order is not certain.")
    if unranked := [config.label_of(name) for name in ranking["species"] if name not in totals]:
        sentences.append(f"There is no model, and no rank, for {listing(unranked, most=99)}.")
    sentences.append(
        "The most captures need not mean the most risk, which depends on the population."
    )
    caption = (
        "Captures, from the most to the fewest: median (95% credible interval). "
        "The checks are those of each species' model."
    )
    if first["effort_included"] <= ALL_EFFORT:
        caption += f" The ratio estimate covers {percent(first['effort_included'])} of the effort."
    return Answer(
        subject="Captures by species",
        sentences=sentences,
        caption=caption,
        header=["Species", "Seen", "Ratio estimate", "All years", f"In {years[-1]}", "Checks"],
        rows=rows,
        values=as_values(ranking),
    )


def limits_answer(
    results: Mapping[str, pd.DataFrame], limited: list[str], config: CaptureRateConfig
) -> Answer:
    """`results` has `risk/summary` for those of the `limited` species that have a model."""
    latest = {
        name: table[table["period"] == table["period"].max()] for name, table in results.items()
    }
    risks = {name: row_of(table, quantity="risk") for name, table in latest.items()}
    order = sorted(risks, key=lambda name: -risks[name]["q50"])
    rows = [
        [
            config.label_of(name),
            risks[name]["period"],
            number(row_of(latest[name], quantity="mortality_limit")["q50"]),
            animals_in_words(row_of(latest[name], quantity="deaths")),
            estimate(risks[name]),
            probability(risks[name]["p_exceeds_1"]),
        ]
        for name in order
    ]
    unknown = [config.label_of(name) for name in limited if name not in results]
    rows += [[label, "–", "–", NO_MODEL, "–", "–"] for label in unknown]
    sentences = []
    if order:
        over = [config.label_of(name) for name in order if risks[name]["p_exceeds_1"] > 0.5]
        names = listing(over, most=99) or "no species that has a model"
        sentences.append(f"The limit was more likely passed than not for {names}.")
    if unknown:
        sentences.append(f"With no model, the risk is not known for {listing(unknown, most=99)}.")
    return Answer(
        subject="The mortality limits",
        sentences=sentences,
        caption="Each species' last year with a limit, from the most risk to the least: "
        "median (95% credible interval). Risk is deaths ÷ the limit.",
        header=["Species", "Year", "Limit", "Deaths", "Risk", "P(over limit)"],
        rows=rows,
        values=as_values(pd.concat(latest.values())) if latest else [],
    )
