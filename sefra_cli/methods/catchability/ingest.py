"""Read the events, and give each its gear and the area that the gear affected."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Where
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import number
from sefra_cli.core.tables import Column
from sefra_cli.core.years import is_split
from sefra_cli.geo import earth
from sefra_cli.grooming.calendar import with_calendar
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.matching import assign, matches
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.maps.surfaces import SurfaceMap, read_surface, write_surfaces
from sefra_cli.methods.catchability.config import EVENT_COLUMNS, CatchabilityConfig, Catches, Gear
from sefra_cli.methods.catchability.equations import gear_area
from sefra_cli.methods.catchability.tables import EVENTS_READ
from sefra_cli.pipeline.compact import write_compact
from sefra_cli.pipeline.context import Context

_TO_EVENT_UNIT = {"kg": 1, "t": 1000, "numbers": 1}
# A typical value outside these, in km, hours and thousands of hooks, has the wrong unit.
_PLAUSIBLE: dict[str, tuple[float, float]] = {
    "width": (0.0005, 20),
    "length": (0.005, 200),
    "speed": (1, 20),
    "duration": (0.03, 14),
    "pots": (1, 10_000),
    "hooks": (0.001, 1e6),  # a row may be the sum of a trip or a cell
    "area": (1e-5, 500),
}
_WIDEST_TRAWL = 0.5


def run(context: Context[CatchabilityConfig]) -> None:
    config, inputs = context.config, context.config.inputs
    context.reading.has_stated_area = config.grid.area is not None
    unread = Problems()
    maps: dict[tuple[str, int | None], SurfaceMap] = {}
    for name, surface in inputs.covariates.items():
        with unread.gathering():
            maps[name, None] = read_surface(surface, f"inputs.covariates.{name}", context.reading)
    write_surfaces(context, maps)
    tables = []
    for key, source in {"inputs.effort": inputs.effort, "inputs.surveys": inputs.surveys}.items():
        gears = config.gears
        if inputs.surveys:
            is_survey = key == "inputs.surveys"
            gears = {name: gear for name, gear in gears.items() if gear.survey == is_survey}
        if source:
            with unread.gathering():
                tables.append(_read_events(context, source, key, gears))
    context.problems.extend(unread)
    context.problems.raise_if_any()
    events = pd.concat(tables, ignore_index=True)
    if len(set(map(is_split, events["fishing_year"].unique()))) > 1:
        cause = "some fishing years are written as 2016/17, and some as 2017."
        remedy = "Set a table's `year_is`, or `groom.fishing_year_start`."
        raise refusal("inputs", cause, remedy, "contradiction")
    write_compact(context, config.in_units(EVENTS_READ), events)


def _measured_columns(gears: dict[str, Gear]) -> list[Column]:
    columns = {}
    for name, gear in gears.items():
        for quantity, measure in gear.measures.items():
            if isinstance(measure.source, str):
                header, key = header_key(measure.source), f"gears.{name}.{quantity}"
                columns[header] = Column(header, "amount", "", may_be_empty=True, named_by=key)
    return [column for column in columns.values() if column.name]


def _read_events(
    context: Context[CatchabilityConfig], source: Catches, key: str, gears: dict[str, Gear]
) -> pd.DataFrame:
    problems, n_earlier = context.problems, len(context.problems)
    has_rules = any(gear.where for gear in gears.values())
    columns = [*EVENT_COLUMNS, *_measured_columns(gears)]
    rows = read_table(source, columns, key, problems, has_rules, log=context.reading)
    if len(problems) > n_earlier:
        return rows
    if not {"date", "year", "fishing_year"} & set(rows):
        cause = "this table does not say when each event was."
        remedy = f"Name a `date`, `year` or `fishing_year` in `{key}.columns`."
        raise refusal(source.path, cause, remedy, "missing_column")
    if "event_id" in rows:
        report_rows(
            problems,
            rows[rows.duplicated("event_id")],
            lambda row: f"the event {row.event_id} is listed again.",
            "Keep one row for each event, with the catch of the one species.",
            "repeated",
        )
    rows = with_calendar(rows, context.config.groom.fishing_year_start)
    rows = rows.astype({"fishing_year": "str"})
    is_only_gear = len(gears) == 1 and "gear" not in rows
    members = {}
    for name, gear in gears.items():
        default: Where = {} if is_only_gear else {"gear": name}
        members[name] = matches(rows, gear.where or default, source, f"gears.{name}.where")
    gear_of = assign(rows, members, problems, "gears", "Write rules that put each row in one.")
    if context.config.groom.unmatched_rows == "stop":
        remedy = "Add its gear to `gears`, or set `groom.unmatched_rows: drop`."
        report_rows(problems, rows[gear_of.isna()], _of_no_gear, remedy, "unmatched")
    area = pd.Series(np.nan, rows.index)
    measured = [column.name for column in _measured_columns(gears)]
    for name, gear in gears.items():
        area[gear_of == name] = _areas(rows.loc[gear_of == name, measured], name, gear, problems)
    return rows.assign(
        gear=gear_of.astype("str").fillna(""),
        gear_area=area.where(area > 0),
        catch=rows["catch"] * _TO_EVENT_UNIT[source.catch_unit],
        longitude=earth.east_of(rows["longitude"].to_numpy(), -180),
    )


def _of_no_gear(row: pd.Series) -> str:
    return f"this row is of no gear ({row.gear})." if "gear" in row else "this row is of no gear."


def _areas(rows: pd.DataFrame, name: str, gear: Gear, problems: Problems) -> pd.Series:
    """Return the area of each of one gear's events, and report measurements that look wrong."""
    if not len(rows):
        remedy = "Check its name, or remove it."
        problems.add(f"gears.{name}", "no row is of this gear.", remedy, "missing_data")
        return pd.Series(dtype=float)
    values = {}
    for quantity, measure in gear.measures.items():
        source = measure.source
        written = rows[header_key(source)] if isinstance(source, str) else source
        written = pd.Series(written, rows.index, float)
        values[quantity] = written * measure.factor
        typical = written[written > 0].median()
        low, high = _PLAUSIBLE[quantity]
        if gear.type == "trawl" and quantity == "width":
            high = _WIDEST_TRAWL
        key, remedy = f"gears.{name}.{quantity}", "Check the column, and its unit."
        if np.isnan(typical):
            problems.add(key, "no row of this gear has a value.", remedy, "missing_data")
        elif not low <= typical * measure.factor <= high:
            size = f"{number(typical)} {measure.unit}".strip()
            what = f"number of {quantity}" if quantity in {"hooks", "pots"} else quantity
            cause = f"a typical {what} of {size} is not plausible."
            problems.add(key, cause, remedy, "bad_value")
    if gear.door_to_wing and "width" in values:
        midway = gear.door_to_wing.wing_spread.constant * gear.door_to_wing.ratio**0.5
        if values["width"].median() > midway:
            cause = "this is nearer the door spread than the wing spread, so it would count twice."
            remedy = "Give the wings', or drop `door_to_wing`."
            problems.add(f"gears.{name}.width", cause, remedy, "contradiction")
    return gear_area(gear.type, values)
