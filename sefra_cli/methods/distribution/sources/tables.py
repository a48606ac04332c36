"""The tables that only a joined map writes."""

from sefra_cli.core.tables import Artefact, Column

_SOURCE = Column("source", "text", "The source, as the config names it.")

SOURCE_CELLS = Artefact(
    "ingest",
    "source_cells",
    "From `sources`: the cells that a source marks as extrapolated.",
    (
        _SOURCE,
        Column("layer", "count", "The source's layer in `ingest/density_layers`."),
        Column("cell", "count", "The cell's place in the source's own grid."),
        Column("extrapolated", "number", "The share of its density which is extrapolated."),
    ),
)
SOURCE_PERIODS = Artefact(
    "groom",
    "source_periods",
    "From `sources`: the layer of each source in each period of the joined map.",
    (
        Column("period", "text", "The months in which no source changes its map, or `ALL`."),
        Column("months", "text", "Those months; null for all."),
        _SOURCE,
        Column("layer", "count", "The source's layer in `ingest/density_layers`."),
    ),
)
SOURCE_WEIGHTS = Artefact(
    "fit",
    "source_shares",
    "From `sources`: each source's share of the population, in each draw.",
    (
        Column("draw", "count", "The draw of the joined map, from 0."),
        _SOURCE,
        Column("source_draw", "count", "The draw of the source's map that it takes."),
        Column("share", "number", "The source's share of the population."),
    ),
)
