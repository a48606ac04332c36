"""The sections on totals: through time, by each breakdown, and against the limit."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, listing, number, percent
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.predict_checks import level_names, rows_by
from sefra_cli.methods.capture_rate.report.published import Published
from sefra_cli.methods.capture_rate.results import animals_in_words
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import INTERVAL, Block, Figure, Section, estimates, paged, table_of
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.summaries import rows_of

_MOST_PANELS = 12  # of one breakdown; the table has the rest
_OF_DEVICES = ["captures", "exclusions", "interactions", "attributed_mortality"]


def sections(tables: Tables, config: CaptureRateConfig, public: Published) -> list[Section]:
    totals = rows_by(tables["predictions"], []).query("period != @ALL")
    seen = rows_by(tables["observed"], []).query("period != @ALL")
    caption = (
        "Totals are observed captures plus those predicted for the rest of the effort: "
        "medians and 95% intervals. "
        "The ratio estimate leaves out strata with too few observations. "
        "The observed strike rate is from effort with no exclusion device."
    )
    draw = partial(_draw_totals, totals, seen, tables["ratio"].query("period != @ALL"), config)
    blocks: list[Block] = [Figure("through_time", caption, draw)]
    if (totals["quantity"] == "exclusions").any():
        columns = {"Year": list(seen["period"])}
        for name in _OF_DEVICES:
            rows = rows_of(totals, quantity=name).set_index("period").loc[seen["period"]]
            columns[name.replace("_", " ").capitalize()] = estimates(rows, animals_in_words)
        blocks.append(table_of(f"Animals that met the gear: {INTERVAL}.", columns))
    if "risk" in tables and tables["risk"]["period"].nunique() > 1:
        caption = "Deaths against the mortality limit: medians and 95% intervals."
        blocks.append(Figure("mortality_limit", caption, partial(_draw_limit, tables["risk"])))
    breakdowns = [_breakdown_section(tables, by, config) for by in public.breakdowns]
    return [Section("Through time", [*blocks, *public.note()]), *breakdowns]


def _draw_totals(
    totals: pd.DataFrame, seen: pd.DataFrame, ratio: pd.DataFrame, config: CaptureRateConfig
) -> Drawing:
    figure, (caught, rate, effort, coverage) = figures.panels(4, 2, 1.6, gap=0.9, legend=True)
    x = figures.year_positions(seen["period"])
    ratio = ratio.assign(q50=ratio["estimate"])[ratio["effort_included"] > 0]
    legend = {
        "Model": figures.intervals(caught, x - 0.12, rows_of(totals, quantity="captures")),
        "Ratio estimate": figures.annual_intervals(caught, ratio, figures.ORANGE, shift=0.12),
        "Observed": figures.crosses(caught, x, seen["observed_captures"]),
    }
    figures.intervals(rate, x, rows_of(totals, quantity="strike_rate"))
    figures.crosses(rate, x, seen["observed_strike_rate"])
    figures.bars(effort, x, seen["effort"], figures.GREY)
    figures.bars(coverage, x, 100 * seen["observed_effort"] / seen["effort"], figures.GREY)
    for panel, title, unit in (
        (caught, "Captures", "Animals"),
        (rate, "Strike rate", f"Animals {config.rate_unit}"),
        (effort, "Effort", config.inputs.effort.unit.capitalize()),
        (coverage, "Observer coverage", "% of effort"),
    ):
        figures.annual_axes(panel, seen["period"], title, ticks=5)
        panel.set_ylabel(unit)
    return figures.label_all(figure, "Fishing year", "", legend)


def _draw_limit(risk: pd.DataFrame) -> Drawing:
    figure, (panel,) = figures.panels(1, 1, 1.8, legend=True)
    deaths, limit = rows_of(risk, quantity="deaths"), rows_of(risk, quantity="mortality_limit")
    x = figures.year_positions(deaths["period"])
    legend = {
        "Deaths": figures.intervals(panel, x, deaths),
        "Limit": panel.hlines(limit["q50"], x - 0.5, x + 0.5, figures.VERMILION),
    }
    figures.annual_axes(panel, deaths["period"], "", ticks=9)
    return figures.label_all(figure, "Fishing year", "Animals", legend)


def _breakdown_section(tables: Tables, by: list[str], config: CaptureRateConfig) -> Section:
    seen, summary = rows_by(tables["observed"], by), rows_by(tables["predictions"], by)
    seen = seen.assign(level=level_names(seen, by))
    summary = summary.assign(level=level_names(summary, by))
    caught = rows_of(summary, quantity="captures").merge(seen)
    ranked = rows_of(caught, period=ALL).sort_values("q50", ascending=False)["level"]
    annual = caught[caught["period"] != ALL]
    years = sorted(annual["period"].unique())
    blocks: list[Block] = []
    periods = {years[-1]: years[-1]}
    if len(years) > 1:
        periods[ALL] = "All years"
        name = "".join(letter if letter.isalnum() else "_" for letter in "_".join(by))
        caption = "Captures: medians and 95% intervals. Scales differ."
        if len(ranked) > _MOST_PANELS:
            caption += f" These are the {_MOST_PANELS} with the most."
        draw = partial(_draw_levels, annual, years)
        blocks += paged(f"by_{name}", caption, list(ranked)[:_MOST_PANELS], draw)
    for period, words in periods.items():
        rows = rows_of(seen, period=period).set_index("level")
        levels = ranked[ranked.isin(rows.index)]
        rows = rows.loc[levels]
        predicted = rows_of(summary, period=period).set_index("level").loc[levels]
        columns = {
            "Effort": map(amount, rows["effort"]),
            "Observed": map(percent, rows["observed_effort"] / rows["effort"]),
            "Seen": map(amount, rows["observed_captures"]),
            "Its rate": map(number, rows["observed_rate"]),
            "Captures": estimates(rows_of(predicted, quantity="captures"), animals_in_words),
            "Strike rate": estimates(rows_of(predicted, quantity="strike_rate")),
        }
        caption = f"{words}, by {listing(by)}: {INTERVAL}. Rates are {config.rate_unit}."
        is_long = period == ALL or len(rows) > _MOST_PANELS
        table = table_of(caption, {"Level": levels} | columns, folded=is_long)
        table.header = [" × ".join(by), *columns]  # the user's name may repeat another heading
        blocks.append(table)
    return Section(f"By {listing(by)}", blocks)


def _draw_levels(annual: pd.DataFrame, years: list[str], levels: Sequence[str]) -> Drawing:
    figure, axes = figures.panels(len(levels), 3, 1.15, legend=True)
    for panel, level in zip(axes, levels, strict=True):
        rows = rows_of(annual, level=level)
        x = figures.year_positions(rows["period"])
        legend = {
            "Estimated": figures.intervals(panel, x, rows),
            "Observed": figures.crosses(panel, x, rows["observed_captures"]),
        }
        figures.annual_axes(panel, years, figures.shorten(level, 34), whole=True)
    return figures.label_all(figure, "Fishing year", "Captures (animals)", legend)
