"""The tables that the `catchability` method writes."""

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.maps.tables import GRID_COLUMNS
from sefra_cli.stats.tables import DRAW, summary_columns

_GEAR = Column("gear", "text", "The gear, as the config names it.")
_GEAR_OR_ALL = Column("gear", "text", "The gear, or `ALL`.")
_YEAR = Column("fishing_year", "text", "The fishing year.")
_PLACE = (
    Column("longitude", "longitude", "From −180 to 180.", "degrees"),
    Column("latitude", "latitude", "Negative in the south.", "degrees"),
)
_AREA = Column("gear_area", "number", "The area that the gear affected, or else its hooks.", "km²")
_CATCH = Column("catch", "number", "The catch recorded.", "kg")
_CELL = Column("cell", "count", "The cell's place in the grid, along rows from the north-west.")
_BLOCK = Column("block", "count", "The cell before `grid.split`, which has the spatial effect.")
_VESSEL = Column("vessel", "text", "The vessel.", required=False)
_EVENTS = Column("events", "count", "The events.")

EVENTS_READ = Artefact(
    "ingest",
    "events",
    "The events as read, with the area of each.",
    (
        _GEAR,
        _YEAR,
        Column("month", "count", "From 1; 0 if the table has none."),
        Column("date", "date", "If a table has dates.", required=False),
        *_PLACE,
        _AREA,
        _CATCH,
        _VESSEL,
        *SOURCE_COLUMNS,
    ),
)
EVENTS = Artefact(
    "groom",
    "events",
    "The events that are predicted.",
    (
        _GEAR,
        _YEAR,
        Column("cell", "count", "Its cell; −1 if it has no usable position."),
        _AREA,
        _CATCH,
        Column("is_fitted", "flag", "1 if the model is fitted to it."),
        Column("censored_at", "number", "For a large catch, what it is known to exceed.", "kg"),
        Column("passes_trimming", "flag", "1 if it passes every step of Edwards (2021)."),
        _VESSEL,
        *SOURCE_COLUMNS,
    ),
)
GRID = Artefact("groom", "grid", "The grid of the maps.", GRID_COLUMNS)
CELLS = Artefact(
    "groom",
    "cells",
    "The cells that hold the stock.",
    (_CELL, _BLOCK, *_PLACE, Column("sea_area", "number", "Its area within the range.", "km²")),
    more_columns="The mean of each covariate there.",
)
NEIGHBOURS = Artefact(
    "groom",
    "neighbours",
    "Each pair of blocks that share a side.",
    (_BLOCK, Column("neighbour", "count", "The other.")),
)
EFFORT = Artefact(
    "overlap",
    "effort",
    "Effort by cell. That with no position is spread as its gear's other effort that year.",
    (
        *(_GEAR, _YEAR, _CELL, _AREA),
        Column("trimmed_area", "number", "That of the events which pass trimming.", "km²"),
    ),
)
TOTALS = Artefact(
    "overlap",
    "totals",
    "Effort and catch by gear and year.",
    (
        *(_GEAR, _YEAR, _EVENTS, _AREA),
        Column("recorded_area", "number", "That of the events whose catch is recorded.", "km²"),
        _CATCH,
    ),
)
FITTED = Artefact(
    "fit",
    "fitted",
    "The fitted events of each gear and block, against the model.",
    (
        *(_GEAR, _BLOCK, _EVENTS),
        Column("share_caught", "number", "The share that caught any."),
        Column("expected_share_caught", "number", "The model's."),
        Column("catch_rate", "number", "Their catch over their area.", "kg per km²"),
        Column("expected_catch_rate", "number", "The model's.", "kg per km²"),
    ),
)
PREDICTIVE = Artefact(
    "fit",
    "predictive",
    "Each gear's fitted events against the model's replicates of them.",
    (
        _GEAR,
        Column("quantity", "text", "`share_of_zeros`, or `mean_catch` in kg or in individuals."),
        Column("observed", "number", "In the data."),
        *summary_columns("its own"),
        Column("p_value", "number", "Twice the share of replicates that are as far out."),
    ),
)
CATCH_SIZES = Artefact(
    "fit",
    "catch_sizes",
    "Each catch that is not 0, over the model's mean for it: the data against the replicates.",
    (
        _GEAR,
        Column(
            "quantity",
            "text",
            "Their `mean`; their `sd`; or `trend`, their mean at high density ÷ that at low.",
        ),
        Column("ratio", "number", "The data's ÷ the replicates'."),
        Column("p_value", "number", "Twice the share of replicates that are as far out."),
        Column("is_misfit", "flag", "1 if the gap is both certain and large."),
    ),
)
RESIDUALS = Artefact(
    "fit",
    "residuals",
    "Randomised quantile residuals, for a sample of each gear's fitted events.",
    (_GEAR, Column("residual", "number", "Standard normal where the model is right.")),
)
DENSITY = Artefact(
    "predict",
    "cells",
    "Density, as a mean over the years.",
    (
        *(_CELL, *_PLACE),
        Column("density", "number", "Null with no informative efficiency.", "kg per km²"),
        Column("density_cv", "number", "Its coefficient of variation."),
        Column("relative_density", "number", "The mean.", "share of the stock per km²"),
        Column("cv", "number", "Its coefficient of variation."),
        Column("fitted_events", "count", "The fitted events in its block."),
    ),
)
SUMMARY = Artefact(
    "predict",
    "summary",
    "Catch and biomass.",
    (
        _GEAR_OR_ALL,
        Column("period", "text", "The fishing year."),
        Column(
            "quantity",
            "text",
            "`catch`, expected over all effort; `biomass`; `relative_biomass`, against the mean "
            "of the years. For a catch in numbers, these are `abundance` and `relative_abundance`.",
        ),
        *summary_columns("tonnes, or a ratio"),
    ),
)
HELD_OUT = Artefact(
    "predict",
    "held_out",
    "With `held_out.share`: total catches, against the replicates of a fit that lacks that share.",
    (
        _GEAR,
        Column("sample", "text", "`fitted` or `held_out`, in that second fit."),
        Column("period", "text", "The fishing year, or `ALL`."),
        _EVENTS,
        Column("observed", "number", "Their recorded catch.", "kg"),
        *summary_columns("kg"),
        Column("p_value", "number", "Twice the share of replicates that are as far out."),
    ),
)
RATES = {
    "exploitation_rate": "Expected catch ÷ biomass, over all effort and the whole range.",
    "trimmed_rate": "The same, over the events and blocks that pass trimming.",
    "basic_safe": "With the stock spread evenly over its range.",
    "enhanced_safe": "With each fitted block's catch rate as its density, taken as known.",
}
RATE_DRAWS = Artefact(
    "predict",
    "draws",
    "With an informative efficiency: the draws of each exploitation rate.",
    (DRAW, _GEAR_OR_ALL, _YEAR, *(Column(name, "number", RATES[name]) for name in RATES)),
)
RISK = Artefact(
    "risk",
    "summary",
    "With an informative efficiency: the exploitation rate, and the risk.",
    (
        Column("species", "text", "The config's `label`."),
        Column("fishery_group", "text", "The gear, or `ALL`."),
        Column("period", "text", "The fishing year, or `current`."),
        Column("quantity", "text", "A rate of `predict/draws`; or `risk`, with a reference rate."),
        Column("phi", "number", "Null."),
        *summary_columns("a ratio"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)
