"""The report of the `distribution` method: the maps, the tracks, and the models behind them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, percent
from sefra_cli.geo import earth
from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.distribution import METHOD
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DISTANCE, DistributionConfig
from sefra_cli.methods.distribution.sections import SCALE, density_panels, skill_section
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import COASTLINE, Bounds, Sketch, bounds_of, draw_maps, panel_of
from sefra_cli.reporting.page import Block, Figure, Section, paged, table_of
from sefra_cli.reporting.posterior_figures import residual_panels
from sefra_cli.reporting.sections import Tables, parameters_section, read_tables, write_report
from sefra_cli.stats.tables import PARAMETERS

_EXPORTED = {
    "areas": artefacts.SUMMARY,
    "locations": artefacts.LOCATIONS,
    "parameters": PARAMETERS,
    "models": artefacts.MODELS,
    "cross_validation": artefacts.LEFT_OUT,
    "skill": artefacts.SKILL,
    "fewer_animals": artefacts.FEWER_ANIMALS,
    "smooths": artefacts.SMOOTHS,
}
_MAP_KEYS = ["group", "period"]
_STATE_COLOURS = {"undefined": figures.GREY, "travel": figures.BLUE, "resident": figures.VERMILION}
_CONTOUR_COLOURS = (figures.VERMILION, figures.BLUE, figures.GREEN, figures.PURPLE)


def run(context: Context[DistributionConfig]) -> None:
    config, tables = context.config, read_tables(context, _EXPORTED)
    locations = tables["locations"]
    bounds = bounds_of(locations["longitude"].to_numpy(), locations["latitude"].to_numpy())
    sections = [
        _density_section(context),
        _tracks_section(context, locations, bounds),
        _utilisation_section(context, locations, bounds),
        _models_section(context, tables),
    ]
    sections.insert(1, _trust_section(tables))
    if "parameters" in tables:
        sections.append(parameters_section(tables["parameters"], context.read(artefacts.DRAWS)))
    on_method = _on_method(config, set(context.read(artefacts.FIXES)["location_class"]))
    subject = f"The distribution of {config.label}"
    write_report(context, METHOD, subject, sections, [on_method], tables)


def _on_method(config: DistributionConfig, classes: set[str]) -> str:
    movement = config.movement
    if movement.model == "none":
        text = (
            f"The fixes are taken as true. A location every {movement.step_days:g} days "
            "is placed on the shortest line between the fixes before and after it. "
        )
    else:
        errors = "ellipse or class" if movement.argos_errors == "ellipses" else "class"
        text = (
            "Argos fixes are filtered by speed (Freitas et al. 2008). "
            "A correlated random walk that switches between travel and residence, "
            f"with t errors from the {errors} of each fix, gives a location "
            f"every {movement.step_days:g} days (Jonsen et al. 2005; Jonsen 2016). "
        )
    text += (
        "Each animal's locations are counted in equal-area cells, "
        "and a negative binomial GAM is fitted to the counts of each group (Large et al. 2019). "
        "A group's map is the mean of its animals' fitted maps. "
        "Its draws come from refitting with the animals reweighted at random. "
    )
    if config.has_full_uncertainty(classes):
        text += "Each draw also has a few untagged animals, whose ranges may lie elsewhere. "
        if movement.model != "none":
            text += "It counts a posterior draw of the locations, and so carries their errors. "
    return text + "The tagged animals are taken to stand for their group."


def _trust_section(tables: Tables) -> Section:
    fewer = tables["fewer_animals"]
    columns = {
        "Map": map(name_of, fewer["group"], fewer["period"]),
        "Animals": fewer["animals"],
        "Moved by the rest": [percent(share, 0) for share in fewer["moved"]],
        "Gain": map(number, fewer["gain"]),
        "In 80% area": [percent(share, 0) for share in fewer["within_80"]],
    }
    text = (
        "To see whether more animals would still change a map, it is fitted to some of them. "
        "The table gives the share of that map which moves to other cells when the rest are added, "
        "and its skill on the rest. If the gain still rises with the number of animals, or the "
        "area that should hold 80% of the rest holds much less, more tags would improve the map."
    )
    table = table_of("Maps from fewer animals, as means over random choices of them.", columns)
    return skill_section(tables["skill"], text, table)


def _density_section(context: Context[DistributionConfig]) -> Section:
    grid = grid_of(context.read(artefacts.GRID))
    combined, by_group = [], []
    for (group, period), rows in context.read(artefacts.MAPS).groupby(_MAP_KEYS, sort=False):
        cells, pair = rows["cell"], density_panels(grid, rows)
        if group != ALL:
            by_group += pair
            continue
        counts = context.read(artefacts.FITTED, period=period).groupby("cell")["locations"].sum()
        extrapolated = 100 * rows["extrapolated"]
        combined += [
            *pair,
            panel_of("Locations", "locations in a cell", grid, cells, counts),
            panel_of("Extrapolation", "% of the cell's density", grid, cells, extrapolated, 100),
        ]
    blocks: list[Block] = [
        f"Cells are {grid.width / 1000:g} km square. "
        f"Each map is a GeoTIFF in `predict/`. {COASTLINE}",
        *paged("density", f"The map that a risk assessment takes. {SCALE}", combined, draw_maps, 4),
        *paged("density_groups", f"Each group's own map. {SCALE}", by_group, draw_maps, 4),
    ]
    return Section("Density", blocks)


def _tracks_section(
    context: Context[DistributionConfig], locations: pd.DataFrame, bounds: Bounds
) -> Section:
    used = context.read(artefacts.FIXES)
    read = context.read(artefacts.FIXES_READ).dropna(subset=["longitude", "latitude"])
    read = read.sort_values(["animal", "date"])
    sketches = [
        Sketch(f"{len(read):,} fixes as read", bounds, partial(_lines, read, "animal", bounds)),
        Sketch(f"{len(used):,} after grooming", bounds, partial(_lines, used, "track", bounds)),
        Sketch("Estimated tracks", bounds, partial(_lines, locations, "track", bounds)),
    ]
    if context.config.movement.model == "none":
        caption = "The fixes, which are taken as true."
        return Section("Tracks", [Figure("tracks", caption, partial(draw_maps, sketches[:2]))])
    sketches.append(Sketch("Behaviour", bounds, partial(_states, locations, bounds)))
    n_read = read["location_class"].value_counts().sort_index()
    n_used = used["location_class"].value_counts().reindex(n_read.index, fill_value=0)
    columns = {
        "Class": [name or "none" for name in n_read.index],
        "Read": map("{:,}".format, n_read),
        "Used": map("{:,}".format, n_used),
        "Share used": map(percent, n_used / n_read),
    }
    east, north = map(number, locations[["sd_east", "sd_north"]].median())
    blocks: list[Block] = [
        Figure("tracks", "From fixes to locations and behaviour.", partial(draw_maps, sketches)),
        f"A typical location is known to an sd of {east} km east and {north} km north.",
        table_of("Fixes by location class.", columns),
    ]
    return Section("Tracks", blocks)


def _in_frame(lon: np.ndarray, bounds: Bounds) -> np.ndarray:
    west, _, east, _ = bounds
    return earth.east_of(lon, (west + east) / 2 - 180)


def _lines(rows: pd.DataFrame, by: str, bounds: Bounds, panel: Axes) -> None:
    lon, lat = _in_frame(rows["longitude"].to_numpy(), bounds), rows["latitude"].to_numpy()
    starts_a_line = (np.diff(pd.factorize(rows[by])[0]) != 0) | (abs(np.diff(lon)) > 180)
    gaps = np.flatnonzero(starts_a_line) + 1
    lon, lat = np.insert(lon, gaps, np.nan), np.insert(lat, gaps, np.nan)
    panel.plot(lon, lat, color=figures.BLUE, lw=0.3, alpha=0.7, rasterized=True)


def _dots(rows: pd.DataFrame, bounds: Bounds, panel: Axes, colour: str, label: str) -> None:
    lon = _in_frame(rows["longitude"].to_numpy(), bounds)
    panel.plot(lon, rows["latitude"], ".", color=colour, ms=2, mew=0, rasterized=True, label=label)


def _states(locations: pd.DataFrame, bounds: Bounds, panel: Axes) -> None:
    for state, colour in _STATE_COLOURS.items():
        _dots(locations[locations["state"] == state], bounds, panel, colour, state.capitalize())
    panel.legend(markerscale=4, fontsize=7, handletextpad=0, loc="lower left", borderpad=0)


def _utilisation_section(
    context: Context[DistributionConfig], locations: pd.DataFrame, bounds: Bounds
) -> Section:
    contours = context.read(artefacts.CONTOURS)
    locations = locations.merge(context.read(artefacts.ANIMALS))
    sketches = []
    for group, rows in contours.groupby("group", sort=False):
        dots = locations if group == ALL else locations[locations["group"] == group]
        sketches.append(Sketch(name_of(group, ALL), bounds, partial(_outlines, rows, dots, bounds)))
    columns = {
        "Group": [name_of(group, ALL) for group in contours["group"]],
        "Level": map("{:.0%}".format, contours["level"]),
        "Area (km²)": [number(area, 3) for area in contours["area"]],
        "Bandwidth (km)": map(number, contours["bandwidth"]),
    }
    caption = "Kernel contours over the locations. They take no account of land or depth."
    blocks: list[Block] = [
        "The contours are for display, and are in `predict/contours.geojson`.",
        *paged("contours", caption, sketches, draw_maps, 6),
        table_of("The area inside each contour.", columns, folded=True),
    ]
    return Section("Utilisation", blocks)


def _outlines(contours: pd.DataFrame, locations: pd.DataFrame, bounds: Bounds, panel: Axes) -> None:
    _dots(locations, bounds, panel, figures.GREY, "")
    for index, row in enumerate(contours.itertuples()):
        rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(row.geometry)))
        points = np.vstack([[*shapely.get_coordinates(ring), [np.nan] * 2] for ring in rings])
        # The cut at 180° is no part of the contour.
        cut = np.flatnonzero((abs(points[1:, 0]) == 180) & (abs(points[:-1, 0]) == 180)) + 1
        lon, lat = np.insert(points, cut, np.nan, axis=0).T
        colour = _CONTOUR_COLOURS[index % len(_CONTOUR_COLOURS)]
        panel.plot(_in_frame(lon, bounds), lat, color=colour, lw=1, label=f"{row.level:.0%}")
    panel.legend(fontsize=7, loc="lower left", borderpad=0)


def _models_section(context: Context[DistributionConfig], tables: Tables) -> Section:
    models = tables["models"]
    caption = (
        "Each model. Of the animals left out of a fit, "
        "the gain is the mean log density at their locations less that of an even map; "
        "the last column should be near 80%."
    )
    columns = {
        "Map": map(name_of, models["group"], models["period"]),
        "Animals": models["animals"],
        "Locations": map("{:,}".format, models["locations"]),
        "θ": map(number, models["theta"]),
        "EDF": map(number, models["edf"]),
        "Deviance explained": map(percent, models["deviance_explained"]),
        "Gain": map(number, models["gain"]),
        "In 80% area": [percent(share, 0) for share in models["within_80"]],
    }
    blocks: list[Block] = [table_of(caption, columns)]
    if "smooths" in tables:
        caption = (
            "The smooths, with 95% intervals. "
            "The tensor smooth shares their effects, so they are no measure of habitat preference."
        )
        smooths = list(tables["smooths"].groupby([*_MAP_KEYS, "covariate"], sort=False))
        blocks += paged("smooths", caption, smooths, draw_smooths)
    by_map = context.read(artefacts.RESIDUALS).groupby(_MAP_KEYS, sort=False)["residual"]
    residuals = [(name_of(*keys), values.to_numpy()) for keys, values in by_map]
    caption = "Randomised quantile residuals of the counts, with the band that 95% should lie in."
    blocks += paged("residuals", caption, residuals, residual_panels)
    return Section("Density models", blocks)


def draw_smooths(smooths: Sequence[tuple[tuple[str, ...], pd.DataFrame]]) -> Drawing:
    figure, axes = figures.panels(len(smooths), 4, 1.1, row_gap=0.8, gap=0.45)
    for panel, ((group, period, covariate), rows) in zip(axes, smooths, strict=True):
        figures.band(panel, rows["value"].to_numpy(), rows)
        panel.set_title(figures.shorten(name_of(group, period), 24))
        panel.set_xlabel("Km to colony" if covariate == DISTANCE else covariate)
    return figures.label_all(figure, "", "Effect on log density")
