"""The report of an assumed map."""

from dataclasses import replace
from functools import partial

from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.distribution import METHOD
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.ranges.groom import in_words
from sefra_cli.methods.distribution.sections import SCALE, density_panels
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.maps import COASTLINE, draw_maps
from sefra_cli.reporting.page import Block, Figure, Section
from sefra_cli.reporting.sections import read_tables, write_report


def run(context: Context[DistributionConfig]) -> None:
    config, grid = context.config, grid_of(context.read(artefacts.GRID))
    density, cv = density_panels(grid, context.read(artefacts.MAPS))
    panels = [replace(density, title="Assumed density"), replace(cv, title="Its assumed CV")]
    caption = f"The assumed map that a risk assessment takes, as the mean of its draws. {SCALE}"
    blocks: list[Block] = [
        in_words(config.assumed_range),
        f"Cells are {grid.width / 1000:g} km square. The map is `predict/density.tif`. {COASTLINE}",
        Figure("density", caption, partial(draw_maps, panels)),
    ]
    on_method = (
        "No model is fitted, so the map has no measured skill. "
        "Each draw is the assumed map times a smooth lognormal error, "
        "and is then scaled to hold the whole population. "
    )
    if config.assumed_range.colonies:
        on_method += (
            "Density falls exponentially with the distance from each colony, in a straight line. "
            "Each draw has its own foraging range."
        )
    tables = read_tables(context, {"areas": artefacts.SUMMARY})
    subject = f"The assumed distribution of {config.label}"
    write_report(context, METHOD, subject, [Section("Density", blocks)], [on_method], tables)
