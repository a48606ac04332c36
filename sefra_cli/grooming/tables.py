"""The columns of event-level tables, and the tables that reading and grooming them write."""

from dataclasses import replace

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column, Kind
from sefra_cli.pipeline.tables import READING_STEPS

CAPTURES = ("live_captures", "dead_captures")
UNKNOWN = "dead_of_unknown_status"  # those among `dead_captures` that were not recorded as dead
POSITION = ["longitude", "latitude"]
CELL_SIDES = ["cell_width", "cell_height"]
CELL = [*POSITION, *CELL_SIDES]
SOURCE = ["source_file", "source_line"]


def _optional(name: str, kind: Kind, description: str, unit: str = "") -> Column:
    return Column(name, kind, description, unit, required=False, may_be_empty=True)


def _filled(name: str, kind: Kind, description: str) -> Column:
    """Return a column that a table may lack, but that has no empty cell if it is there."""
    return Column(name, kind, description, required=False)


def _identifier(column: Column) -> Column:
    return replace(column, is_identifier=True)


_VESSEL = _identifier(_optional("vessel", "label", "The vessel."))
_DATE = _optional("date", "date", "The date, with or without a time of day.")
_TIME = _optional("time", "clock", "The time of day, if the date lacks it.")
_POSITION = (
    _optional("longitude", "longitude", "WGS84: −180 to 180, or 0 to 360.", "degrees"),
    _optional("latitude", "latitude", "WGS84.", "degrees"),
)
_TO_LINK_BY = (_VESSEL, _DATE, _TIME, *_POSITION)
_CELL_SIZE = _optional("cell_size", "label", "Width by height: `5`, `5x5` or `1x0.5`.", "degrees")
ALL_CAPTURES = replace(
    _optional(
        "captures",
        "count",
        "All the captures, if `columns` names this column. Captures that are neither live nor "
        "dead are of unknown status.",
        "animals",
    ),
    only_if_named=True,
)
_LIVE = _optional("live_captures", "count", "In place of a captures table.", "animals")
_DEAD = replace(_LIVE, name="dead_captures")
_FOR_STRATA = "For a link by strata or cells."
STRATUM_COLUMNS = (
    _optional("year", "count", f"The calendar year. {_FOR_STRATA}"),
    _optional("month", "month", _FOR_STRATA),
    _optional("fishing_year", "fishing_year", _FOR_STRATA),
    _identifier(_optional("cell_id", "label", _FOR_STRATA)),
    replace(_CELL_SIZE, description="For a link by cells, where they have several sizes."),
    _optional("fishery_group", "text", _FOR_STRATA),
)

EVENT_COLUMNS = (
    _identifier(_filled("event_id", "key", "Identifies the event, for repeats and links.")),
    replace(_VESSEL, description="Needed to impute, to link without a key, and for maps."),
    _filled("fishery_group", "label", "Not needed for one group, or if each has a rule."),
    replace(_DATE, may_be_empty=False),
    _TIME,
    _filled("year", "count", "The calendar year, in place of `date`."),
    _filled("month", "month", "With `year` or `fishing_year`; or with its year, as `2021-01`."),
    _filled("day", "count", "With `year` and `month`."),
    _filled("fishing_year", "fishing_year", "Used as it is, whatever the date."),
    *_POSITION,
    _identifier(
        _optional("cell_id", "label", "In place of a position, with `inputs.effort.cells`.")
    ),
    _CELL_SIZE,
    _optional("effort", "amount", "Not needed with `effort_from`.", "effort units"),
    _optional("observed", "flag", "Whether an observer watched all of the effort."),
    _optional(
        "observed_effort",
        "amount",
        "The part of the effort that an observer watched.",
        "effort units",
    ),
    _LIVE,
    _DEAD,
    ALL_CAPTURES,
)
CELL_COLUMNS = (
    _identifier(Column("cell_id", "text", "As in the effort table.")),
    *(replace(column, required=True, may_be_empty=False) for column in _POSITION),
    _CELL_SIZE,
)
OBSERVER_COLUMNS = (
    _identifier(
        _filled("observer_id", "text", "Identifies the record, for repeats and for its captures.")
    ),
    _identifier(
        _optional("event_id", "text", "Its event. Where empty, vessel, time and distance find it.")
    ),
    *_TO_LINK_BY,
    _optional(
        "observed_effort",
        "amount",
        "The effort that was observed. The default is all the effort of the event.",
        "effort units",
    ),
    *STRATUM_COLUMNS,
    _LIVE,
    _DEAD,
    replace(
        ALL_CAPTURES,
        description="All the captures, with or without the live and the dead.",
        only_if_named=False,
    ),
)
CAPTURE_COLUMNS = (
    _identifier(
        _filled(
            "capture_id",
            "text",
            "Identifies the capture. Without it, rows that are alike are all counted.",
        )
    ),
    _optional("species", "text", "Not needed for one species, or with `captures_where`."),
    _optional("alive", "flag", "Yes or no; or `alive` or `dead`."),
    _filled("count", "count", "The animals that the row stands for. The default is 1."),
    _optional("live_captures", "count", "In place of `alive`: how many lived.", "animals"),
    _optional("dead_captures", "count", "In place of `alive`: how many were dead.", "animals"),
    replace(ALL_CAPTURES, description="Another name for `count`, if `columns` names it."),
    _identifier(_optional("observer_id", "text", "Its observer record.")),
    _identifier(
        _optional("event_id", "text", "Its fishing event, in place of its observer record.")
    ),
    *_TO_LINK_BY,
    _optional("fishery_group", "text", "For gridded effort, where groups share a cell."),
    *STRATUM_COLUMNS[:-1],
)
TOTAL_COLUMNS = (
    _filled("year", "count", "The calendar year."),
    _filled("month", "month", "For totals by month."),
    _filled("fishing_year", "fishing_year", "In place of `year`."),
    _filled("fishery_group", "text", "For totals by group."),
    Column("effort", "amount", "The known total.", "effort units"),
)
NECROPSY_COLUMNS = (
    Column("cause", "text", "The cause of death. Leave out fishing, and unknown causes."),
    Column(
        "count", "count", "The animals that the row stands for. The default is 1.", "animals", False
    ),
)
SPECIES_CODE_COLUMNS = (
    Column("code", "text", "A species, or a code for animals not identified to species."),
    Column("parent_code", "text", "The code above it; empty at the top.", may_be_empty=True),
)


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
