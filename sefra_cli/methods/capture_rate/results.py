"""The results in plain words, for the terminal and the top of the report."""

from dataclasses import replace
from functools import partial

import pandas as pd

from sefra_cli.config.schema import ALL, species_folder
from sefra_cli.core.phrases import amount, count, listing, number, percent, probability
from sefra_cli.core.results import Answer, Likelihood
from sefra_cli.core.years import span
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, median_and_bounds, row_of, rows_of

ALL_EFFORT = 0.9995  # a share above this would be shown as 100.0%
NO_MODEL = "no model"
_FIGURES_OF_WEIGHT = 3
_RECORD = ["source_line", "fishing_year", "observed_effort", "captures"]


def rows_by(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the rows of one breakdown, or with no columns named, those of the total."""
    names = table.columns[: table.columns.get_loc("period")]
    return table[((table[names] != ALL) == names.isin(by)).all(axis=1)]


def level_names(rows: pd.DataFrame, by: list[str]) -> pd.Series:
    return pd.Series([" × ".join(levels) for levels in rows[by].to_numpy()], rows.index, "str")


def animals_in_words(row: pd.Series) -> str:
    """Return the estimate of a count of animals, which needs no decimals."""
    median, lower, upper = median_and_bounds(row, "{:,.0f}".format)
    return median if lower == upper != "0" else f"{median} ({lower}–{upper})"


def holds_weights(observed: pd.DataFrame) -> bool:
    """Return whether `predict/observed` is of a catch in weight. Counts are stored as integers."""
    return pd.api.types.is_float_dtype(observed["observed_captures"])


def catch_in_words(row: pd.Series, is_weight: bool) -> str:
    """Return the estimate of a count or a weight. In a large unit, a whole catch may be under 1."""
    return estimate(row, _FIGURES_OF_WEIGHT) if is_weight else animals_in_words(row)


def _ratio_in_words(row: pd.Series, is_weight: bool) -> str:
    share = row["effort_included"]
    if not share:
        return "–"
    words = catch_in_words(row.drop("q50", errors="ignore").rename({"estimate": "q50"}), is_weight)
    return words if share > ALL_EFFORT else f"{words} on {percent(share)}"


def captures_answer(
    summary: pd.DataFrame,
    observed: pd.DataFrame,
    ratio: pd.DataFrame,
    delta: pd.DataFrame | None,
    config: CaptureRateConfig,
) -> Answer:
    totals, observed = rows_by(summary, []), rows_by(observed, [])
    years = [period for period in observed["period"] if period != ALL]
    last_year = rows_of(totals, period=years[-1]).set_index("quantity")
    captures, seen = last_year.loc["captures"], row_of(observed, period=years[-1])
    was_seen = count(seen["observed_captures"], "capture")
    median, lower, upper = median_and_bounds(captures, "{:,.0f}".format)
    if is_weight := bool(config.model.catch_weight):
        in_words = partial(number, digits=_FIGURES_OF_WEIGHT)
        was_seen = f"{in_words(seen['observed_captures'])} {config.animals}"
        median, lower, upper = median_and_bounds(captures, in_words)
    sentences = [
        f"In {years[-1]}, {amount(seen['effort'])} {config.inputs.effort.unit} "
        f"caught an estimated {median} {config.animals} "
        f"(95% credible interval {lower}–{upper}; "
        f"mean {number(captures['mean'])}). "
        f"Observers saw {percent(seen['observed_effort'] / seen['effort'])} of that effort, "
        f"and {was_seen}."
    ]
    if "exclusions" in last_year.index:
        sentences.append(
            f"Devices let out another {animals_in_words(last_year.loc['exclusions'])}, "
            f"which makes {animals_in_words(last_year.loc['interactions'])} interactions. "
            f"Attributed mortality is {animals_in_words(last_year.loc['attributed_mortality'])}"
            + ("." if config.predict.mortality else ", with every excluded animal counted as dead.")
        )
    sentences.append(
        f"The strike rate was {estimate(last_year.loc['strike_rate'])} {config.rate_unit}."
    )
    rows, by_design = [], {"Ratio estimate": ratio}
    if delta is not None:
        by_design["Delta estimate"] = delta
    for period in [*years, ALL] if len(years) > 1 else years:
        seen = row_of(observed, period=period)
        rows.append(
            [
                "All" if period == ALL else period,
                percent(seen["observed_effort"] / seen["effort"]),
                amount(seen["observed_captures"]),
                catch_in_words(row_of(totals, quantity="captures", period=period), is_weight),
                estimate(row_of(totals, quantity="strike_rate", period=period)),
                *(
                    _ratio_in_words(row_of(table, period=period), is_weight)
                    for table in by_design.values()
                ),
            ]
        )
    is_partial = (ratio["effort_included"] <= ALL_EFFORT).any()
    return Answer(
        subject=f"Captures of {config.animals}",
        sentences=sentences,
        caption=f"Captures, and the strike rate {config.rate_unit}: "
        "median (95% credible interval). The ratio estimate has a bootstrap interval"
        + (", and the share of effort that it covers." if is_partial else "."),
        header=["Year", "Observed", "Seen", "Captures", "Strike rate", *by_design],
        rows=rows,
        values=as_values(totals),
    )


def index_answer(table: pd.DataFrame, config: CaptureRateConfig) -> Answer:
    index = rows_of(table, quantity="index")
    rates = rows_of(table, quantity="standardised_rate")
    first, last = index.iloc[0], index.iloc[-1]
    return Answer(
        subject="The standardised index",
        sentences=[
            f"With the same fishing in every year, the rate was {estimate(first)} times its mean "
            f"in {first['period']}, and {estimate(last)} times in {last['period']}."
        ],
        caption=f"The index, and the rate behind it {config.rate_unit}: "
        "median (95% credible interval). Years with no observers are left out.",
        header=["Year", "Index", "CV", "Unstandardised", "Standardised rate"],
        rows=[
            [
                row["period"],
                estimate(row),
                number(row["cv"]),
                number(row["unstandardised"]),
                estimate(rate),
            ]
            for (_, row), (_, rate) in zip(index.iterrows(), rates.iterrows(), strict=True)
        ],
        values=as_values(table),
    )


def limit_answer(
    table: pd.DataFrame, effort: pd.Series, noun: str, unit: str, is_weight: bool
) -> Answer:
    rows = [
        [
            year,
            amount(row_of(of_year, quantity="mortality_limit")["q50"]),
            catch_in_words(row_of(of_year, quantity="deaths"), is_weight),
            probability(row_of(of_year, quantity="risk")["p_exceeds_1"]),
            amount(effort[year]),
            estimate(row_of(of_year, quantity="effort_at_limit")),
        ]
        for year, of_year in table.groupby("period", sort=False)
    ]
    last_year, limit, _, p_over, last_effort, effort_at_limit = rows[-1]
    sentences = [
        f"In {last_year}, the probability that {noun} passed the limit of {limit} is {p_over}. "
        "Fishing like that year's would be expected to reach the limit "
        f"at {effort_at_limit} {unit}; there were {last_effort}."
    ]
    over = rows_of(table, quantity="risk").query("p_exceeds_1 > 0.5")["period"]
    if len(rows) > 1 and len(over):
        sentences.append(f"The limit was more likely passed than not in {listing(over, most=30)}.")
    title = noun.capitalize()
    return Answer(
        subject="The mortality limit",
        sentences=sentences,
        caption=f"{title} against the limit: median (95% credible interval).",
        header=["Year", "Limit", title, "P(over limit)", "Effort", "Effort at the limit"],
        rows=rows,
        values=as_values(table),
    )


def _folders_of(run: StoredRun) -> dict[str | None, str | None]:
    """Return the folder of each species' tables, or None if it has no model.

    A run of one species gives it no name, and has no folder for it.
    """
    if "fit/species" not in run.tables:
        return {None: ""}
    return {
        row.species: f"{species_folder(row.species)}/" if row.is_modelled else None
        for row in run.table("fit/species").itertuples()
    }


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    in_first, rows, parts = _folders_of(first_run), [], []
    for species, folder in _folders_of(run).items():
        if folder is None:
            rows.append(HeadlineRow([NO_MODEL, "–", "–", "–"], species))
            continue
        first_folder = in_first.get(species)
        has_same_records = first_folder is not None and _scored(run, folder)[_RECORD].equals(
            _scored(first_run, first_folder)[_RECORD]
        )
        part = _headline_in(run, folder, has_same_records)
        rows.append(replace(part.rows[0], species=species))
        parts.append(part.values.assign(species=species) if species else part.values)
    return replace(part, rows=rows, values=pd.concat(parts))


def _headline_in(run: StoredRun, folder: str, has_same_records: bool) -> Headline:
    totals = rows_by(run.table(f"predict/{folder}summary"), []).loc[:, "period":]
    years = sorted(set(totals["period"]) - {ALL})
    totals = totals[totals["period"].isin([years[-1], ALL])]
    mortality = "attributed_mortality" if "exclusions" in set(totals["quantity"]) else "captures"
    dic = row_of(run.table(f"fit/{folder}criteria"), criterion="dic")["value"]
    is_weight = holds_weights(run.table(f"predict/{folder}observed"))
    cells = [
        catch_in_words(row_of(totals, quantity="captures", period=years[-1]), is_weight),
        catch_in_words(row_of(totals, quantity=mortality, period=years[-1]), is_weight),
        catch_in_words(row_of(totals, quantity="captures", period=ALL), is_weight),
        f"{dic:,.1f}" if has_same_records else "other records",
    ]
    return Headline(
        subject="Captures",
        caption="Median (95% credible interval). A lower DIC is better.",
        header=["Last year", "Its mortality", "All years", "DIC"],
        rows=[HeadlineRow(cells)],
        values=totals,
        scope=f"{{run}} covers {span(years)}.",
    )


def _scored(run: StoredRun, folder: str) -> pd.DataFrame:
    """Return the fitted records in the order of their source rows, by which two runs match."""
    events = run.table(f"groom/{folder}events").query("observed_effort > 0")
    source = ["source_file", "source_line"]
    first_events = events.sort_values(source).drop_duplicates("record")[["record", *source]]
    return first_events.merge(run.table(f"fit/{folder}residuals"))


def log_likelihood(run: StoredRun) -> Likelihood:
    folders = {name: folder for name, folder in _folders_of(run).items() if folder is not None}
    records = pd.concat(
        [_scored(run, folders[name]) for name in sorted(folders, key=str)], ignore_index=True
    )
    scores = records["elpd_loo"].to_numpy(), records["pareto_k"].to_numpy()
    return Likelihood(records[_RECORD], (), scores)
