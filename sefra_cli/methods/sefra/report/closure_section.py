"""The cheapest closure: its cost against risk, and those of its cells that may be shown."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import count, number, percent, probability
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
from sefra_cli.reporting.maps import Panel, draw_maps, padded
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
        curve = strata.rounded(curve, ["cost", "cost_share", "median_risk"])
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
            "The dashed line is the chosen target. Each point is a closure of its own."
        )
        blocks.append(Figure("closure_curve", caption, partial(_draw_curve, curve, settings)))
    blocks.append(_curve_table(curve, settings))
    if context.has(artefacts.CLOSURE_CELLS):
        blocks += _cells(context, context.read(artefacts.CLOSURE_CELLS))
    return Section("Cost against risk", blocks)


def _draw_curve(curve: pd.DataFrame, settings: CheapestClosure) -> Drawing:
    points = curve.dropna(subset="cost_share")
    # Exact points would give the effort of the few places by which two closures differ.
    closed = 100 * strata.rounded(points, ["cost_share"])["cost_share"]
    figure, (panel,) = figures.panels(1, 1, 2.2)
    panel.axhline(100 * settings.max_probability, color=figures.INK, lw=0.7, ls="--")
    panel.plot(closed, 100 * points["p_exceeds_limit"], "o-", color=figures.BLUE, clip_on=False)
    panel.set(xlabel=f"% of the {settings.cost} closed", xlim=(0, None), ylim=(0, None))
    panel.set_ylabel(f"Highest {chance_in_symbols(settings)}, %")
    return figure


def _curve_table(curve: pd.DataFrame, settings: CheapestClosure) -> Table:
    rows = []
    for _, point in curve.iterrows():
        row = [percent(point["max_probability"]), _OUTCOMES[point["outcome"]], "", "", "", ""]
        if not pd.isna(point["cost_share"]):
            cost = f"{number(100 * point['cost_share'])}% of the {settings.cost}"
            chance = probability(point["p_exceeds_limit"])
            row[2:] = cost, point["population"], chance, number(point["median_risk"])
        rows.append(row)
    header = ["Target", "Result", "Closed", "Most at risk", chance_in_symbols(settings)]
    return Table("The cost of each target.", [*header, "Its median risk"], rows, text_columns=4)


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
    panel = Panel("The closure", "Months closed", grid, months, padded(grid.bounds), 12)
    caption = (
        "The closed cells." if len(shown) == len(cells) else "The closed cells that may be shown."
    )
    return [Figure("closure_map", caption, partial(draw_maps, [panel])), note]
