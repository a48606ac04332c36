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
from sefra_cli.methods.capture_rate.results import animals
from sefra_cli.reporting import figures
from sefra_cli.reporting.figures import (
    add_legend,
    bars,
    from_zero,
    intervals,
    label_all,
    panels,
    year_axis,
    year_positions,
)
from sefra_cli.reporting.page import Block, Figure, Section, Table, paged
from sefra_cli.stats.summaries import estimate

_MOST_PANELS = 12  # of one breakdown; the table has the rest
_OF_DEVICES = ["captures", "exclusions", "interactions", "attributed_mortality"]


def sections(
    tables: dict[str, pd.DataFrame], config: CaptureRateConfig, public: Published
) -> list[Section]:
    summary, observed = tables["predictions"], tables["observed"]
    totals, seen = rows_by(summary, []), rows_by(observed, []).query("period != @ALL")
    annual = totals[totals["period"] != ALL]
    blocks: list[Block] = [
        Figure(
            "through_time",
            "Totals are observed captures plus those predicted for the rest of the effort: "
            "medians and 95% intervals. The ratio estimate leaves out strata with too few "
            "observations. The observed strike rate is from effort with no exclusion device.",
            partial(_through_time, annual, seen, tables["ratio"].query("period != @ALL"), config),
        )
    ]
    if (totals["quantity"] == "exclusions").any():
        cell = totals.set_index(["period", "quantity"]).sort_index().loc
        blocks.append(
            Table(
                "Animals that met the gear: median (95% credible interval).",
                ["Year", *(name.replace("_", " ").capitalize() for name in _OF_DEVICES)],
                [
                    [year, *(animals(cell[year, name]) for name in _OF_DEVICES)]
                    for year in seen["period"]
                ],
            )
        )
    if "risk" in tables and tables["risk"]["period"].nunique() > 1:
        caption = "Deaths against the mortality limit: medians and 95% intervals."
        blocks.append(Figure("mortality_limit", caption, partial(_limit, tables["risk"])))
    return [
        Section("Through time", [*blocks, *public.note()]),
        *(_breakdown(summary, observed, by, config) for by in public.breakdowns),
    ]


def _through_time(
    totals: pd.DataFrame, seen: pd.DataFrame, ratio: pd.DataFrame, config: CaptureRateConfig
) -> Drawing:
    figure, (caught, rate, effort, coverage) = panels(4, 2, 1.6, gap=0.9, legend=True)
    years, unit = list(seen["period"]), config.inputs.effort.unit
    x, has_ratio = year_positions(years), (ratio["effort_included"] > 0).to_numpy()
    ratio = ratio.assign(q50=ratio["estimate"])[has_ratio]
    legend = {
        "Model": intervals(caught, x - 0.12, totals[totals["quantity"] == "captures"]),
        "Ratio estimate": intervals(caught, x[has_ratio] + 0.12, ratio, figures.ORANGE),
        "Observed": caught.plot(x, seen["observed_captures"], "x", color=figures.INK, ms=3.5)[0],
    }
    intervals(rate, x, totals[totals["quantity"] == "strike_rate"])
    rate.plot(x, seen["observed_strike_rate"], "x", color=figures.INK, ms=3.5)
    bars(effort, x, seen["effort"], figures.GREY)
    bars(coverage, x, 100 * seen["observed_effort"] / seen["effort"], figures.GREY)
    caught.set(title="Captures", ylabel="Animals")
    rate.set(title="Strike rate", ylabel=f"Animals {config.rate_unit}")
    effort.set(title="Effort", ylabel=unit.capitalize())
    coverage.set(title="Observer coverage", ylabel="% of effort")
    for panel in figure.axes:
        from_zero(panel)
        year_axis(panel, years, 5)
    add_legend(figure, legend)
    label_all(figure, "Fishing year", "")
    return figure


def _limit(risk: pd.DataFrame) -> Drawing:
    figure, (panel,) = panels(1, 1, 1.8, legend=True)
    deaths, limit = (risk[risk["quantity"] == name] for name in ("deaths", "mortality_limit"))
    x = year_positions(deaths["period"])
    legend = {
        "Deaths": intervals(panel, x, deaths),
        "Limit": panel.hlines(limit["q50"], x - 0.5, x + 0.5, figures.VERMILION),
    }
    from_zero(panel)
    year_axis(panel, list(deaths["period"]), 9)
    add_legend(figure, legend)
    label_all(figure, "Fishing year", "Animals")
    return figure


def _breakdown(
    summary: pd.DataFrame, observed: pd.DataFrame, by: list[str], config: CaptureRateConfig
) -> Section:
    seen, rows = rows_by(observed, by), rows_by(summary, by)
    seen, rows = (each.assign(level=level_names(each, by)) for each in (seen, rows))
    caught = rows[rows["quantity"] == "captures"].merge(seen)
    order = list(caught.query("period == @ALL").sort_values("q50", ascending=False)["level"])
    annual = caught[caught["period"] != ALL]
    years, name = sorted(annual["period"].unique()), "_".join(by)
    blocks: list[Block] = []
    if len(years) > 1:
        blocks += paged(
            f"by_{''.join(each if each.isalnum() else '_' for each in name)}",
            "Captures: medians and 95% intervals. Scales differ."
            + f" These are the {_MOST_PANELS} with the most." * (len(order) > _MOST_PANELS),
            order[:_MOST_PANELS],
            partial(_series, annual, years),
        )
    cell = rows.set_index(["period", "level", "quantity"]).sort_index().loc
    for period, words in {
        years[-1]: years[-1],
        **({ALL: "All years"} if years[1:] else {}),
    }.items():
        own = seen[seen["period"] == period].set_index("level")
        blocks.append(
            Table(
                f"{words}, by {listing(by)}: median (95% credible interval). Rates are "
                f"{config.rate_unit}.",
                [
                    " × ".join(by),
                    "Effort",
                    "Observed",
                    "Seen",
                    "Its rate",
                    "Captures",
                    "Strike rate",
                ],
                [
                    [
                        level,
                        amount(row["effort"]),
                        percent(row["observed_effort"] / row["effort"]),
                        amount(row["observed_captures"]),
                        number(row["observed_rate"]),
                        animals(cell[period, level, "captures"]),
                        estimate(cell[period, level, "strike_rate"]),
                    ]
                    for level, row in own.loc[
                        [each for each in order if each in own.index]
                    ].iterrows()
                ],
                folded=period == ALL or len(own) > _MOST_PANELS,
            )
        )
    return Section(f"By {listing(by)}", blocks)


def _series(annual: pd.DataFrame, years: list[str], levels: Sequence[str]) -> Drawing:
    figure, axes = panels(len(levels), 3, 1.15, legend=True)
    for panel, level in zip(axes, levels, strict=True):
        own = annual[annual["level"] == level]
        x = year_positions(own["period"])
        legend = {
            "Estimated": intervals(panel, x, own),
            "Observed": panel.plot(x, own["observed_captures"], "x", color=figures.INK, ms=3.5)[0],
        }
        from_zero(panel, whole=True)
        year_axis(panel, years, 3)
        panel.set_title(figures.shorten(level, 34))
    add_legend(figure, legend)
    label_all(figure, "Fishing year", "Captures (animals)")
    return figure
