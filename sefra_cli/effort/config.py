"""The config of effort, observer and capture tables, and of their grooming."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from sefra_cli.config.columns import unknown_columns
from sefra_cli.config.rules import Between, Where
from sefra_cli.config.schema import Conflict, Label, Section, TableSource
from sefra_cli.effort.columns import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
)
from sefra_cli.spatial.config import Corner, LandSource, RegionSource

EACH_ROW = "rows"


class EffortSource(TableSource):
    layout: Literal["summed", "events"] = "summed"
    """A row per year and fishery group, or a row per fishing event or grid cell."""
    unit: Label = "events"
    """What effort is counted in, such as `tows` or `thousand hooks`."""
    effort_from: str | None = None
    """Events: the column that holds effort, if not `effort`; or `rows`, to count each row as 1."""
    cell_size: float | None = Field(default=None, gt=0, le=90)
    """Events: makes each row a square of this many degrees, over which its effort is spread."""
    position: Corner = "centre"
    """Events: with `cell_size`, the point of the square that its position gives."""
    cells: TableSource | None = None
    """Events: a table with the position of each `cell_id`."""


class Inputs(Section):
    effort: EffortSource
    """All fishing effort, observed or not."""
    observers: TableSource | None = None
    """Events: a row per observed event, if the effort table does not mark them."""
    captures: TableSource | None = None
    """Events: a row per observed capture, if the effort table does not count them."""
    species_codes: TableSource | None = None
    """Events: a tree of the captures' species codes, which says what a vague code could be."""


class GroupRule(Section):
    where: Where | None = None
    """The group's rows, by any columns. The default is those whose `fishery_group` is its name."""
    within: RegionSource | None = None
    """Events: a region that the group's rows must also lie in."""
    effort_from: str | None = None
    """Events: replaces `inputs.effort.effort_from` for this group."""
    effort_unit: Label | None = None
    """What this group's effort is counted in, if not `inputs.effort.unit`."""


class Link(Section):
    hours: float = Field(default=2, gt=0, le=240)
    """The most that the times of a record and its event may differ."""
    km: float = Field(default=20, gt=0)
    """The most that their positions may differ."""


class Impute(Section):
    days: float = Field(default=7, gt=0, le=3660)
    """The furthest in time that the event which lends its value may be."""


class Grooming(Section):
    years: Between | None = None
    """The fishing years to keep. The default is all."""
    unmatched_rows: Literal["stop", "drop"] = "stop"
    """What to do with a row that is in no fishery group, or of a species not listed."""
    excess_coverage: Literal["stop", "raise_effort"] = "stop"
    """What to do where observed effort or overlap exceeds the total."""
    fishing_year_start: int = Field(default=1, ge=1, le=12)
    """Events: the month in which a fishing year begins. With 10, October 2016 is in 2016/17."""
    duplicates: Literal["drop", "stop", "keep"] = "drop"
    """Events: what to do with a row that repeats another."""
    study_area: RegionSource | None = None
    """Events: polygons or a box. Effort outside it is set aside."""
    land: LandSource | None = None
    """Events: polygons of land, or `coastline` for the built-in one. Without it, no check."""
    on_land: Literal["stop", "drop", "impute"] = "stop"
    """Events: with `land`, what to do with a position on it."""
    impute: Impute | None = None
    """Events: fills a missing position or effort from the vessel's nearest event in time."""
    incomplete_events: Literal["stop", "drop"] = "stop"
    """Events: what to do with one whose position or effort is still missing."""
    link: Link = Field(default_factory=Link)
    """Events: how near an observer or capture record without a key must be to its event."""
    unlinked_captures: Literal["stop", "drop"] = "stop"
    """Events: what to do with a capture that matches no observed event."""
    unknown_status: Literal["stop", "dead"] = "stop"
    """Events: what to do with a capture that is not marked as alive or dead."""
    unknown_values: list[str] = ["unknown", "U", "?", "NA"]
    """Events: what a capture's sex, age or species reads when it is not known, besides nothing."""
    assign_unknown: dict[str, str] = {}
    """Events: the value to give each of these columns of the captures where it is unknown."""
    unidentified_captures: Literal["stop", "exclude", "model"] = "stop"
    """Events: what to do with a capture that could be of more than one population."""


def event_keys_set(section: Section) -> list[str]:
    """The keys that only event-level input uses, where they are not at their defaults."""
    return [
        name
        for name, field in type(section).model_fields.items()
        if (field.description or "").startswith("Events:")
        and getattr(section, name)
        != field.get_default(call_default_factory=True, validated_data={})
    ]


def event_conflicts(inputs: Inputs, groom: Grooming) -> Iterator[Conflict]:
    effort = inputs.effort
    for keys, source, columns in [
        (("inputs", "effort"), effort, EVENT_COLUMNS),
        (("inputs", "effort", "cells"), effort.cells, CELL_COLUMNS),
        (("inputs", "observers"), inputs.observers, OBSERVER_COLUMNS),
        (("inputs", "captures"), inputs.captures, CAPTURE_COLUMNS),
        (("inputs", "species_codes"), inputs.species_codes, SPECIES_CODE_COLUMNS),
    ]:
        if source:
            yield from unknown_columns(source, columns, keys)
    if (effort.cells or effort.position != "centre") and not effort.cell_size:
        yield (
            ("inputs", "effort", "cell_size"),
            "cells of effort need a size.",
            "Give it in degrees.",
        )
    if groom.on_land != "stop" and not groom.land:
        yield ("groom", "on_land"), "nothing says where land is.", "Set `groom.land: coastline`."
    if groom.on_land == "impute" and not groom.impute:
        yield ("groom", "on_land"), "imputing is off.", "Set `groom.impute: {days: 7}`."
    if groom.land and effort.cell_size:
        cause = "a cell of effort can be fished though its centre is on land."
        yield ("groom", "land"), cause, "Remove this key. A map's cells with no data get no effort."
