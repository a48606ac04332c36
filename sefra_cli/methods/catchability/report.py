"""The report of the `catchability` method: the stock through time, its map, and the fit."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, number
from sefra_cli.core.results import Check
from sefra_cli.geo.grid import grid_of
from sefra_cli.geo.lattice import as_raster
from sefra_cli.grooming.vessels import count_vessels, vessel_codes
from sefra_cli.methods.catchability import METHOD
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures, posterior_figures
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.confidentiality.cells import all_withheld, subtotals_of, withheld
from sefra_cli.reporting.confidentiality.strata import MIN_EVENTS
from sefra_cli.reporting.maps import COASTLINE, draw_maps, panel_of
from sefra_cli.reporting.page import INTERVAL, Block, Figure, Section, Table, paged
from sefra_cli.reporting.sections import Tables, parameters_section, read_tables, write_report
from sefra_cli.stats.summaries import estimate, row_of, rows_of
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
_ON_METHOD = (
    "An event's expected catch is its gear's efficiency × the area that the gear affected "
    "× the density there. The chance of any catch rises with the same biomass, "
    "and a catch is lognormal (Edwards 2021). Log density is a sum of covariate terms, "
    "a year effect and a conditional autoregressive effect of the cell. "
    "The exploitation rate is the expected catch of all effort "
    "over the biomass of the whole range. "
    "It is in proportion to the efficiency assumed for the survey, which no catch can check."
)
Part = tuple[str, pd.DataFrame]  # the gear and the rows of one panel


def run(context: Context[CatchabilityConfig]) -> None:
    tables, draws = published(context, read_tables(context, _EXPORTED), context.read(DRAWS))
    minor = ("spatial_effect", "year_effect", "catch_sd")
    sections = [
        _through_time_section(tables),
        _density_section(context, tables["density"]),
        _efficiency_section(context, tables["parameters"], draws),
        _predictive_section(context, tables["predictive"]),
        parameters_section(tables["parameters"], draws, minor),
    ]
    subject = f"The exploitation of {context.config.label}"
    finding = partial(public_finding, context.config)
    write_report(context, METHOD, subject, sections, [_ON_METHOD], tables, public_finding=finding)


def _through_time_section(tables: Tables) -> Section:
    draw = partial(_draw_stock, rows_of(tables["catch_and_biomass"], gear=ALL), tables["effort"])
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


def _draw_stock(summary: pd.DataFrame, effort: pd.DataFrame) -> Drawing:
    figure, (left, right) = figures.panels(2, 2, 1.6, legend=True, gap=0.8)
    has_scale = "biomass" in set(summary["quantity"])
    stock = rows_of(summary, quantity="biomass" if has_scale else "relative_biomass")
    catch = rows_of(summary, quantity="catch")
    years = list(catch["period"])
    recorded = effort.groupby("fishing_year")["catch"].sum()[years] / 1000
    figures.annual_intervals(left, stock)
    legend = {
        "Model": figures.annual_intervals(right, catch),
        "Recorded": figures.crosses(right, figures.year_positions(years) + 0.15, recorded, size=4),
    }
    left.set_ylabel("Tonnes" if has_scale else "Against the mean")
    right.set_ylabel("Tonnes")
    figures.annual_axes(left, years, "Biomass", ticks=4)
    figures.annual_axes(right, years, "Catch", ticks=4)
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
    density, cv, unit = cells["density"], cells["density_cv"], "kg per km²"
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


def _efficiency_section(
    context: Context[CatchabilityConfig], parameters: pd.DataFrame, draws: pd.DataFrame
) -> Section:
    model = model_of(context)
    name = "efficiency"
    meaning = "catch ÷ the biomass in the gear's area, so a trawl that herds fish can exceed 1"
    if not model.anchors:
        name = "relative_efficiency"
        meaning = f"relative to that of {model.reference}"
    cells = []
    for gear, events in model.events.groupby("gear", sort=False):
        labels = [f"{kind}[{gear}]" for kind in (name, "encounter_rate", "catch_sd")]
        posteriors = [estimate(row_of(parameters, label=label)) for label in labels]
        cells.append([gear, f"{len(events):,}", number(events["gear_area"].median()), *posteriors])
    table = Table(
        f"Each gear: {INTERVAL}. Efficiency is {meaning}.",
        ["Gear", "Events fitted", "Median area (km²)", "Efficiency", "Encounter rate", "Catch sd"],
        cells,
    )
    estimated = []
    priors = model.priors[model.n_coefficients :]
    for gear, prior, multiplier in zip(model.gears, priors, model.multiplier, strict=False):
        if not prior.is_fixed:
            axis = "Efficiency" if multiplier == 1 else "Between the doors"
            chains = posterior_figures.by_chain(draws, f"{name}[{gear}]") / multiplier
            estimated.append(posterior_figures.ParameterDraws(gear, axis, chains, prior))
    caption = "Efficiency, before and after the fit. That which sets the scale should hardly move."
    drawn = paged("efficiency", caption, estimated, posterior_figures.prior_and_posterior)
    return Section("Efficiency", [table, *drawn])


def _predictive_section(context: Context[CatchabilityConfig], predictive: pd.DataFrame) -> Section:
    fitted = context.read(artefacts.FITTED)
    cells = []
    for gear in sorted(fitted["gear"].unique()):
        zeros = row_of(predictive, gear=gear, quantity="share_of_zeros")
        catch = row_of(predictive, gear=gear, quantity="mean_catch")
        seen_zeros, seen_catch = number(zeros["observed"]), number(catch["observed"])
        cells.append([gear, seen_zeros, estimate(zeros), seen_catch, estimate(catch)])
    caption = "The fitted events, and the model's replicates of them: median (95% interval)."
    header = ["Gear", "Share of zeros", "Model", "Mean catch (kg)", "Model"]
    blocks: list[Block] = [Table(caption, header, cells)]

    caption = (
        "The share of events with a catch. "
        "A dot is a cell, and its size shows its events; the highest are drawn at the edge."
    )
    if context.config.maps.min_vessels:
        # A dot's expected catch can be looked up in the map of density, to give its cell.
        fitted = fitted[fitted["events"] >= MIN_EVENTS]
        caption += f" Cells with fewer than {MIN_EVENTS} events are withheld."
    parts = list(fitted.groupby("gear"))
    draw = partial(_draw_cells, "share_caught", "share with a catch")
    blocks += paged("share_caught", caption, parts, draw)
    draw = partial(_draw_cells, "catch_rate", "catch (kg per km²)")
    blocks += paged("catch_rate", "The mean catch rate in each cell.", parts, draw)

    by_gear = context.read(artefacts.RESIDUALS).groupby("gear")["residual"]
    residuals = [(gear, values.to_numpy()) for gear, values in by_gear]
    caption = "Randomised quantile residuals, with the band that 95% should lie in."
    blocks += paged("residuals", caption, residuals, posterior_figures.residual_panels)
    return Section("Observed against predicted", blocks)


def _draw_cells(column: str, unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 4, 1.3, gap=0.5)
    for panel, (gear, rows) in zip(axes, parts, strict=True):
        top = rows[[column, f"expected_{column}"]].quantile(0.99).max() * 1.1
        sizes = 2 + 20 * np.sqrt(rows["events"] / rows["events"].max())
        expected = rows[f"expected_{column}"].clip(upper=top)
        observed = rows[column].clip(upper=top)
        panel.scatter(expected, observed, sizes, figures.BLUE, alpha=0.4, lw=0, rasterized=True)
        panel.plot([0, top], [0, top], color=figures.INK, lw=0.7)
        panel.set_title(figures.shorten(gear))
    return figures.label_all(figure, f"Expected {unit}", "Observed")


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
    events = context.read(artefacts.EVENTS).query("is_fitted == 1")
    blocks = np.unique(block_of)
    place = np.searchsorted(blocks, events["cell"].map(block_of))
    fleet = pd.DataFrame(
        {"place": place, "vessel": vessel_codes(events, {}), "subtotal": events["gear"]}
    ).drop_duplicates()
    vessels = count_vessels(fleet, ["place"]).reindex(range(len(blocks)), fill_value=0)
    is_thin = vessels.to_numpy() < min_vessels
    sizes = np.bincount(place, minlength=len(blocks))
    return blocks[withheld(sizes, is_thin, fleet, subtotals_of(fleet), min_vessels)]
