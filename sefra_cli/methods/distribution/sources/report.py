"""The report of a joined map."""

from sefra_cli.config.schema import ALL
from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.distribution import METHOD
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.sections import SCALE, density_panels
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.maps import COASTLINE, Panel, draw_maps
from sefra_cli.reporting.page import Block, Section, paged
from sefra_cli.reporting.sections import read_tables, write_report

_ON_METHOD = (
    "Each source's map is moved to one equal-area grid, and scaled to its share of the population. "
    "A draw of the joined map is the sum of one draw from each source. Different runs are taken as "
    "independent. Each source's own report says how far to trust it."
)


def run(context: Context[DistributionConfig]) -> None:
    grid = grid_of(context.read(artefacts.GRID))
    joined: list[Panel] = []
    own: list[Panel] = []
    for (group, _), rows in context.read(artefacts.MAPS).groupby(["group", "period"], sort=False):
        (joined if group == ALL else own).extend(density_panels(grid, rows))
    blocks: list[Block] = [
        f"Cells are {grid.width / 1000:g} km square. "
        f"Each map is a GeoTIFF in `predict/`. {COASTLINE}",
        *paged("density", f"The map that a risk assessment takes. {SCALE}", joined, draw_maps, 4),
        *paged("density_sources", f"Each source's own map. {SCALE}", own, draw_maps, 4),
    ]
    subject = f"The distribution of {context.config.label}"
    tables = read_tables(context, {"areas": artefacts.SUMMARY})
    write_report(context, METHOD, subject, [Section("Density", blocks)], [_ON_METHOD], tables)
