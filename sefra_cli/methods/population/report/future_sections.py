"""Projections, with mortality removed."""

from collections.abc import Sequence
from functools import partial

import matplotlib
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.methods.population.report.past_sections import words
from sefra_cli.methods.population.results import share_needed
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Figure, Section, Table, paged

Part = tuple[str, pd.DataFrame]


def _outlook(past: pd.DataFrame, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 2, 1.4, legend=True)
    for axis, (region, rows) in zip(axes, parts, strict=True):
        lines = {
            "Fitted": (past[past["region"] == region], figures.INK),
            "At recent rates": (
                rows.query("mortality == 'chick' and share_removed == 0"),
                figures.BLUE,
            ),
            "With no fishing": (
                rows.query("mortality == 'fishing' and share_removed == 1"),
                figures.ORANGE,
            ),
        }
        handles = {
            name: figures.band(axis, figures.year_positions(own["period"]), own, colour)
            for name, (own, colour) in lines.items()
            if len(own)
        }
        axis.set_title(words(region))
        figures.year_axis(axis, sorted({*past["period"], *rows["period"]}), 4)
        figures.from_zero(axis)
    figures.add_legend(figure, handles)
    figures.label_all(figure, "Breeding season", "Adults")
    return figure


def _alleviation(rows: pd.DataFrame) -> Drawing:
    figure, axes = figures.panels(3, 3, 1.7, legend=True)
    handles: dict[str, object] = {}
    for axis, name in zip(axes, ("chick", "juvenile", "adult"), strict=True):
        for share, own in rows[rows["mortality"] == name].groupby("share_removed"):
            colour = matplotlib.colormaps["viridis"](0.9 * share)
            (line,) = axis.plot(
                figures.year_positions(own["period"]), own["q50"], color=colour, lw=1
            )
            handles |= {f"{share:.0%} removed": line} if share in {0, 0.5, 1} else {}
        axis.axhline(now := own["q50"].iloc[0], color=figures.INK, lw=0.7, ls="--")
        axis.set(
            title=f"{name} mortality",
            ylim=(0, max(3 * now, 1.2 * rows.query("share_removed == 0")["q50"].max())),
        )
        figures.year_axis(axis, list(own["period"]), 3)
    figures.add_legend(figure, handles)
    figures.label_all(figure, "Breeding season", "Adults")
    return figure


def projections(tables: dict[str, pd.DataFrame]) -> Section:
    future, steady = tables["alleviation"], tables["steady"]
    past = tables["numbers"].query("quantity == 'population' and stage == 'adult'")
    parts = list(future.groupby("region", sort=False))
    parts = parts[: 1 if len(parts) == 2 else None]
    return Section(
        "Projections",
        [
            *paged("projection", "Medians and 95% intervals.", parts, partial(_outlook, past), 8),
            Figure(
                "alleviation",
                "The median over all regions, with one mortality removed in tenths. The dashed "
                "line is the present number. High lines leave the plot: nothing limits their "
                "growth.",
                partial(_alleviation, future[future["region"] == ALL]),
            ),
            Table(
                "The share of each mortality that must go, in every region, for this one to end "
                "with as many adults as now: median (95% credible interval).",
                ["Region", "Chick", "Juvenile", "Adult"],
                [
                    [words(region), *(share_needed(row) for _, row in own.iterrows())]
                    for region, own in steady.groupby("region", sort=False)
                ],
            ),
        ],
    )
