"""The maps, and their exports. Nothing here sees a cell before `released` has passed it."""

from functools import partial

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import percent
from sefra_cli.core.years import span
from sefra_cli.geo.lattice import as_raster
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.report.published import cells_to_show
from sefra_cli.methods.capture_rate.tables import CELLS, RATIO
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import all_withheld, released, withholding
from sefra_cli.reporting.maps import COASTLINE, MapExports, draw_maps, padded, with_coverage
from sefra_cli.reporting.page import Figure, Section


def map_section(context: Context[CaptureRateConfig]) -> Section:
    config, everywhere = context.config, context.read(CELLS)
    cells = released(everywhere, cells_to_show(context))
    if cells.empty:
        return Section("Maps", [all_withheld(config.maps.min_vessels)])
    cells = with_coverage(cells)
    exports = MapExports(context)
    exports.cells("captures", CELLS, cells)
    layers = {
        "expected_captures": ("Expected captures", "animals a year"),
        "observed_captures": ("Observed captures", "animals, in all"),
        "effort": ("Effort", f"{config.inputs.effort.unit} a year"),
        "coverage": ("Observer coverage", "% of effort"),
    }
    panels = exports.panels(cells, padded(as_raster(cells)[0].bounds), layers, suffix="")
    years = [period for period in context.read(RATIO)["period"] if period != ALL]
    share = cells["expected_captures"].sum() / everywhere["expected_captures"].sum()
    note = (
        f"{withholding(config.maps.min_vessels)}"
        f"The cells shown hold {percent(share)} of the expected captures. "
        f"Each map is in `maps/` as GeoTIFF and Parquet. {COASTLINE}"
    )
    period = span(years[-1:] if config.maps.years == "current" else years)
    caption = (
        f"{period}, by {cells['cell_degrees'].iloc[0]:g}° cell. "
        "Colours, except those of coverage, follow a square-root scale."
    )
    return Section("Maps", [note, Figure("map_captures", caption, partial(draw_maps, panels))])
