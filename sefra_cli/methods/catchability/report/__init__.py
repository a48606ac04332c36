"""The report of the `catchability` method: the stock through time, its map, and the fit."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count
from sefra_cli.core.phrases import number as number
from sefra_cli.core.results import Check
from sefra_cli.geo.grid import grid_of
from sefra_cli.geo.lattice import as_raster
from sefra_cli.grooming.vessels import count_vessels, vessel_codes
from sefra_cli.methods.catchability import METHOD
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of as model_of
from sefra_cli.methods.catchability.report.fit_sections import (
    Part,
    efficiency_section,
    held_out_section,
    predictive_section,
)
from sefra_cli.methods.catchability.units import NUMBERS, CatchUnit
from sefra_cli.pipeline.compact import read_compact
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting import posterior_figures as posterior_figures
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.confidentiality.cells import all_withheld, subtotals_of, withheld
from sefra_cli.reporting.confidentiality.strata import MIN_EVENTS as MIN_EVENTS
from sefra_cli.reporting.maps import COASTLINE, draw_maps, panel_of
from sefra_cli.reporting.page import INTERVAL as INTERVAL
from sefra_cli.reporting.page import (
    Block,
    Figure,
    Section,
    paged,
)
from sefra_cli.reporting.page import Table as Table
from sefra_cli.reporting.sections import Tables, parameters_section, read_tables, write_report
from sefra_cli.stats.summaries import estimate as estimate
from sefra_cli.stats.summaries import row_of as row_of
from sefra_cli.stats.summaries import rows_of
from sefra_cli.stats.tables import DRAWS, PARAMETERS

_EXPORTED = {
    "catch_and_biomass": artefacts.SUMMARY,
    "exploitation": artefacts.RISK,
    "density": artefacts.DENSITY,
    "effort": artefacts.TOTALS,
    "parameters": PARAMETERS,
    "predictive": artefacts.PREDICTIVE,
}
_RATES = {
    "exploitation_rate": ("All effort", figures.BLUE),
    "trimmed_rate": ("Trimmed", figures.ORANGE),
    "basic_safe": ("Basic SAFE", figures.GREY),
    "enhanced_safe": ("eSAFE", figures.GREEN),
}
_WRITTEN_AS_POWER = 1e6  # by the usual format of ticks
_FAMILIES = {
    "lognormal": "lognormal (Edwards 2021)",
    "gamma": "gamma, where Edwards (2021) has a lognormal",
    "compound_gamma": "gamma, with a shape that rises with the number of encounters, "
    "where Edwards (2021) has a lognormal",
}


def run(context: Context[CatchabilityConfig]) -> None:
    tables, draws = published(context, read_tables(context, _EXPORTED), context.read(DRAWS))
    minor = ("spatial_effect", "year_effect", "catch_sd", "catch_cv", "encounter_power")
    sections = [
        _through_time_section(tables, context.config.catch_unit),
        _density_section(context, tables["density"]),
        efficiency_section(context, tables["parameters"], draws),
        predictive_section(context, tables["predictive"]),
    ]
    if context.has(artefacts.HELD_OUT):
        totals = context.read(artefacts.HELD_OUT)
        sections.append(held_out_section(context, totals))
        tables = {**tables, "held_out": rows_of(totals, period=ALL)}
    sections.append(parameters_section(tables["parameters"], draws, minor))
    has_scale = "exploitation" in tables
    about = "exploitation" if has_scale else f"relative {context.config.catch_unit.stock}"
    subject = f"The {about} of {context.config.label}"
    on_method = _on_method(context.config, has_scale)
    finding = partial(public_finding, context.config)
    write_report(context, METHOD, subject, sections, [on_method], tables, public_finding=finding)


def _on_method(config: CatchabilityConfig, has_scale: bool) -> str:
    stock = config.catch_unit.stock
    hooks = " (or its hooks)" if config.hook_gears else ""
    text = (
        f"An event's expected catch is its gear's efficiency × the area that the gear affected"
        f"{hooks} × the density there. The chance of any catch rises with the same {stock}, "
        f"and a catch is {_FAMILIES[config.model.catches]}."
        " Log density is a sum of covariate terms, "
        "a year effect and a conditional autoregressive effect of the cell. "
    )
    if not has_scale:
        return f"{text}No gear's efficiency is known, so density is only relative."
    return (
        f"{text}The exploitation rate is the expected catch of all effort "
        f"over the {stock} of the whole range. "
        "It is in proportion to the efficiency assumed for the survey, which no catch can check."
    )


def _through_time_section(tables: Tables, unit: CatchUnit) -> Section:
    draw = partial(
        _draw_stock, unit, rows_of(tables["catch_and_biomass"], gear=ALL), tables["effort"]
    )
    caption = (
        "Medians and 95% intervals. The model's catch includes effort with no record of catch."
    )
    blocks: list[Block] = [Figure("stock", caption, draw)]
    if "exploitation" in tables:
        annual = tables["exploitation"].query("period != 'current'")
        by_gear = dict(list(annual.groupby("fishery_group")))
        caption = (
            "The exploitation rate: medians and 95% intervals. "
            "The trimmed rate is that of Edwards (2021). "
            "The SAFE intervals have only the uncertainty of efficiency. Scales differ."
        )
        parts = [(ALL, by_gear.pop(ALL)), *by_gear.items()]
        blocks += paged("exploitation", caption, parts, _draw_rates)
    return Section("Through time", blocks)


def _draw_stock(unit: CatchUnit, summary: pd.DataFrame, effort: pd.DataFrame) -> Drawing:
    # Numbers run to many more digits than tonnes.
    total, margin = ("Individuals", 1.1) if unit is NUMBERS else ("Tonnes", 0.8)
    figure, (left, right) = figures.panels(2, 2, 1.6, legend=True, left=margin, gap=margin)
    has_scale = unit.stock in set(summary["quantity"])
    stock = rows_of(summary, quantity=unit.stock if has_scale else f"relative_{unit.stock}")
    catch = rows_of(summary, quantity="catch")
    years = list(catch["period"])
    recorded = effort.groupby("fishing_year")["catch"].sum()[years] / unit.total_size
    figures.annual_intervals(left, stock)
    legend = {
        "Model": figures.annual_intervals(right, catch),
        "Recorded": figures.crosses(right, figures.year_positions(years) + 0.15, recorded, size=4),
    }
    left.set_ylabel(total if has_scale else "Against the mean")
    right.set_ylabel(total)
    title = unit.stock.capitalize() if has_scale else f"Relative {unit.stock}"
    figures.annual_axes(left, years, title, ticks=4)
    figures.annual_axes(right, years, "Catch", ticks=4)
    for panel in (left, right):
        if panel.get_ylim()[1] >= _WRITTEN_AS_POWER:
            panel.yaxis.set_major_formatter("{x:,.0f}")
    return figures.label_all(figure, "Fishing year", "", legend)


def _draw_rates(parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.3, legend=True, gap=0.65)
    legend = {}
    for panel, (gear, rows) in zip(axes, parts, strict=True):
        for index, (quantity, (name, colour)) in enumerate(_RATES.items()):
            rate = rows_of(rows, quantity=quantity)
            legend[name] = figures.annual_intervals(panel, rate, colour, shift=0.17 * (index - 1.5))
        figures.annual_axes(panel, rate["period"], figures.shorten(gear))
    return figures.label_all(figure, "Fishing year", "Exploitation rate", legend)


def _density_section(context: Context[CatchabilityConfig], cells: pd.DataFrame) -> Section:
    min_vessels = context.config.maps.min_vessels
    if cells.empty:
        why = "With no `grid.area`, the range is the cells that were fished, and a map shows those."
        return Section("Density", [f"{why} {all_withheld(min_vessels, 'the maps of density')}"])
    grid, places = grid_of(context.read(artefacts.GRID)), cells["cell"].to_numpy()
    left_out = "The count of events is left out of `tables/density.csv`"
    if min_vessels and not context.config.grid.area:
        left_out = "The map and the tables leave out the density"
        # The whole grid's edges are those of the furthest events.
        grid, places = as_raster(cells.assign(cell_degrees=grid.width))
    density, cv = cells["density"], cells["density_cv"]
    unit = f"{context.config.catch_unit.of_event} per km²"
    if density.isna().all():
        density, cv = 1e4 * cells["relative_density"], cells["cv"]
        unit = "% of the stock per 100 km²"
    panels = [
        panel_of("Density", unit, grid, places, density),
        panel_of("Its CV", "CV", grid, places, cv, linear_to=min(cv.max(), 2)),
    ]
    caption = "The mean over years. Density follows a square-root scale."
    blocks: list[Block] = [
        f"Each map is a GeoTIFF in `predict/`. {COASTLINE}",
        Figure("density", caption, partial(draw_maps, panels)),
    ]
    if min_vessels:
        blocks.append(
            f"{left_out} where fewer than {count(min_vessels, 'known vessel')} have a fitted "
            "event, and in any further cell that would reveal those by subtraction."
        )
    return Section("Density", blocks)


def published(
    context: Context[CatchabilityConfig], tables: dict[str, pd.DataFrame], draws: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return the tables and the draws, as the report may show them."""
    if not context.config.maps.min_vessels:
        return tables, draws
    density, parameters = tables["density"], tables["parameters"]
    block_of = context.read(artefacts.CELLS).set_index("cell")["block"]
    hidden_blocks = _withheld_blocks(context, block_of)
    is_withheld = density["cell"].map(block_of).isin(hidden_blocks)
    if context.config.grid.area:
        counts = density["fitted_events"].astype("Int64").mask(is_withheld)
        return tables | {"density": density.assign(fitted_events=counts)}, draws

    # The range is then the cells that were fished, so even to list a cell shows fishing there.
    # A place in the whole grid would give its edges, which are those of the furthest events.
    density = density[~is_withheld]
    density = density.assign(cell=np.arange(len(density)))
    hidden_labels = [f"spatial_effect[{block}]" for block in hidden_blocks]
    new_labels = {
        f"spatial_effect[{block}]": f"spatial_effect[{rank}]"
        for rank, block in enumerate(np.setdiff1d(block_of, hidden_blocks))
    }
    parameters = parameters[~parameters["label"].isin(hidden_labels)]
    labels = [new_labels.get(label, label) for label in parameters["label"]]
    changed = {"density": density, "parameters": parameters.assign(label=labels)}
    return tables | changed, draws.drop(columns=hidden_labels).rename(columns=new_labels)


def public_finding(config: CatchabilityConfig, check: Check) -> str:
    """Return a check's finding, without the place in the grid of any parameter that it names."""
    variants = [config, *config.sensitivities.values()]
    if not config.maps.min_vessels or all(variant.grid.area for variant in variants):
        return check.finding
    return re.sub(r"(?<=spatial_effect)\[\d+\]", WITHHELD, check.finding)


def _withheld_blocks(context: Context[CatchabilityConfig], block_of: pd.Series) -> np.ndarray:
    """Return the blocks to withhold, with the empty ones, or a blank would mark a thin one."""
    min_vessels = context.config.maps.min_vessels
    events = read_compact(context, artefacts.EVENTS, ["gear", "cell", "vessel", "is_fitted"])
    events = events[events["is_fitted"] == 1]
    blocks = np.unique(block_of)
    place = np.searchsorted(blocks, events["cell"].map(block_of))
    fleet = pd.DataFrame(
        {"place": place, "vessel": vessel_codes(events, {}), "subtotal": events["gear"]}
    ).drop_duplicates()
    vessels = count_vessels(fleet, ["place"]).reindex(range(len(blocks)), fill_value=0)
    is_thin = vessels.to_numpy() < min_vessels
    sizes = np.bincount(place, minlength=len(blocks))
    return blocks[withheld(sizes, is_thin, fleet, subtotals_of(fleet), min_vessels)]
