"""Find before the fit that a report's map cannot be drawn."""

import pandas as pd

from sefra_cli.reporting.map_exports import released
from sefra_cli.spatial.lattice import as_raster


def require_drawable(cells: pd.DataFrame, min_vessels: int) -> None:
    if len(shown := released(cells, min_vessels)):
        as_raster(shown)
