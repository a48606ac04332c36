"""The maps, and the models behind them."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, percent
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.export import spread
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DISTANCE, DistributionConfig
from sefra_cli.methods.distribution.density_model import highest
from sefra_cli.methods.distribution.fit_density import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import Panel, draw_maps
from sefra_cli.reporting.page import Block, Section, Table, paged
from sefra_cli.reporting.posterior_figures import residual_panels

_KEYS = ["group", "period"]
_HIGHEST_CV = 2
Part = tuple[tuple[str, ...], pd.DataFrame]


def maps(context: Context[DistributionConfig]) -> Section:
    grid, cells = grid_of(context.read(artefacts.GRID)), context.read(artefacts.MAPS)

    def panel(title: str, unit: str, own: pd.DataFrame, values: pd.Series, top: float = 0) -> Panel:
        whole = spread(grid, own["cell"].to_numpy(), values.to_numpy())
        return Panel(figures.shorten(title, 40), unit, grid, whole, grid.bounds, top or None)

    combined, apart = [], []
    for (group, period), own in cells.groupby(_KEYS, sort=False):
        name = name_of(group, period)
        density = own["relative_density"].to_numpy()
        is_used = highest(density / density.sum(), 0.99)
        pair = [
            panel(name, "% of the animals per 100 km²", own, 1e4 * own["relative_density"]),
            panel("Its CV", "CV", own, own["cv"].where(is_used), _HIGHEST_CV),
        ]
        if group != ALL:
            apart += pair
            continue
        counts = context.read(artefacts.FITTED, period=period).groupby("cell")["locations"].sum()
        combined += [
            *pair,
            panel("Locations", "locations in a cell", own, counts),
            panel("Extrapolation", "% of the cell's density", own, 100 * own["extrapolated"], 100),
        ]
    scale = "Density follows a square-root scale. The CV is shown where 99% of the animals are."
    return Section(
        "Density",
        [
            f"Cells are {grid.width / 1000:g} km square. Each map is a GeoTIFF in `predict/`. The "
            "coastline is GSHHG's (Wessel & Smith 1996).",
            *paged(
                "density", f"The map that a risk assessment takes. {scale}", combined, draw_maps, 4
            ),
            *paged("density_groups", f"Each group's own map. {scale}", apart, draw_maps, 4),
        ],
    )


def _smooths(parts: Sequence[Part]) -> Figure:
    figure, axes = figures.panels(len(parts), 4, 1.1, row_gap=0.8, gap=0.45)
    for axis, ((group, period, covariate), rows) in zip(axes, parts, strict=True):
        figures.band(axis, rows["value"].to_numpy(), rows)
        axis.set_title(figures.shorten(name_of(group, period), 24))
        axis.set_xlabel("Km to colony" if covariate == DISTANCE else covariate)
    figures.label_all(figure, "", "Effect on log density")
    return figure


def models(context: Context[DistributionConfig], tables: dict[str, pd.DataFrame]) -> Section:
    blocks: list[Block] = [
        Table(
            "Each model. Of the animals left out of a fit, the gain is the mean log density at "
            "their locations less that of an even map; the last column should be near 80%.",
            [
                "Map",
                "Animals",
                "Locations",
                "θ",
                "EDF",
                "Deviance explained",
                "Gain",
                "In 80% area",
            ],
            [
                (
                    name_of(row.group, row.period),
                    row.animals,
                    f"{row.locations:,}",
                    *(number(each) for each in (row.theta, row.edf)),
                    percent(row.deviance_explained),
                    number(row.gain),
                    percent(row.within_80, 0),
                )
                for row in tables["models"].itertuples()
            ],
        )
    ]
    if "smooths" in tables:
        blocks += paged(
            "smooths",
            "The smooths, with 95% intervals. The tensor smooth shares their effects, so they are "
            "no measure of habitat preference.",
            list(tables["smooths"].groupby([*_KEYS, "covariate"], sort=False)),
            _smooths,
        )
    blocks += paged(
        "residuals",
        "Randomised quantile residuals of the counts, with the band that 95% should lie in.",
        [
            (name_of(*keys), own["residual"].to_numpy())
            for keys, own in context.read(artefacts.RESIDUALS).groupby(_KEYS, sort=False)
        ],
        residual_panels,
    )
    return Section("Density models", blocks)
