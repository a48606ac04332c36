"""The report of maps from counts: the maps, the surveys, and how far to trust them."""

import numpy as np

from sefra_cli.core.phrases import listing, number
from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.distribution import METHOD
from sefra_cli.methods.distribution import tables as shared_tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.counts import tables as artefacts
from sefra_cli.methods.distribution.report import draw_smooths
from sefra_cli.methods.distribution.sections import SCALE, density_panels, skill_section
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.maps import COASTLINE, draw_maps, panel_of
from sefra_cli.reporting.page import Block, Section, paged, table_of
from sefra_cli.reporting.sections import Tables, read_tables, write_report

_EXPORTED = {
    "areas": shared_tables.SUMMARY,
    "models": artefacts.COUNT_MODELS,
    "skill": shared_tables.SKILL,
    "smooths": shared_tables.SMOOTHS,
}
_ON_GAIN = (
    "For counts, both maps are scaled to the animals that all surveys of the period saw, and each "
    "animal has the same weight. So a voyage also gains where it saw none and the map is low."
)
_ON_METHOD = (
    "Each survey's count is negative binomial, with a mean in proportion to its effort and "
    "detection. The log of the density is a smooth of position, a smooth of each covariate, and a "
    "smooth by which each season differs (Wood 2017). Each voyage has a random effect, which the "
    "maps leave out. The draws come from refitting with whole voyages reweighted at "
    "random. The maps are shares of the animals in the mapped sea, and give no abundance."
)


def run(context: Context[DistributionConfig]) -> None:
    config, tables = context.config, read_tables(context, _EXPORTED)
    sections = [
        _density_section(context),
        skill_section(tables["skill"], _ON_GAIN),
        _models_section(tables),
    ]
    subject = f"The distribution of {listing(map(config.label_of, config.species_names))}"
    write_report(context, METHOD, subject, sections, [_ON_METHOD], tables)


def _density_section(context: Context[DistributionConfig]) -> Section:
    grid, panels = grid_of(context.read(shared_tables.GRID)), []
    maps = context.read(shared_tables.MAPS).groupby(["group", "period"], sort=False)
    for (group, period), rows in maps:
        fitted = context.read(artefacts.COUNT_CELLS, group=group, period=period)
        rate = fitted["animals"] / fitted["effort"].replace(0, np.nan)
        extrapolated = 100 * rows["extrapolated"]
        panels += [
            *density_panels(grid, rows),
            panel_of("As counted", "animals per unit of effort", grid, fitted["cell"], rate),
            panel_of(
                "Extrapolation", "% of the cell's density", grid, rows["cell"], extrapolated, 100
            ),
        ]
    blocks: list[Block] = [
        f"Cells are {grid.width / 1000:g} km square. Each map is a GeoTIFF in `predict/`. "
        f"Blank sea has no value, which is not the same as no animals. {COASTLINE}",
        *paged("density", f"A map, and the counts behind it. {SCALE}", panels, draw_maps, 4),
    ]
    return Section("Density", blocks)


def _models_section(tables: Tables) -> Section:
    models = tables["models"]
    columns = {
        "Map": map(name_of, models["group"], models["period"]),
        "Surveys": map("{:,}".format, models["surveys"]),
        "Voyages": map("{:,}".format, models["voyages"]),
        "That saw any": map("{:,}".format, models["voyages_seen"]),
        "Animals": map("{:,.0f}".format, models["animals"]),
        "θ": map(number, models["theta"]),
        "Voyage sd": map(number, models["voyage_sd"]),
        "EDF": map(number, models["edf"]),
    }
    caption = (
        "The data of each map. One model serves all periods of a species. A small θ means that the "
        "animals come in flocks. EDF is the effective degrees of freedom of the smooths."
    )
    blocks: list[Block] = [table_of(caption, columns)]
    if "smooths" in tables:
        caption = (
            "The smooths, with 95% intervals. "
            "The smooth of position shares their effects, so they are no measure of preference."
        )
        smooths = list(tables["smooths"].groupby(["group", "period", "covariate"], sort=False))
        blocks += paged("smooths", caption, smooths, draw_smooths)
    return Section("Density models", blocks)
