"""The tables of scenarios and planning. All are of the current period."""

from sefra_cli.config.columns import Column
from sefra_cli.inference.artefacts import summary_columns
from sefra_cli.pipeline.method import Artefact
from sefra_cli.spatial.artefacts import MAP_CELL

_SPECIES = Column("species", "text", "The species, as the config names it.")
_GROUP = Column("fishery_group", "text", "The fishery group.")
_SCENARIO = Column("scenario", "text", "Its name in the config, or `current` for none.")
_UNIT = Column("effort_unit", "text", "What effort is counted in.")
_EFFORT = Column("effort", "number", "Current effort.", "effort units per year")

SCENARIOS = Artefact(
    "risk",
    "scenarios",
    "Current deaths and risk, had each scenario held.",
    (
        *(_SPECIES, _SCENARIO),
        Column(
            "quantity",
            "text",
            "`deaths`; `risk`; `expected_deaths`; and, within each draw, `change_in_deaths` and "
            "`change_in_risk`, both expected, and `relative_change`. With units, `unit_risk` is "
            "that of the one whose median is highest.",
        ),
        Column("population_unit", "text", "For `unit_risk`."),
        *summary_columns("animals per year, or a ratio"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)
SCENARIO_EFFORT = Artefact(
    "risk",
    "scenario_effort",
    "The effort that each scenario affects.",
    (
        *(_SCENARIO, _GROUP, _UNIT, _EFFORT),
        Column("closed", "number", "That in the closure.", "effort units per year"),
        Column("affected", "number", "That closed, scaled or moved.", "effort units per year"),
        Column("remaining", "number", "The group's in the scenario.", "effort units per year"),
    ),
)
HOTSPOTS = Artefact(
    "risk",
    "hotspots",
    "Cells and months, from the most deaths per unit of effort. No cell is withheld. Effort with "
    "no position is last.",
    (
        *(_SPECIES, _UNIT, *MAP_CELL[:3]),
        Column("month", "count", "From January; 0 if unknown."),
        *MAP_CELL[3:],
        _EFFORT,
        Column("expected_deaths", "number", "The posterior mean.", "animals per year"),
        Column("effort_closed", "number", "The share of effort in this row and those before."),
        Column("deaths_avoided", "number", "That of deaths, if the effort is not displaced."),
    ),
)
HOTSPOT_CELLS = Artefact(
    "risk",
    "hotspot_cells",
    "The same, with the months together. No cell is withheld.",
    tuple(each for each in HOTSPOTS.columns if each.name != "month"),
)
EFFORT_LIMITS = Artefact(
    "risk",
    "effort_limits",
    "The most effort that keeps P(risk > 1) under `planning.max_p_exceeds_1`.",
    (
        _SPECIES,
        Column("fishery_group", "text", "The group or total that is scaled; the rest stay."),
        Column("multiple", "number", "Of current effort. Null if none is low enough; at most 100."),
        Column("effort", "number", "Null if units differ, or at 100.", "effort units per year"),
        Column("effort_unit", "text", "Its unit; null if they differ."),
        Column("population_unit", "text", "With units: the one that bears least."),
        Column("unit_multiple", "number", "The multiple for that unit alone."),
    ),
)
VARIANCE_SHARES = Artefact(
    "risk",
    "variance_shares",
    "Each input's share of the variance of current risk.",
    (_SPECIES, Column("input", "text", "The input."), Column("share", "number", "They sum to 1.")),
)
COVERAGE = Artefact(
    "risk",
    "coverage",
    "What more observers would tell, over `planning.years`.",
    (
        *(_SPECIES, _GROUP),
        Column("coverage", "number", "The share of effort observed, at random; 0 is as now."),
        Column("expected_captures", "number", "Those that observers would see.", "animals"),
        Column("p_any_capture", "number", "The probability that they see one or more."),
        Column("cv_deaths", "number", "The CV of expected deaths, with those and past records."),
        Column("cv_alone", "number", "That of total captures, by a ratio from those alone."),
    ),
)
