"""Tracks before and after, behaviour, and kernel contours."""

from functools import partial

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, percent
from sefra_cli.geo import earth
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.fit_density import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import Bounds, Sketch, bounds_of, draw_maps
from sefra_cli.reporting.page import Figure, Section, Table, paged

_STATES = {"undefined": figures.GREY, "travel": figures.BLUE, "resident": figures.VERMILION}
_LEVELS = (figures.VERMILION, figures.BLUE, figures.GREEN, figures.PURPLE)


def _extent(locations: pd.DataFrame) -> Bounds:
    return bounds_of(locations["longitude"].to_numpy(), locations["latitude"].to_numpy())


def _east(lon: np.ndarray, bounds: Bounds) -> np.ndarray:
    return earth.east_of(lon, (bounds[0] + bounds[2]) / 2 - 180)


def _lines(rows: pd.DataFrame, by: str, bounds: Bounds, axis: Axes) -> None:
    lon = _east(rows["longitude"].to_numpy(), bounds)
    ends = np.flatnonzero((np.diff(pd.factorize(rows[by])[0]) != 0) | (abs(np.diff(lon)) > 180)) + 1
    broken = (np.insert(each, ends, np.nan) for each in (lon, rows["latitude"].to_numpy()))
    axis.plot(*broken, color=figures.BLUE, lw=0.3, alpha=0.7, rasterized=True)


def _dots(rows: pd.DataFrame, bounds: Bounds, axis: Axes, colour: str, label: str) -> None:
    lon = _east(rows["longitude"].to_numpy(), bounds)
    axis.plot(lon, rows["latitude"], ".", color=colour, ms=2, mew=0, rasterized=True, label=label)


def _states(locations: pd.DataFrame, bounds: Bounds, axis: Axes) -> None:
    for state, colour in _STATES.items():
        _dots(locations[locations["state"] == state], bounds, axis, colour, state.capitalize())
    axis.legend(markerscale=4, fontsize=7, handletextpad=0, loc="lower left", borderpad=0)


def tracks(context: Context[DistributionConfig], locations: pd.DataFrame) -> Section:
    bounds, used = _extent(locations), context.read(tables.FIXES)
    read = context.read(tables.FIXES_READ).dropna(subset=["longitude", "latitude"])
    read = read.sort_values(["animal", "date"])
    sketches = [
        Sketch(f"{len(read):,} fixes as read", bounds, partial(_lines, read, "animal", bounds)),
        Sketch(f"{len(used):,} after grooming", bounds, partial(_lines, used, "track", bounds)),
        Sketch("Estimated tracks", bounds, partial(_lines, locations, "track", bounds)),
        Sketch("Behaviour", bounds, partial(_states, locations, bounds)),
    ]
    kept = used["location_class"].value_counts()
    return Section(
        "Tracks",
        [
            Figure(
                "tracks", "From fixes to locations and behaviour.", partial(draw_maps, sketches)
            ),
            "A typical location is known to an sd of "
            f"{number(locations['sd_east'].median())} km east and "
            f"{number(locations['sd_north'].median())} km north.",
            Table(
                "Fixes by location class.",
                ["Class", "Read", "Used", "Share used"],
                [
                    (
                        name or "none",
                        f"{n:,}",
                        f"{kept.get(name, 0):,}",
                        percent(kept.get(name, 0) / n),
                    )
                    for name, n in read["location_class"].value_counts().sort_index().items()
                ],
            ),
        ],
    )


def _outlines(contours: pd.DataFrame, own: pd.DataFrame, bounds: Bounds, axis: Axes) -> None:
    _dots(own, bounds, axis, figures.GREY, "")
    for at, row in enumerate(contours.itertuples()):
        rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(row.geometry)))
        points = np.vstack([[*shapely.get_coordinates(each), [np.nan] * 2] for each in rings])
        # The cut at 180° is no part of the contour.
        cut = np.flatnonzero((abs(points[1:, 0]) == 180) & (abs(points[:-1, 0]) == 180)) + 1
        lon, lat = np.insert(points, cut, np.nan, axis=0).T
        colour = _LEVELS[at % len(_LEVELS)]
        axis.plot(_east(lon, bounds), lat, color=colour, lw=1, label=f"{row.level:.0%}")
    axis.legend(fontsize=7, loc="lower left", borderpad=0)


def utilisation(context: Context[DistributionConfig], locations: pd.DataFrame) -> Section:
    contours, bounds = context.read(tables.CONTOURS), _extent(locations)
    locations = locations.merge(context.read(tables.ANIMALS))
    sketches = [
        Sketch(
            name_of(group, ALL),
            bounds,
            partial(
                _outlines, own, locations[(locations["group"] == group) | (group == ALL)], bounds
            ),
        )
        for group, own in contours.groupby("group", sort=False)
    ]
    caption = "Kernel contours over the locations. They know nothing of land or depth."
    return Section(
        "Utilisation",
        [
            "The contours are for display, and are in `predict/contours.geojson`.",
            *paged("contours", caption, sketches, draw_maps, 6),
            Table(
                "The area inside each contour.",
                ["Group", "Level", "Area (km²)", "Bandwidth (km)"],
                [
                    (
                        name_of(r.group, ALL),
                        f"{r.level:.0%}",
                        number(r.area, 3),
                        number(r.bandwidth),
                    )
                    for r in contours.itertuples()
                ],
                folded=True,
            ),
        ],
    )
