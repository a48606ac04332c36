"""Where the observed captures contradict a density map."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import xlogy

from sefra_cli.core.phrases import count, number
from sefra_cli.geo.lattice import as_raster
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import CAPTURE_CELLS
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import released
from sefra_cli.reporting.confidentiality.strata import rounded
from sefra_cli.reporting.maps import MapExports, Panel, draw_maps, in_degrees, padded
from sefra_cli.reporting.page import Block, Figure, Table, table_of

_MOST_ROWS = 5  # on each side: too many captures, and too few
_LEAST_RESIDUAL = 2


def contradiction_blocks(
    context: Context[SefraConfig],
    species: str,
    shown: pd.DataFrame,
    exports: MapExports,
    scope: str,
) -> list[Block]:
    """Return a table and a map for each unit of the species whose captures contradict its map."""
    if not context.has(CAPTURE_CELLS):
        return []
    config, blocks = context.config, list[Block]()
    by_unit = context.read(CAPTURE_CELLS, species=species).groupby("population_unit")
    for index, (unit, all_cells) in enumerate(by_unit, 1):
        blocks.append(f"The captures of {unit} contradict its density map.")
        cells = released(all_cells, shown).dropna(subset="observed_captures")
        if config.maps.min_vessels:
            cells = rounded(cells, ["implied_captures"])
        if not cells[["observed_captures", "implied_captures"]].to_numpy().any():
            blocks.append(f"No cell that may be shown has a capture to compare in {scope}.")
        else:
            suffix = f"_{index}" if len(by_unit) > 1 else ""
            blocks += _comparison(cells, all_cells["observed_captures"].sum(), scope)
            blocks.append(_figure(cells, exports, f"captures_against_map{suffix}", scope))
    if blocks and config.maps.years == "current":
        blocks.append("The check uses all years. To map them all, set `maps.years: all`.")
    return blocks


def _comparison(cells: pd.DataFrame, all_captures: int, scope: str) -> list[Block]:
    observed, implied = cells["observed_captures"], cells["implied_captures"]
    text = (
        "The implied captures are where the captures would lie if the map were right: "
        "those of each fishery group and year are shared among its observed effort "
        "by overlap. "
        f"The cells shown hold {observed.sum():,.0f} of the {count(all_captures, 'capture')}."
    )
    # The Poisson deviance residual, so that 30 against 10 ranks above 3 against 1.
    deviance = 2 * (xlogy(observed, observed / implied.clip(lower=1e-9)) - observed + implied)
    ranked = cells.assign(residual=np.sign(observed - implied) * np.sqrt(deviance.clip(lower=0)))
    too_many = ranked[ranked["residual"] > _LEAST_RESIDUAL].nlargest(_MOST_ROWS, "residual")
    too_few = ranked[ranked["residual"] < -_LEAST_RESIDUAL].nsmallest(_MOST_ROWS, "residual")
    if too_many.empty and too_few.empty:
        return [f"{text} No single cell stands out. Larger `maps.cell_degrees` may show a pattern."]
    return [text, _table(pd.concat([too_many, too_few]), scope)]


def _table(cells: pd.DataFrame, scope: str) -> Table:
    places = zip(cells["latitude"], cells["longitude"], strict=True)
    columns: dict[str, Iterable[str]] = {
        "Cell centre": [f"{in_degrees('NS', lat)} {in_degrees('EW', lon)}" for lat, lon in places],
        "The map has": [f"too {'few' if gap > 0 else 'many'} animals" for gap in cells["residual"]],
        "Observed captures": map("{:,.0f}".format, cells["observed_captures"]),
        "Implied captures": map(number, cells["implied_captures"]),
    }
    caption = (
        f"The cells that differ most, {scope}. "
        "A difference in fishing practice between cells would look the same as a wrong map."
    )
    return table_of(caption, columns, text_columns=2)


def _figure(cells: pd.DataFrame, exports: MapExports, name: str, scope: str) -> Figure:
    exports.cells(name, CAPTURE_CELLS, cells)
    grid, places = as_raster(cells)
    excess = np.full(grid.size, np.nan)
    excess[places] = cells["observed_captures"] - cells["implied_captures"]
    exports.raster(name, grid, {"observed less implied captures": excess}, "animals")
    top, bounds = np.nanmax(abs(excess)), padded(grid.bounds)
    panel = Panel("Observed less implied captures", "animals", grid, excess, bounds, top, True)
    caption = (
        f"Where the captures contradict the map, {scope}. "
        "Red cells have more captures than the map implies, and blue cells have fewer."
    )
    return Figure(f"map_{name}", caption, partial(draw_maps, [panel]))
