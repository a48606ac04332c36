"""Event-level tables, and those in which grooming accounts for itself."""

from dataclasses import replace

from sefra_cli.config.columns import SOURCE_COLUMNS, Column
from sefra_cli.effort.columns import (
    CAPTURE_COLUMNS,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
)
from sefra_cli.pipeline.method import Artefact
from sefra_cli.pipeline.reading import READING_STEPS

_RULE = Column("rule", "text", "The grooming rule.")

_AS_READ = "Those that the config's rules name."

EVENTS_READ = Artefact(
    "ingest",
    "events",
    "Event-level effort as read, with the time of day in `date` and cells at their centres.",
    (*(each for each in EVENT_COLUMNS if each.name != "time"), *SOURCE_COLUMNS),
    more_columns=_AS_READ,
    bulk=True,
)
OBSERVERS_READ = Artefact(
    "ingest",
    "observers",
    "The observer table as read.",
    (*(each for each in OBSERVER_COLUMNS if each.name != "time"), *SOURCE_COLUMNS),
)
CAPTURES_READ = Artefact(
    "ingest",
    "captures",
    "The captures table as read.",
    (*(each for each in CAPTURE_COLUMNS if each.name != "time"), *SOURCE_COLUMNS),
    more_columns="The file's other columns, as text.",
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
OBSERVERS_SET_ASIDE = replace(
    SET_ASIDE, name="set_aside_observers", description="The observer records that were dropped."
)
CAPTURES_SET_ASIDE = replace(
    SET_ASIDE, name="set_aside_captures", description="The captures that were dropped."
)


def set_aside_of(table: str) -> Artefact:
    """Where the rows that were dropped from a table go."""
    named = {
        "effort": SET_ASIDE,
        "observers": OBSERVERS_SET_ASIDE,
        "captures": CAPTURES_SET_ASIDE,
    }
    about = f"The {table.replace('_', ' ')} that were dropped."
    return named.get(table) or replace(SET_ASIDE, name=f"set_aside_{table}", description=about)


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
