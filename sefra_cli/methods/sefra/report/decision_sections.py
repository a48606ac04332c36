"""Scenarios, where to act, and what to learn next."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import count, number, percent, probability
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.export import spread
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.answers import limit_in_words
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality.cells import all_withheld, has_enough_vessels, step_ends
from sefra_cli.reporting.maps import Panel, draw_maps, padded
from sefra_cli.reporting.page import Block, Figure, Section, Table, paged

EXPORTED = {
    each.name: each
    for each in (
        *(artefacts.SCENARIOS, artefacts.SCENARIO_EFFORT, artefacts.EFFORT_LIMITS),
        *(artefacts.VARIANCE_SHARES, artefacts.COVERAGE),
    )
}
Part = tuple[str, pd.DataFrame]


def _changes(rows: pd.DataFrame) -> Drawing:
    names = [figures.shorten(each) for each in rows["scenario"]]
    figure, (axis,) = figures.panels(1, 1, 0.25 * len(rows) + 0.2, left=figures.room_for(names))
    figures.forest(axis, rows, names)
    axis.axvline(0, color=figures.INK, lw=0.8, ls="--")
    axis.set_xlabel("Change in expected deaths a year")
    return figure


def _curves(min_vessels: int, parts: Sequence[Part]) -> Drawing:
    """The slope of a step is deaths ÷ effort, which for one vessel's tow gives its density."""
    figure, axes = figures.panels(2 * len(parts), 2, 1.6, gap=0.8, row_gap=0.75)
    for curve, monthly, (unit, rows) in zip(axes[::2], axes[1::2], parts, strict=True):
        ends = step_ends(rows, min_vessels)
        shown = ends[np.unique(np.geomspace(1, len(ends), 300).round().astype(int)) - 1]
        x, y = (
            np.append(0, 100 * rows[n].iloc[shown]) for n in ("effort_closed", "deaths_avoided")
        )
        curve.plot([0, 100], [0, 100], color=figures.INK, lw=0.7, ls="--")
        curve.plot(x, y, color=figures.BLUE)
        curve.set(xlabel=f"% of {unit} closed", ylabel="% of deaths avoided")
        months = set(rows["month"][has_enough_vessels(rows, min_vessels)]) - {0}
        sums = (
            rows[rows["month"].isin(months)].groupby("month")[["expected_deaths", "effort"]].sum()
        )
        rate = 1000 * sums["expected_deaths"] / sums["effort"]
        figures.bars(monthly, sums.index.to_numpy(), rate, figures.BLUE)
        for month in sorted(set(rows["month"]) - months - {0}):  # or it would look like no deaths
            monthly.plot(month, 0)
            monthly.text(month, 0, " withheld", rotation=90, ha="center", va="bottom", size=7)
        monthly.set(xlabel="Month", ylabel=f"Deaths per 1,000 {unit}", xticks=range(1, 13))
    return figure


def _where(context: Context[SefraConfig], species: str) -> list[Block]:
    least = context.config.maps.min_vessels
    rows = context.read(artefacts.HOTSPOTS, species=species).dropna(subset="deaths_avoided")
    caption = (
        "Left: closing cells and months in order of deaths per unit of effort; the dashed line is "
        "an even cut. It takes the map as right, and the effort as not displaced. Right: by month."
    )
    few = count(least, "vessel")
    if least:
        caption += f" A step or a month is drawn only if it holds a cell with {few} in that month."
    parts = [part for part in rows.groupby("effort_unit") if len(step_ends(part[1], least))]
    blocks = paged("where_to_act", caption, parts, partial(_curves, least), 3)
    if len(parts) < rows["effort_unit"].nunique():
        blocks.append(all_withheld(least, "some curves of closures"))
    panels, cells = [], context.read(artefacts.HOTSPOT_CELLS, species=species)
    cells = cells[has_enough_vessels(cells, least) & cells["latitude"].notna()]
    for unit, own in cells.groupby("effort_unit"):
        grid, place = as_raster(own)
        rate = spread(grid, place, (1000 * own["expected_deaths"] / own["effort"]).to_numpy())
        title = "Deaths avoided by closing a cell"
        panels.append(Panel(title, f"per 1,000 {unit}", grid, rate, padded(grid.bounds)))
    withheld = f"Cells with fewer than {few} are withheld. " if least else ""
    caption = f"The current years. {withheld}Colours follow a square-root scale."
    return [*blocks, *paged("where_to_act_map", caption, panels, draw_maps, 4)]


def _effort(limit: pd.Series) -> str:
    unit = "" if pd.isna(limit["effort"]) else f" {limit['effort_unit']}"
    return number(limit["effort"]) + unit


def sections(
    context: Context[SefraConfig], tables: dict[str, pd.DataFrame], species: str
) -> list[Section]:
    own = {
        name: table[table["species"] == species] if "species" in table else table
        for name, table in tables.items()
        if name in EXPORTED
    }
    found = [_scenarios(own)] if "scenarios" in own else []
    if "effort_limits" in own:
        limits = Table(
            "The most effort that keeps P(risk > 1) under the chosen level, if one row changes and "
            "the rest fish as now.",
            ["Fishery", "Against current effort", "Effort a year"],
            [
                (row["fishery_group"], limit_in_words(row), _effort(row))
                for _, row in own["effort_limits"].iterrows()
            ],
        )
        where = _where(context, species) if context.has(artefacts.HOTSPOTS) else []
        found += [Section("Where to act", [*where, limits]), _learning(context.config, own)]
    return found


def _scenarios(own: dict[str, pd.DataFrame]) -> Section:
    rows = own["scenarios"].query(f"quantity == 'change_in_deaths' and scenario != {CURRENT!r}")
    columns = ["effort", "closed", "affected", "remaining"]
    effort = Table(
        "Effort a year in each scenario.",
        ["Scenario", "Fishery", "Unit", "Current", "Closed", "Affected", "Remaining"],
        [
            [*row[["scenario", "fishery_group", "effort_unit"]], *map(number, row[columns])]
            for _, row in own["scenario_effort"].iterrows()
        ],
        3,
        folded=True,
    )
    caption = (
        "The median, with 90% (thick) and 95% (thin) credible intervals. Animals are taken to stay "
        "where they are, and moved effort to have its new group's catchability."
    )
    return Section("Scenarios", [Figure("scenarios", caption, partial(_changes, rows)), effort])


def _learning(config: SefraConfig, own: dict[str, pd.DataFrame]) -> Section:
    assert config.planning
    blocks: list[Block] = [
        Table(
            "Each input's share of the variance of current risk. Observers can narrow only that of "
            "catchability. An input that the config fixes has none, however little it is known.",
            ["Input", "Share"],
            [
                (row.input, percent(row.share, 0))
                for row in own["variance_shares"].sort_values("share", ascending=False).itertuples()
            ],
        )
    ]
    if len(rows := own.get("coverage", pd.DataFrame())):
        after = f"after {config.planning.years} more year{'s' * (config.planning.years > 1)}"
        cv = f"The CV of expected deaths, {after} at each observer coverage."
        chance = "The chance that those observers see any capture."
        blocks += [
            _by_coverage(cv, rows, "cv_deaths", number, with_now=True),
            _by_coverage(chance, rows, "p_any_capture", probability, with_now=False),
        ]
    return Section("What to learn next", blocks)


def _by_coverage(
    caption: str, rows: pd.DataFrame, column: str, words: Callable[[float], str], with_now: bool
) -> Table:
    first = 0 if with_now else 1
    header = ["Now", *(f"{each * 100:g}%" for each in rows["coverage"].unique()[1:])]
    cells = [
        [group, *(words(each) if each else "" for each in values.iloc[first:])]
        for group, values in rows.groupby("fishery_group")[column]
    ]
    return Table(caption, ["Fishery", *header[first:]], cells)
