"""The columns of event-level tables, and the tables that reading and grooming them write."""

from dataclasses import replace

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.grooming.columns import (
    CAPTURE_COLUMNS,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    STRATUM_COLUMNS,
    TOTAL_COLUMNS,
    UNKNOWN,
)
from sefra_cli.pipeline.tables import READING_STEPS

_RULE = Column("rule", "text", "The grooming rule.")

_AS_READ = "Those that the config's rules name."
_CELL_SIDES = (
    Column("cell_width", "amount", "For gridded effort, its cell's width.", "degrees", False),
    Column("cell_height", "amount", "Its height.", "degrees", required=False),
)
_UNKNOWN = Column(
    UNKNOWN, "count", "Those of `dead_captures` whose status is unknown.", "animals", False, True
)


def _as_stored(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """Return the columns as stored: with the time in `date`, and all captures by status."""
    kept = [column for column in columns if column.name not in {"time", "captures"}]
    return (*kept, _UNKNOWN, *SOURCE_COLUMNS)


EVENTS_READ = Artefact(
    "ingest",
    "events",
    "Event-level effort as read, with the time of day in `date` and cells at their centres.",
    (*_as_stored(EVENT_COLUMNS), *_CELL_SIDES),
    more_columns=_AS_READ,
    bulk=True,
)
OBSERVERS_READ = Artefact(
    "ingest",
    "observers",
    "The observer table as read.",
    _as_stored(OBSERVER_COLUMNS),
    more_columns="Those that link it to effort, and those that the config asks of the effort.",
)
CAPTURES_READ = Artefact(
    "ingest",
    "captures",
    "The captures table as read.",
    _as_stored(tuple(column for column in CAPTURE_COLUMNS if column not in STRATUM_COLUMNS)),
    more_columns="Those that link it by strata; and the file's other columns, as text.",
)
TOTALS_READ = Artefact(
    "ingest",
    "effort_totals",
    "The known totals of effort as read.",
    (*TOTAL_COLUMNS, *SOURCE_COLUMNS),
    more_columns="Those that link it to effort.",
)
CELL_SHAPES = Artefact(
    "ingest",
    "cell_shapes",
    "The cells of effort that are polygons, other than rectangles.",
    (
        Column("cell_id", "text", "As in the effort table."),
        Column("longitude", "longitude", "The point inside that stands for it.", "degrees"),
        Column("latitude", "latitude", "", "degrees"),
        Column("wkt", "text", "Its outline in degrees, as well-known text."),
    ),
)
SPECIES_CODES = Artefact(
    "ingest",
    "species_codes",
    "The tree of species codes as read.",
    (*SPECIES_CODE_COLUMNS, *SOURCE_COLUMNS),
)
_WHEN_AND_WHERE = (
    Column("fishery_group", "label", "The event's fishery group."),
    Column("fishing_year", "label", "Its fishing year."),
    Column("month", "month", "Its month, from January; 0 if unknown."),
    Column("longitude", "longitude", "Its position, or its cell's centre.", "degrees", False),
    Column("latitude", "latitude", "", "degrees", required=False),
    *_CELL_SIDES,
)
EVENTS = Artefact(
    "groom",
    "events",
    "The events used.",
    (
        *_WHEN_AND_WHERE,
        Column("vessel", "label", "The vessel.", required=False),
        Column("effort", "amount", "All effort.", "the group's effort unit"),
        Column("observed_effort", "amount", "Observed effort.", "the group's effort unit"),
        Column(
            "is_spread",
            "flag",
            "1 where observed effort is a share of its stratum's, so its place is not known.",
            required=False,
        ),
        *SOURCE_COLUMNS,
    ),
    more_columns="Any that `density.column` names.",
    bulk=True,
)
CAPTURES_USED = Artefact(
    "groom",
    "captures",
    "The observed captures used, each at its event: a row for each unit that it could be of.",
    (
        Column("capture", "count", "The same in all the rows of one capture."),
        Column("species", "text", "The species, as the config names it."),
        Column("population_unit", "text", "`species/unit`, or the species if it has no units."),
        *_WHEN_AND_WHERE,
        Column(
            "is_spread",
            "flag",
            "1 where only its stratum is known. It then has the place of one event in that.",
            required=False,
        ),
        Column("live_captures", "count", "Caught alive.", "animals"),
        Column("dead_captures", "count", "Caught dead.", "animals"),
        *SOURCE_COLUMNS,
    ),
    more_columns="Any that `density.column` names.",
)
LEDGER = Artefact(
    "groom",
    "ledger",
    "Each grooming rule, in the order applied, with what it cost.",
    READING_STEPS.columns,
)
SET_ASIDE = Artefact(
    "groom",
    "set_aside",
    "The rows of effort that grooming dropped.",
    (*SOURCE_COLUMNS, _RULE, Column("reason", "text", "Why the row was dropped.")),
    more_columns="The row's own columns.",
)


def set_aside_of(table: str) -> Artefact:
    """Return the artefact that holds the rows that were dropped from a table."""
    if table == "effort":
        return SET_ASIDE
    noun = "observer records" if table == "observers" else table.replace("_", " ")
    description = f"The {noun} that were dropped."
    return replace(SET_ASIDE, name=f"set_aside_{table}", description=description)


OBSERVERS_SET_ASIDE = set_aside_of("observers")
CAPTURES_SET_ASIDE = set_aside_of("captures")
NECROPSIES_SET_ASIDE = set_aside_of("necropsies")
CHANGES = Artefact(
    "groom",
    "changes",
    "The cells that grooming altered.",
    (
        *SOURCE_COLUMNS,
        _RULE,
        Column("column", "text", "The column altered."),
        Column("old_value", "number", "The value before; null if there was none."),
        Column("new_value", "number", "The value after."),
    ),
)
