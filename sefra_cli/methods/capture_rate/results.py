"""The results in plain words, for the terminal and the top of the report."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, count, interval, listing, number, percent, probability
from sefra_cli.core.results import Answer, Likelihood, verdict_in_a_word
from sefra_cli.core.years import span
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.predict_checks import rows_by
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate


def animals(row: pd.Series) -> str:
    """A count of animals, which needs no decimals."""
    median, lower, upper = (f"{row[name]:,.0f}" for name in ("q50", "q2_5", "q97_5"))
    return median if lower == upper != "0" else f"{median} ({lower}–{upper})"


def ratio_in_words(row: pd.Series) -> str:
    if not row["effort_included"]:
        return "–"
    partial = "" if row["effort_included"] > 0.9995 else f" on {percent(row['effort_included'])}"
    return animals(row.drop("q50").rename({"estimate": "q50"})) + partial


def captures_answer(
    summary: pd.DataFrame, observed: pd.DataFrame, ratio: pd.DataFrame, config: CaptureRateConfig
) -> Answer:
    totals = rows_by(summary, [])
    cell = totals.set_index(["quantity", "period"]).sort_index().loc
    seen, ratios = rows_by(observed, []).set_index("period"), ratio.set_index("period")
    years, unit = list(seen.index.drop(ALL)), config.inputs.effort.unit
    year, last = years[-1], seen.loc[years[-1]]
    captures = cell["captures", year]
    sentences = [
        f"In {year}, {amount(last['effort'])} {unit} caught an estimated {captures['q50']:,.0f} "
        f"{config.animals} (95% credible interval "
        f"{captures['q2_5']:,.0f}–{captures['q97_5']:,.0f}; "
        f"mean {number(captures['mean'])}). Observers saw "
        f"{percent(last['observed_effort'] / last['effort'])} "
        f"of that effort, and {count(last['observed_captures'], 'capture')}."
    ]
    if (totals["quantity"] == "exclusions").any():
        sentences.append(
            f"Devices let out another {animals(cell['exclusions', year])}, which makes "
            f"{animals(cell['interactions', year])} interactions. Attributed mortality is "
            f"{animals(cell['attributed_mortality', year])}"
            + ("." if config.predict.mortality else ", with every excluded animal counted as dead.")
        )
    sentences.append(
        f"The strike rate was {estimate(cell['strike_rate', year])} {config.rate_unit}."
    )
    periods = years + [ALL] * (len(years) > 1)
    partial = (ratio["effort_included"] <= 0.9995).any()
    return Answer(
        subject=f"Captures of {config.animals}",
        sentences=sentences,
        caption=f"Captures, and the strike rate {config.rate_unit}: median (95% credible "
        "interval). "
        "The ratio estimate has a bootstrap interval"
        + (", and the share of effort that it covers." if partial else "."),
        header=["Year", "Observed", "Seen", "Captures", "Strike rate", "Ratio estimate"],
        rows=[
            [
                "All" if period == ALL else period,
                percent(seen["observed_effort"][period] / seen["effort"][period]),
                amount(seen["observed_captures"][period]),
                animals(cell["captures", period]),
                estimate(cell["strike_rate", period]),
                ratio_in_words(ratios.loc[period]),
            ]
            for period in periods
        ],
        values=as_values(totals),
    )


def limit_answer(table: pd.DataFrame, effort: pd.Series, noun: str, unit: str) -> Answer:
    cell = table.set_index(["quantity", "period"]).sort_index().loc
    years = list(table["period"].unique())
    year, risk = years[-1], table[table["quantity"] == "risk"]

    def at_limit(period: str) -> str:
        return interval(*cell["effort_at_limit", period][["q50", "q2_5", "q97_5"]])

    sentences = [
        f"In {year}, the probability that {noun} passed the limit of "
        f"{amount(cell['mortality_limit', year]['q50'])} is "
        f"{probability(cell['risk', year]['p_exceeds_1'])}. Fishing like that year's would be "
        f"expected to reach the limit at {at_limit(year)} {unit}; there were "
        f"{amount(effort[year])}."
    ]
    if len(years) > 1 and len(over := risk["period"][risk["p_exceeds_1"] > 0.5]):
        sentences.append(f"The limit was more likely passed than not in {listing(over, most=30)}.")
    return Answer(
        subject="The mortality limit",
        sentences=sentences,
        caption=f"{noun.capitalize()} against the limit: median (95% credible interval).",
        header=[
            "Year",
            "Limit",
            noun.capitalize(),
            "P(over limit)",
            "Effort",
            "Effort at the limit",
        ],
        rows=[
            [
                period,
                amount(cell["mortality_limit", period]["q50"]),
                animals(cell["deaths", period]),
                probability(cell["risk", period]["p_exceeds_1"]),
                amount(effort[period]),
                at_limit(period),
            ]
            for period in years
        ],
        values=as_values(table),
    )


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows, periods = [], [], {}
    data = {name: _data(run) for name, run in runs.items()}
    first = next(iter(data.values()))
    for name, run in runs.items():
        table = rows_by(run.table("predict/summary"), []).loc[:, "period":]
        periods[name] = sorted(set(table["period"]) - {ALL})
        table = table[table["period"].isin([periods[name][-1], ALL])]
        parts.append(table.assign(run=name))
        cell = table.set_index(["quantity", "period"]).sort_index().loc
        dead = "attributed_mortality" if "exclusions" in set(table["quantity"]) else "captures"
        dic = run.table("fit/criteria").set_index("criterion")["value"]["dic"]
        rows.append(
            [
                name,
                *(animals(cell[quantity, periods[name][-1]]) for quantity in ("captures", dead)),
                animals(cell["captures", ALL]),
                f"{dic:,.1f}" if data[name].equals(first) else "other records",
                verdict_in_a_word(run.checks),
            ]
        )
    spans = {name: span(years) for name, years in periods.items()}
    differ = len(set(spans.values())) > 1
    answer = Answer(
        subject="Captures",
        sentences=[f"{name} covers {years}." for name, years in spans.items() if differ],
        caption="Median (95% credible interval). A lower DIC is better.",
        header=["Run", "Last year", "Its mortality", "All years", "DIC", "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def _scored(run: StoredRun) -> pd.DataFrame:
    """Records are numbered by their covariates, so two runs are matched by their source rows."""
    events = run.table("groom/events").query("observed_effort > 0")
    place = ["source_file", "source_line"]
    first = events.sort_values(place).drop_duplicates("record")[["record", *place]]
    return first.merge(run.table("fit/residuals"))


def _data(run: StoredRun) -> pd.DataFrame:
    return _scored(run)[["source_line", "fishing_year", "observed_effort", "captures"]]


def log_likelihood(run: StoredRun) -> Likelihood:
    scored = _scored(run)
    return Likelihood(
        _data(run), (), (scored["elpd_loo"].to_numpy(), scored["pareto_k"].to_numpy())
    )
