"""Overlap with threats, and the series against survival."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.report.past_sections import words
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import Panel, draw_maps
from sefra_cli.reporting.page import Block, Section, Table, paged


def _against(parts: Sequence[tuple[tuple[str, ...], pd.DataFrame]]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.1, row_gap=0.75, gap=0.5)
    for axis, ((series, rate, region), rows) in zip(axes, parts, strict=True):
        figures.intervals(axis, rows["value"].to_numpy(), rows)
        axis.set(title=figures.shorten(f"{words(rate)}, {words(region)}", 36), xlabel=words(series))
    figures.label_all(figure, "", "Survival")
    return figure


def threats(context: Context[PopulationConfig], tables: dict[str, pd.DataFrame]) -> Section:
    table = tables["threats"]
    blocks: list[Block] = [
        Table(
            "Each region's overlap with each threat, against that of the region with most. Rows "
            "cannot be compared with each other: overlap does not say how many a threat kills.",
            ["Threat", *map(words, table["region"].unique())],
            [
                [
                    words(threat),
                    *(f"{each:.2f}".replace("nan", "–") for each in own["relative_overlap"]),
                ]
                for threat, own in table.groupby("threat", sort=False)
            ],
        )
    ]
    panels = []
    for name in context.config.series:
        grid = grid_of(context.read(artefacts.SLOPE_GRIDS, series=name))
        slope = 10 * context.read(artefacts.SLOPES, series=name)["slope"].to_numpy()
        top = float(np.nanmax(abs(slope), initial=1e-9))
        panels.append(Panel(words(name), "change in a decade", grid, slope, grid.bounds, top))
    blocks += paged("slopes", "Sen's slope. The coastline is GSHHG's.", panels, draw_maps, 4)
    if len(found := tables.get("correlations", pd.DataFrame())):
        keys = ["series", "rate", "region"]
        both = tables["series"].rename(columns={"fishing_year": "period"}).merge(found[keys])
        both = both.merge(tables["rates"].query("is_informed == 1"))
        blocks += [
            Table(
                "The correlation of each series, weighted by where a region's animals are, with "
                "median survival. The interval takes years as independent and survival as known, "
                "so it is too narrow. Two trends correlate whatever their cause: see the last "
                "column.",
                ["Series", "Rate", "Region", "Years", "r (95% interval)", "Detrended"],
                [
                    [
                        *map(words, (row.series, row.rate, row.region)),
                        row.years,
                        f"{row.correlation:.2f} ({row.lower:.2f} to {row.upper:.2f})".replace(
                            "-", "−"
                        ),
                        f"{row.detrended:.2f}".replace("-", "−"),
                    ]
                    for row in found.itertuples()
                ],
                3,
            ),
            *paged(
                "series",
                "Survival in each year, with its 95% interval.",
                list(both.groupby(keys, sort=False)),
                _against,
            ),
        ]
    return Section("Threats", blocks)
