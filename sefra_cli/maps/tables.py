"""The tables in which a run keeps its density maps."""

from dataclasses import replace

from sefra_cli.core.tables import Artefact, Column

GRID_COLUMNS = (
    Column("crs", "text", "The coordinate system, as WKT."),
    Column("west", "number", "The grid's western edge.", "CRS units"),
    Column("north", "number", "Its northern edge.", "CRS units"),
    Column("width", "number", "A cell's width.", "CRS units"),
    Column("height", "number", "A cell's height.", "CRS units"),
    Column("columns", "count", "Cells from west to east."),
    Column("rows", "count", "Cells from north to south."),
)
DENSITY_LAYERS = Artefact(
    "ingest",
    "density_layers",
    "Each density map: when it applies, its grid, and where its values are.",
    (
        Column("species", "text", "The species, as the config names it."),
        Column("layer", "count", "The layer's number within the species, from 0."),
        Column("holds", "text", "`mean`, `cv` or `draw`."),
        Column("row_group", "count", "Its row group in `ingest/density`, from 0."),
        Column("months", "text", "The months that it applies to; null for all."),
        Column("first_year", "count", "The first fishing year, by the year in which that ends."),
        Column("last_year", "count", "The last; both are null for all years."),
        Column("calendar_year", "count", "For a dated map, its calendar year."),
        Column("occupied_km2", "amount", "The area where the layer's density is above 0.", "km²"),
        *GRID_COLUMNS,
    ),
)
DENSITY = Artefact(
    "ingest",
    "density",
    "The values of the maps, a row group for each, along rows from the north-west.",
    (
        Column(
            "value",
            "single",
            "Relative density, or its CV; NaN where there is no data.",
            "share of the population per km²",
        ),
    ),
    bulk=True,
)
SURFACES = Artefact(
    "ingest",
    "surfaces",
    "Each map of a covariate or a threat: its grid, and where its values are.",
    (
        Column("name", "text", "Its name in the config."),
        Column("year", "count", "Its year, if it is one of a series."),
        Column("row_group", "count", "Its row group in `ingest/surface_values`, from 0."),
        *GRID_COLUMNS,
    ),
)
SURFACE_VALUES = Artefact(
    "ingest",
    "surface_values",
    "The values of those maps, a row group for each, along rows from the north-west.",
    (Column("value", "single", "NaN where there is no data."),),
    bulk=True,
)
# What a run hands on to a `sefra` config that names it.
MAP_LAYERS = Artefact(
    "predict",
    "density_layers",
    "Each draw of each density map: when it applies, its grid, and where its values are.",
    (
        Column("species", "text", "The group of animals, or `ALL`."),
        Column("holds", "text", "`draw`."),
        Column("row_group", "count", "Its row group in `predict/density`, from 0."),
        Column("months", "text", "The months that it applies to; null for all."),
        *GRID_COLUMNS,
    ),
)
MAP_DRAWS = replace(DENSITY, stage="predict")
MAP_CELL = (
    Column("longitude", "longitude", "The cell's centre.", "degrees"),
    Column("latitude", "latitude", "The cell's centre.", "degrees"),
    Column("cell_degrees", "number", "The cell's size.", "degrees"),
    Column("vessels", "count", "The vessels that fished there."),
    Column("observed_vessels", "count", "Those that did so with an observer."),
)
CELL_FLEET = Artefact(
    "predict",
    "cell_fleet",
    "The vessels in each map cell, from which the report decides what to withhold.",
    (
        Column("effort_unit", "text", "What the vessel's effort is counted in."),
        *MAP_CELL[:2],
        Column("subtotal", "count", "A number for its fishery group, or a level of a breakdown."),
        Column("vessel", "count", "A number that stands for the vessel; −1 if it is not known."),
        Column("observed", "flag", "1 for its effort with an observer, and 0 for the rest."),
    ),
)
