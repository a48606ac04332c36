"""Draw the assumed map with its stated uncertainty. There are no data to fit."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.maps.density import draw_maps
from sefra_cli.maps.distances import to_nearest
from sefra_cli.maps.regions import read_region
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.equations import foraging_map, highest
from sefra_cli.methods.distribution.ranges.config import Range
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

COARSE_RANGE = CheckSpec("coarse_range", "Cells that are large for the foraging range")
RANGE_ERROR = CheckSpec("range_error", "The reach of the map's error")

_FEWEST_CELLS = 10
_CELLS_IN_A_FORAGING_RANGE = 5


def preflight(context: Context[DistributionConfig]) -> None:
    _range_and_distances(context)


def run(context: Context[DistributionConfig]) -> None:
    config, assumed = context.config, context.config.assumed_range
    cells, grid = context.read(tables.CELLS)["cell"].to_numpy(), grid_of(context.read(tables.GRID))
    is_inside, km = _range_and_distances(context)
    sizes = np.array([colony.size for colony in assumed.colonies.values()])

    def shares_at(multiple: float) -> np.ndarray:
        """Return the assumed map, if the foraging range is this multiple of that stated."""
        if not assumed.foraging_km:
            return is_inside / is_inside.sum()
        return foraging_map(km, sizes, multiple * assumed.foraging_km)

    width_km = grid.width / 1000 * np.sqrt(highest(shares_at(1), 0.95).sum())
    correlation_km = assumed.correlation_km or float(f"{width_km / 4:.2g}")
    if not assumed.correlation_km:
        finding = f"The error of the map is taken to be alike over {correlation_km:g} km."
        context.warn(RANGE_ERROR, finding, "To change that, set `range.correlation_km`.", "note")
    rng, sdlog = stream(config.seed, "assumed map"), np.sqrt(np.log1p(assumed.foraging_cv**2))
    multiples = rng.lognormal(0, sdlog, config.density.draws)
    errors = _errors(grid, assumed, correlation_km, len(multiples), rng)[:, cells]
    draws = errors * np.array([shares_at(multiple) for multiple in multiples])
    draws /= draws.sum(axis=1, keepdims=True)
    context.write(tables.SHARE_DRAWS, pd.DataFrame({"value": draws.ravel().astype(np.float32)}))


def _errors(
    grid: Grid, assumed: Range, correlation_km: float, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Return draw × cell of the grid: lognormal multipliers, each draw up to a constant."""
    even = np.ones((1, grid.size + 1))
    return draw_maps(grid, even, assumed.cv * even, correlation_km, draws, rng)[0].T.astype(float)


def _range_and_distances(context: Context[DistributionConfig]) -> tuple[np.ndarray, np.ndarray]:
    """Return which cells are in the range, and the km from each colony: infinite outside it."""
    assumed, places = context.config.assumed_range, lon_lat(context.read(tables.CELLS))
    cell_km = grid_of(context.read(tables.GRID)).width / 1000
    is_inside = np.ones(len(places[0]), bool)
    if assumed.area:
        is_inside = read_region(assumed.area, "range.area").contains(*places)
    if is_inside.sum() < _FEWEST_CELLS:
        cause = f"this holds only {count(is_inside.sum(), 'cell')} of the map that are at sea."
        remedy = "Check its place and `density.area`, or lower `density.cell_km`."
        raise refusal("range.area", cause, remedy, "bad_map")
    if not assumed.foraging_km:
        return is_inside, np.empty((0, len(is_inside)))
    km = np.array([to_nearest([colony], *places) for colony in assumed.colonies.values()])
    km[:, ~is_inside] = np.inf
    for name, nearest in zip(assumed.colonies, km.min(axis=1), strict=True):
        if nearest > assumed.foraging_km:
            cause = (
                f"the nearest cell at sea that its animals may use is {number(nearest)} km away."
            )
            remedy = (
                "Check its position, `range.area` and `density.area`; or lower `density.cell_km`."
            )
            raise refusal(f"range.colonies.{name}", cause, remedy, "bad_value")
    if assumed.foraging_km < _CELLS_IN_A_FORAGING_RANGE * cell_km:
        context.warn(
            COARSE_RANGE,
            f"Cells are {cell_km:g} km wide, so the map cannot show how density falls "
            f"within {assumed.foraging_km:g} km of a colony.",
            f"Set `density.cell_km` "
            f"to {assumed.foraging_km / _CELLS_IN_A_FORAGING_RANGE:g} or less.",
        )
    return is_inside, km
