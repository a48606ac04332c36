"""The cheapest closure: its cost against risk, and those of its cells that may be shown."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import count, listing, number, percent, probability
from sefra_cli.geo.grid import Grid
from sefra_cli.geo.lattice import as_raster
from sefra_cli.maps.export import on_whole_grid
from sefra_cli.methods.sefra import closure_tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.remedies import CheapestClosure
from sefra_cli.methods.sefra.decisions.cell_files import ALL_YEAR, as_geojson
from sefra_cli.methods.sefra.decisions.closure_answer import chance_in_symbols
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality import strata
from sefra_cli.reporting.confidentiality.cells import has_enough_vessels
from sefra_cli.reporting.maps import Panel, Sketch, draw_maps, padded
from sefra_cli.reporting.page import Block, Figure, Section, Table
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.tables import summary_columns

_OUTCOMES = {
    "current": "Current fishing",
    "not_needed": "No closure is needed",
    "cheapest": "Proved the cheapest",
    "found": "The cheapest found",
    "impossible": "No closure can meet it",
    "not_found": "None was found",
}


def published_tables(context: Context[SefraConfig]) -> Tables:
    """Return the closure's tables. It may hold a single event, so they are rounded."""
    config = context.config
    assert config.cheapest_closure
    curve, results = map(context.read, (artefacts.CLOSURE_CURVE, artefacts.CLOSURE_RISK))
    if config.maps.min_vessels:
        curve = strata.rounded(curve, ["cost", "cost_share", "own_cost_share", "median_risk"])
        results = strata.rounded(results, [column.name for column in summary_columns("")])
        if config.cheapest_closure.cost == "value":
            curve["cost"] = float("nan")
    return {"closure_curve": curve, "closure_risk": results}


def closure_section(context: Context[SefraConfig]) -> Section:
    settings, curve = context.config.cheapest_closure, context.read(artefacts.CLOSURE_CURVE)
    assert settings
    blocks: list[Block] = []
    if curve["cost_share"].max() > 0:
        caption = (
            f"The cheapest closure found for each target, with the effort {settings.effort}. "
            f"The cost is a share of the {settings.cost} of {_closed_groups(settings)}. "
            "The dashed line is the chosen target. Each point is a closure of its own."
        )
        blocks.append(Figure("closure_curve", caption, partial(_draw_curve, curve, settings)))
    blocks.append(_curve_table(curve, settings))
    if context.has(artefacts.CLOSURE_CELLS):
        blocks += _cells(context, context.read(artefacts.CLOSURE_CELLS))
    return Section("Cost against risk", blocks)


def _closed_groups(settings: CheapestClosure) -> str:
    return listing(settings.fishery_groups) or "all fishery groups"


def _draw_curve(curve: pd.DataFrame, settings: CheapestClosure) -> Drawing:
    points = curve.dropna(subset="cost_share")
    # Exact points would give the effort of the few places by which two closures differ.
    closed = 100 * strata.rounded(points, ["own_cost_share"])["own_cost_share"]
    figure, (panel,) = figures.panels(1, 1, 2.2)
    panel.axhline(100 * settings.max_probability, color=figures.INK, lw=0.7, ls="--")
    panel.plot(closed, 100 * points["p_exceeds_limit"], "o-", color=figures.BLUE, clip_on=False)
    whose = "the closed groups" if settings.fishery_groups else "all fishery groups"
    panel.set(
        xlabel=f"Closed, as % of the {settings.cost} of {whose}", xlim=(0, None), ylim=(0, None)
    )
    panel.set_ylabel(f"Highest {chance_in_symbols(settings)}, %")
    return figure


def _curve_table(curve: pd.DataFrame, settings: CheapestClosure) -> Table:
    shares = {"cost_share": "Share of all groups"}
    caption = f"The cost of each target: the {settings.cost} that is closed, as a share of the "
    if settings.fishery_groups:
        shares = {"own_cost_share": "Share of the closed groups"} | shares
        caption += f"{settings.cost} of the closed groups ({_closed_groups(settings)}), and of the "
    caption += f"{settings.cost} of all fishery groups."
    if curve["cost_unit"].isna().all():
        caption += " Where groups have different effort units, a share is the mean over the units."
    header = ["Target", "Result", *shares.values(), "Most at risk"]
    header += [chance_in_symbols(settings), "Its median risk"]
    rows = []
    for _, point in curve.iterrows():
        row = [percent(point["max_probability"]), _OUTCOMES[point["outcome"]]]
        if not pd.isna(point["cost_share"]):
            row += [f"{number(100 * point[share])}%" for share in shares]
            chance = probability(point["p_exceeds_limit"])
            row += [point["population"], chance, number(point["median_risk"])]
        rows.append(row + [""] * (len(header) - len(row)))
    return Table(caption, header, rows, text_columns=len(header) - 2)


def _cells(context: Context[SefraConfig], cells: pd.DataFrame) -> list[Block]:
    """Return the map. A closed cell says that somebody fished there in that month."""
    min_vessels = context.config.maps.min_vessels
    shown = cells[has_enough_vessels(cells, min_vessels)]
    if len(shown) == len(cells):
        (context.folder / "maps").mkdir(exist_ok=True)
        text = as_geojson(cells, context.config.simulated)
        (context.folder / "maps" / artefacts.CLOSURE_FILE).write_text(text, encoding="utf-8")
        note = (
            f"The whole closure is in `maps/{artefacts.CLOSURE_FILE}`, which a scenario can read."
        )
    else:
        # No file is written, since a part of the closure would be taken for the whole.
        note = (
            f"A closed cell is withheld in each month when fewer than "
            f"{count(min_vessels, 'known vessel')} fished there. That leaves out "
            f"{number(100 * (1 - len(shown) / len(cells)))}% of the closed cells and months, "
            "and the rest may not meet the target alone. For a closure that can be published "
            f"whole, set `cheapest_closure.min_vessels: {min_vessels}`."
        )
    if shown.empty:
        return [note]
    shown = shown.assign(months=[12 if month == ALL_YEAR else 1 for month in shown["month"]])
    by_cell = shown.groupby(["longitude", "latitude", "cell_degrees"], as_index=False)[
        "months"
    ].sum()
    grid, place = as_raster(by_cell)
    months = on_whole_grid(grid, place, by_cell["months"].to_numpy(float))
    bounds = padded(grid.bounds)
    panel: Panel | Sketch = Panel("The closure", "Months closed", grid, months, bounds, 12)
    if (by_cell["months"] == 12).all():
        panel = Sketch("Closed all year", bounds, partial(_fill_cells, grid, months))
    caption = "The cells of the cheapest closure."
    if len(shown) < len(cells):
        caption += " This is not the whole closure: cells and months with few vessels are withheld."
    return [Figure("closure_map", caption, partial(draw_maps, [panel])), note]


def _fill_cells(grid: Grid, months: np.ndarray, axis: Axes) -> None:
    west, south, east, north = grid.bounds
    axis.imshow(
        months.reshape(grid.rows, grid.columns),
        ListedColormap([figures.VERMILION]),
        extent=(west, east, south, north),
        interpolation="none",
    )
