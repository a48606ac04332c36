"""Find before the fit that a report's map cannot be drawn."""

import pandas as pd

from sefra_cli.reporting.confidentiality.cells import released
from sefra_cli.spatial.lattice import as_raster


def require_drawable(cells: pd.DataFrame, shown: pd.DataFrame) -> None:
    if len(drawn := released(cells, shown)):
        as_raster(drawn)
