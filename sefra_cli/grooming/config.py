"""The config of effort, observer and capture tables, and of their grooming."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from sefra_cli.config.maps import Corner, LandSource, RegionSource
from sefra_cli.config.schema import (
    Between,
    CodedValueError,
    Conflict,
    Label,
    Section,
    TablePart,
    TableSource,
    Where,
    or_named_layout,
    unknown_columns,
)
from sefra_cli.core.tables import Column
from sefra_cli.grooming.tables import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    TOTAL_COLUMNS,
)
from sefra_cli.inputs.headers import header_key, names_by_header

EACH_ROW = "rows"
CELL_LINK = "cell"  # the cell of effort that holds a record's position, or that has its `cell_id`
Links = dict[str, str]  # from a column of the effort to the linked table's

# A key of the type `EventsOnly[...]` is refused beside a summed effort table.
_EVENTS_ONLY = object()
_Value = TypeVar("_Value")
EventsOnly = Annotated[_Value, _EVENTS_ONLY]

EffortCorner = Literal[Corner, "nearest_origin"]
Degrees = Annotated[float, Field(gt=0, le=90)]
CellSize = Annotated[
    Annotated[Degrees, Tag("<square>")]
    | Annotated[list[Degrees], Field(min_length=2, max_length=2), Tag("<sides>")],
    Discriminator(lambda value: "<sides>" if isinstance(value, list) else "<square>"),
]
LinkBy = Annotated[
    Annotated[list[str], Tag("<alike>")] | Annotated[dict[str, str], Tag("<paired>")],
    Discriminator(lambda value: "<paired>" if isinstance(value, dict) else "<alike>"),
]


class CellSource(TableSource):
    layer: str | None = None
    """For polygons: the layer, if the file has several."""
    crs: str | None = None
    """For polygons: the coordinate system. It replaces any that the file states."""


class SourceInParts(TableSource):
    known_columns: ClassVar[tuple[Column, ...]] = ()

    parts: dict[Label, TablePart] = {}
    """In place of `path`: files that are laid out differently, such as a logbook for each fleet.
    The keys of a part add to those of the table, or replace them."""

    @model_validator(mode="before")
    @classmethod
    def _with_path_of_first_part(cls, data: Any) -> Any:
        """The parts end with the same columns, so a message about those can name the first."""
        if isinstance(data, dict) and isinstance(data.get("path"), list):
            raise ValueError(
                "`path` takes one file or one pattern, and not a list. Give each file under "
                "`parts`, as in `parts: {trawl: {path: a.csv}, longline: {path: b.xlsx}}`."
            )
        if not (isinstance(data, dict) and isinstance(data.get("parts"), dict) and data["parts"]):
            return data
        if "path" in data:
            message = "this table has both `path` and `parts`. Make that file one of the parts."
            raise CodedValueError(message, "conflicting_keys")
        for name, part in data["parts"].items():
            if not (isinstance(part, dict) and "path" in part):
                message = f"the part {name} has no file. Give it a `path`."
                raise CodedValueError(message, "missing_key")
        return data | {"path": next(iter(data["parts"].values()))["path"]}

    @model_validator(mode="after")
    def _names_what_its_parts_name(self) -> Self:
        """A column that one part names is a column of the table, which every part must have."""
        known = {column.name for column in self.known_columns} - self.columns.keys()
        for part in self.parts.values():
            for name in map(header_key, (*part.columns, *part.constants)):
                if name in known:
                    self.columns[name] = name
        return self

    def headers_for(self, name: str) -> list[str | list[str]]:
        """Return all that the table and its parts write under `columns` for one column."""
        return [
            header
            for keys in (self, *self.parts.values())
            for written, header in keys.columns.items()
            if header_key(written) == name
        ]

    @model_serializer(mode="wrap")
    def _with_path_or_parts(self, serialize: SerializerFunctionWrapHandler) -> Any:
        data = serialize(self)
        data.pop("path" if data.get("parts") else "parts", None)
        return data


class LinkedSource(SourceInParts):
    known_columns = tuple(TOTAL_COLUMNS)

    link_by: LinkBy = []
    """The columns that tie each row to its effort, such as `[year, month, cell]`."""


class RecordSource(LinkedSource):
    known_columns = tuple(CAPTURE_COLUMNS)

    position: EffortCorner | None = None
    """For a link by `cell`: the point of the cell that a row's position gives."""


class ObserverSource(RecordSource):
    known_columns = tuple(OBSERVER_COLUMNS)

    effort_from: Literal["rows", "stratum"] | None = None
    """With no `observed_effort`: a record is 1 unit of effort, or all that it links to."""


class EffortSource(SourceInParts):
    known_columns = tuple(EVENT_COLUMNS)
    confirmed_by_writing = ("position",)

    layout: Annotated[Literal["summed", "events"], or_named_layout("summed", "events")] = "summed"
    """A row per year and group, or per fishing event or cell; or a named layout or its file."""
    unit: Label = "events"
    """What effort is counted in, such as `tows` or `thousand hooks`."""
    effort_from: EventsOnly[str | None] = None
    """For events: the column that holds effort, if not `effort`; or `rows`, to count each row as
    1."""
    cell_size: EventsOnly[CellSize | None] = None
    """For events: spreads each row's effort over a cell of this many degrees, or `[width,
    height]`."""
    position: EventsOnly[EffortCorner] = "centre"
    """For events: the point of the cell that its position gives."""
    cells: EventsOnly[CellSource | None] = None
    """For events: a table with the position of each `cell_id`, or polygons that have that
    column."""

    @property
    def cell_sides(self) -> tuple[float, float] | None:
        """Return the width and the height that `cell_size` gives."""
        if isinstance(self.cell_size, list):
            return self.cell_size[0], self.cell_size[1]
        return (self.cell_size, self.cell_size) if self.cell_size else None


class Inputs(Section):
    effort: EffortSource
    """All fishing effort, observed or not."""
    observers: EventsOnly[ObserverSource | None] = None
    """For events: a row per observed event or stratum, if the effort table does not mark them."""
    captures: EventsOnly[RecordSource | None] = None
    """For events: a row per observed capture, if the effort table does not count them."""
    effort_totals: EventsOnly[LinkedSource | None] = None
    """For events: known totals by year or group, to which the effort table is raised."""
    species_codes: EventsOnly[TableSource | None] = None
    """For events: a tree of the captures' species codes, which says what a vague code could be."""


class GroupRule(Section):
    where: Where | None = None
    """The group's rows, by any columns. The default is those whose `fishery_group` is its name."""
    within: EventsOnly[RegionSource | None] = None
    """For events: a region that the group's rows must also lie in."""
    effort_from: EventsOnly[str | None] = None
    """For events: replaces `inputs.effort.effort_from` for this group."""
    effort_unit: Label | None = None
    """What this group's effort is counted in, if not `inputs.effort.unit`."""


class Link(Section):
    hours: float = Field(default=2, gt=0, le=240)
    """The greatest difference between the times of a record and of its event."""
    km: float = Field(default=20, gt=0)
    """The greatest distance between a record and its event."""


class Impute(Section):
    days: float = Field(default=7, gt=0, le=3660)
    """The value is copied only from an event that is within this many days."""


class Grooming(Section):
    years: Between | None = None
    """The fishing years to keep. The default is all."""
    unmatched_rows: Literal["stop", "drop"] = "stop"
    """What to do with a row that is in no fishery group, or of a species not listed."""
    excess_coverage: Literal["stop", "raise_effort"] = "stop"
    """What to do where observed effort or overlap exceeds the total."""
    fishing_year_start: EventsOnly[int] = Field(default=1, ge=1, le=12)
    """For events: the month in which a fishing year begins. With 10, October 2016 is in 2016/17."""
    duplicates: EventsOnly[Literal["drop", "stop", "keep"]] = "drop"
    """For events: what to do with a row that repeats another."""
    study_area: EventsOnly[RegionSource | None] = None
    """For events: polygons or a box. Effort outside it is set aside."""
    land: EventsOnly[LandSource | None] = None
    """For events: polygons of land, or `coastline` for the built-in one. Without this key, sefra
    does not check for effort on land."""
    on_land: EventsOnly[Literal["stop", "drop", "impute"]] = "stop"
    """For events: with `land`, what to do with effort on it. `distribution` uses it for tag
    fixes."""
    impute: EventsOnly[Impute | None] = None
    """For events: fills a missing position or effort from the vessel's nearest event in time."""
    incomplete_events: EventsOnly[Literal["stop", "drop"]] = "stop"
    """For events: what to do with an event whose position or effort is still missing."""
    link: EventsOnly[Link] = Field(default_factory=Link)
    """For events: how near an observer or capture record without a key must be to its event."""
    unlinked_captures: EventsOnly[Literal["stop", "drop"]] = "stop"
    """For events: what to do with a capture that matches no observed event."""
    unknown_status: Literal["stop", "dead"] = "stop"
    """What to do with a capture that is not marked as alive or dead."""
    unknown_values: EventsOnly[list[str]] = ["unknown", "U", "?", "NA"]
    """For events: the words that mean that a capture's sex, age or species is not known. An empty
    cell always means that."""
    assign_unknown: EventsOnly[dict[str, str]] = {}
    """For events: the value to give each of these columns of the captures where it is unknown."""
    unidentified_captures: EventsOnly[Literal["stop", "exclude", "model"]] = "stop"
    """For events: what to do with a capture that could be of more than one population."""


def event_keys_set(section: Section) -> list[str]:
    """Return the keys that only event-level input uses, where they are not at their defaults."""
    keys = []
    for name, field in type(section).model_fields.items():
        if _EVENTS_ONLY in field.metadata:
            default = field.get_default(call_default_factory=True, validated_data={})
            if getattr(section, name) != default:
                keys.append(name)
    return keys


def event_conflicts(inputs: Inputs, groom: Grooming) -> Iterator[Conflict]:
    effort = inputs.effort
    for keys, source, columns in [
        (("inputs", "effort"), effort, EVENT_COLUMNS),
        (("inputs", "effort", "cells"), effort.cells, CELL_COLUMNS),
        (("inputs", "observers"), inputs.observers, OBSERVER_COLUMNS),
        (("inputs", "captures"), inputs.captures, CAPTURE_COLUMNS),
        (("inputs", "effort_totals"), inputs.effort_totals, TOTAL_COLUMNS),
        (("inputs", "species_codes"), inputs.species_codes, SPECIES_CODE_COLUMNS),
    ]:
        if source:
            yield from unknown_columns(source, columns, keys)
    if groom.on_land != "stop" and not groom.land:
        yield ("groom", "on_land"), "nothing says where land is.", "Set `groom.land: coastline`."
    if groom.on_land == "impute" and not groom.impute:
        yield ("groom", "on_land"), "imputing is off.", "Set `groom.impute: {days: 7}`."
    if groom.land and (effort.cell_size or effort.cells or "cell_size" in effort.columns):
        cause = "a cell of effort can be fished though its centre is on land."
        yield ("groom", "land"), cause, "Remove this key. A map's cells with no data get no effort."


def named_links(effort: EffortSource, source: LinkedSource) -> Links:
    """Return `link_by` in sefra's names. It may call a column by either table's header."""
    in_effort, in_source = names_by_header(effort), names_by_header(source)
    sefra_names = {column.name for column in EVENT_COLUMNS}
    links = {}
    for written in source.link_by:
        key = header_key(written)
        if isinstance(source.link_by, dict):
            other = header_key(source.link_by[written])
            links[in_effort.get(key, key)] = in_source.get(other, other)
            continue
        name = in_effort.get(key) or in_source.get(key, key)
        if name not in sefra_names:
            name = key
        links[name] = in_source.get(key, name)
    return links


def with_shared_headers(effort: EffortSource, source: LinkedSource) -> LinkedSource:
    """Give the source the effort's name for each header in `link_by`, since both tables have it."""
    if isinstance(source.link_by, dict):
        return source
    in_effort = names_by_header(effort)
    shared = {}
    for written in source.link_by:
        key = header_key(written)
        if in_effort.get(key, key) != key:
            shared[in_effort[key]] = written
    return source.model_copy(update={"columns": shared | source.columns})
