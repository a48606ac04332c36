"""Scenarios, where to act, and what to learn next."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import count, number, percent, probability
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.export import on_whole_grid
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.planning import limit_in_words
from sefra_cli.methods.sefra.decisions.scenarios import share_in_words
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality.cells import all_withheld, has_enough_vessels, step_ends
from sefra_cli.reporting.maps import Panel, draw_maps, padded
from sefra_cli.reporting.page import Block, Figure, Section, Table, paged, table_of
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.summaries import rows_of

_MOST_UNFOLDED = 12


def sections(context: Context[SefraConfig], tables: Tables, species: str) -> list[Section]:
    tables = {
        name: rows_of(table, species=species) if "species" in table else table
        for name, table in tables.items()
    }
    decisions = [_scenarios_section(tables)] if "scenarios" in tables else []
    if "effort_limits" in tables:
        blocks = _hotspots(context, species) if context.has(artefacts.HOTSPOTS) else []
        decisions.append(Section("Where to act", [*blocks, _limits(tables["effort_limits"])]))
        decisions.append(_learning_section(context.config, tables))
    return decisions


def _scenarios_section(tables: Tables) -> Section:
    changes = rows_of(tables["scenarios"], quantity="change_in_deaths")
    caption = (
        "The change in animals, which the answer gives in percent. "
        "The median, with 90% (thick) and 95% (thin) credible intervals. The scenarios assume "
        "that the animals stay where they are, and that moved effort has the catchability of its "
        "new group."
    )
    draw = partial(_draw_changes, changes[changes["scenario"] != CURRENT])
    effort = tables["scenario_effort"]
    columns = {
        "Scenario": effort["scenario"],
        "Fishery": effort["fishery_group"],
        "Unit": effort["effort_unit"],
        "Current": map(number, effort["effort"]),
        "Closed": map(number, effort["closed"]),
        "Affected": map(number, effort["affected"]),
        "Share affected": [
            share_in_words(part, whole) if part else "0%"
            for part, whole in zip(effort["affected"], effort["effort"], strict=True)
        ],
        "Remaining": map(number, effort["remaining"]),
    }
    table = table_of(
        "Effort a year in each scenario.",
        columns,
        text_columns=3,
        folded=len(effort) > _MOST_UNFOLDED,
    )
    return Section("Scenarios", [Figure("scenarios", caption, draw), table])


def _draw_changes(rows: pd.DataFrame) -> Drawing:
    figure, panel = figures.forest_figure(rows, list(map(figures.shorten, rows["scenario"])), 0.25)
    panel.axvline(0, **figures.NO_EFFECT)
    panel.set_xlabel("Change in expected deaths (animals a year)")
    return figure


def _hotspots(context: Context[SefraConfig], species: str) -> list[Block]:
    min_vessels = context.config.maps.min_vessels
    vessels = count(min_vessels, "vessel")
    ranked = context.read(artefacts.HOTSPOTS, species=species).dropna(subset="deaths_avoided")
    caption = (
        "Left: closing cells and months in order of deaths per unit of effort; the dashed line "
        "is an equal reduction everywhere. This assumes that the map is right, and that the "
        "effort does not move elsewhere. Right: by month."
    )
    if min_vessels:
        caption += (
            f" A step or a month is drawn only if it holds a cell with {vessels} in that month."
        )
    by_unit = ranked.groupby("effort_unit")
    parts = [(unit, rows) for unit, rows in by_unit if len(step_ends(rows, min_vessels))]
    blocks = paged("where_to_act", caption, parts, partial(_draw_closures, min_vessels), 3)
    if len(parts) < len(by_unit):
        blocks.append(all_withheld(min_vessels, "some curves of closures"))
    cells = context.read(artefacts.HOTSPOT_CELLS, species=species)
    cells = cells[has_enough_vessels(cells, min_vessels) & cells["latitude"].notna()]
    panels = []
    for unit, rows in cells.groupby("effort_unit"):
        grid, place = as_raster(rows)
        rate = on_whole_grid(
            grid, place, (1000 * rows["expected_deaths"] / rows["effort"]).to_numpy()
        )
        title = "Deaths avoided by closing a cell"
        panels.append(Panel(title, f"per 1,000 {unit}", grid, rate, padded(grid.bounds)))
    withheld = f"Cells with fewer than {vessels} are withheld. " if min_vessels else ""
    caption = f"The current years. {withheld}Colours follow a square-root scale."
    return [*blocks, *paged("where_to_act_map", caption, panels, draw_maps, 4)]


def _draw_closures(min_vessels: int, parts: Sequence[tuple[str, pd.DataFrame]]) -> Drawing:
    figure, axes = figures.panels(2 * len(parts), 2, 1.6, gap=0.8, row_gap=0.75)
    for curve, monthly, (unit, rows) in zip(axes[::2], axes[1::2], parts, strict=True):
        # The slope of a step is deaths ÷ effort, which for one vessel's tow gives its density.
        ends = step_ends(rows, min_vessels)
        steps = rows.iloc[ends[np.unique(np.geomspace(1, len(ends), 300).round().astype(int)) - 1]]
        closed = np.append(0, 100 * steps["effort_closed"])
        avoided = np.append(0, 100 * steps["deaths_avoided"])
        curve.plot([0, 100], [0, 100], color=figures.INK, lw=0.7, ls="--")
        curve.plot(closed, avoided, color=figures.BLUE)
        curve.set(xlabel=f"% of {unit} closed", ylabel="% of deaths avoided")
        months = set(rows["month"][has_enough_vessels(rows, min_vessels)]) - {0}
        by_month = rows[rows["month"].isin(months)].groupby("month")
        rate = 1000 * by_month["expected_deaths"].sum() / by_month["effort"].sum()
        figures.bars(monthly, rate.index.to_numpy(), rate, figures.BLUE)
        for month in sorted(set(rows["month"]) - months - {0}):  # or it would look like no deaths
            monthly.plot(month, 0)
            monthly.text(month, 0, " withheld", rotation=90, ha="center", va="bottom", size=7)
        monthly.set(xlabel="Month", ylabel=f"Deaths per 1,000 {unit}", xticks=range(1, 13))
    return figure


def _limits(limits: pd.DataFrame) -> Table:
    rows = []
    for _, limit in limits.iterrows():
        unit = "" if pd.isna(limit["effort"]) else f" {limit['effort_unit']}"
        rows.append([limit["fishery_group"], limit_in_words(limit), number(limit["effort"]) + unit])
    caption = (
        "The most effort that keeps P(risk > 1) under the chosen level, if the effort of one row "
        "changes and the other fisheries stay as they are."
    )
    return Table(caption, ["Fishery", "Against current effort", "Effort a year"], rows)


def _learning_section(config: SefraConfig, tables: Tables) -> Section:
    assert config.planning
    shares = tables["variance_shares"].sort_values("share", ascending=False)
    caption = (
        "Each input's share of the variance of current risk. More observers can reduce only the "
        "share of catchability. An input that the config fixes has no share, even if it is "
        "poorly known."
    )
    columns = {"Input": shares["input"], "Share": [percent(share, 0) for share in shares["share"]]}
    blocks: list[Block] = [table_of(caption, columns)]
    if "coverage" in tables and len(tables["coverage"]):
        years = count(config.planning.years, "more year")
        caption = f"The CV of expected deaths, after {years} at each observer coverage."
        blocks.append(table_of(caption, _by_coverage(tables["coverage"], "cv_deaths", number)))
        chances = _by_coverage(tables["coverage"], "p_any_capture", probability)
        del chances["Now"]
        blocks.append(table_of("The chance that those observers see any capture.", chances))
    return Section("What to learn next", blocks)


def _by_coverage(
    rows: pd.DataFrame, quantity: str, in_words: Callable[[float], str]
) -> dict[str, list[str]]:
    """Return the columns of a table, with one for each level of coverage."""
    values = rows.pivot_table(quantity, "fishery_group", "coverage", "first", dropna=False)
    columns = {"Fishery": list(values.index)}
    for coverage in rows["coverage"].unique():
        heading = f"{coverage * 100:g}%" if coverage else "Now"
        columns[heading] = [in_words(value) if value else "" for value in values[coverage]]
    return columns
