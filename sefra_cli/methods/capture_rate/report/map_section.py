"""The maps, and their exports. Nothing here sees a cell before `released` has passed it."""

from dataclasses import replace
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
from sefra_cli.reporting.maps import COVERAGE, MapExports, draw_maps, padded
from sefra_cli.reporting.page import Figure, Section


def map_section(context: Context[CaptureRateConfig]) -> Section:
    config, everywhere = context.config, context.read(CELLS)
    cells = released(everywhere, cells_to_show(context))
    if cells.empty:
        return Section("Maps", [all_withheld(config.maps.min_vessels)])
    cells = cells.assign(coverage=100 * cells["observed_effort"] / cells["effort"])
    exports = MapExports(context)
    exports.table("captures", replace(CELLS, columns=(*CELLS.columns, COVERAGE)), cells)
    layers = {
        "expected_captures": ("Expected captures", "animals a year"),
        "observed_captures": ("Observed captures", "animals, in all"),
        "effort": ("Effort", f"{config.inputs.effort.unit} a year"),
        "coverage": ("Observer coverage", "% of effort"),
    }
    panels = exports.panels(cells, padded(as_raster(cells)[0].bounds), layers)
    years = [each for each in context.read(RATIO)["period"] if each != ALL]
    shown = cells["expected_captures"].sum() / everywhere["expected_captures"].sum()
    return Section(
        "Maps",
        [
            f"{withholding(config.maps.min_vessels)}The cells shown hold {percent(shown)} of the "
            "expected captures. Each map is in `maps/` as GeoTIFF and Parquet. The coastline is "
            "GSHHG's (Wessel & Smith 1996).",
            Figure(
                "map_captures",
                f"{span(years[-1:] if config.maps.years == 'current' else years)}, by "
                f"{cells['cell_degrees'].iloc[0]:g}° cell. Colours, except those of coverage, "
                "follow a square-root scale.",
                partial(draw_maps, panels),
            ),
        ],
    )
