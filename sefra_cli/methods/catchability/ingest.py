"""Read the events, and give each its gear and the area that the gear affected."""

import numpy as np
import pandas as pd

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
from sefra_cli.maps.surfaces import read_surface, write_surfaces
from sefra_cli.methods.catchability.config import EVENT_COLUMNS, CatchabilityConfig, Catches, Gear
from sefra_cli.methods.catchability.equations import gear_area
from sefra_cli.methods.catchability.measures import is_plausible
from sefra_cli.methods.catchability.tables import EVENTS_READ
from sefra_cli.pipeline.context import Context

_KG = {"kg": 1, "t": 1000}


def run(context: Context[CatchabilityConfig]) -> None:
    config, unread = context.config, Problems()
    inputs, fields, tables = config.inputs, {}, []
    context.reading.has_stated_area = config.grid.area is not None
    for name, surface in inputs.covariates.items():
        with unread.gathering():
            fields[name, None] = read_surface(surface, f"inputs.covariates.{name}", context.reading)
    write_surfaces(context, dict(fields.items()))
    for key, source in {"effort": inputs.effort, "surveys": inputs.surveys}.items():
        gears = {
            name: gear
            for name, gear in config.gears.items()
            if not inputs.surveys or gear.survey == (key == "surveys")
        }
        if source:
            with unread.gathering():
                tables.append(_events(context, source, f"inputs.{key}", gears))
    context.problems.extend(unread)
    context.problems.raise_if_any()
    events = pd.concat(tables, ignore_index=True)
    if len(set(map(is_split, events["fishing_year"].unique()))) > 1:
        cause = "some fishing years are written as 2016/17, and some as 2017."
        raise refusal("inputs", cause, "Set a table's `year_is`, or `groom.fishing_year_start`.")
    context.write(EVENTS_READ, events)


def _events(
    context: Context[CatchabilityConfig], source: Catches, key: str, gears: dict[str, Gear]
) -> pd.DataFrame:
    problems, earlier = context.problems, len(context.problems)
    measured = {
        column: Column(column, "amount", "", may_be_empty=True, named_by=f"gears.{name}.{what}")
        for name, gear in gears.items()
        for what, each in gear.measures.items()
        if isinstance(each.source, str) and (column := header_key(each.source))
    }
    has_rules = any(gear.where for gear in gears.values())
    columns = [*EVENT_COLUMNS, *measured.values()]
    rows = read_table(source, columns, key, problems, has_rules, log=context.reading)
    if len(problems) > earlier:
        return rows
    if not {"date", "year", "fishing_year"} & set(rows):
        remedy = f"Name a `date`, `year` or `fishing_year` in `{key}.columns`."
        raise refusal(source.path, "this table does not say when each event was.", remedy)
    if "event_id" in rows:
        report_rows(
            problems,
            rows[rows.duplicated("event_id")],
            lambda row: f"the event {row.event_id} is listed again.",
            "Keep one row for each event, with the catch of the one species.",
        )
    rows = with_calendar(rows, context.config.groom.fishing_year_start)
    rows = rows.astype({"fishing_year": "str"})
    is_sole = len(gears) == 1 and "gear" not in rows
    members = {
        name: matches(
            rows, gear.where or ({} if is_sole else {"gear": name}), source, f"gears.{name}.where"
        )
        for name, gear in gears.items()
    }
    assigned = assign(rows, members, problems, "gears", "Write rules that put each row in one.")
    if context.config.groom.unmatched_rows == "stop":
        report_rows(
            problems,
            rows[assigned.isna()],
            lambda row: "this row is of no gear" + f" ({row.get('gear')})" * ("gear" in row) + ".",
            "Add its gear to `gears`, or set `groom.unmatched_rows: drop`.",
        )
    area = pd.Series(np.nan, rows.index)
    for name, gear in gears.items():
        area[assigned == name] = _area(rows[assigned == name], name, gear, problems)
    return rows.assign(
        gear=assigned.astype("str").fillna(""),
        gear_area=area.where(area > 0),
        catch=rows["catch"] * _KG[source.catch_unit],
        longitude=earth.east_of(rows["longitude"].to_numpy(), -180),
    )


def _area(rows: pd.DataFrame, name: str, gear: Gear, problems: Problems) -> pd.Series:
    if rows.empty:
        problems.add(f"gears.{name}", "no row is of this gear.", "Check its name, or remove it.")
    values = {}
    for what, each in gear.measures.items():
        column = rows[header_key(each.source)] if isinstance(each.source, str) else each.source
        written = pd.Series(column, rows.index, float)
        values[what], typical = written * each.factor, written[written > 0].median()
        if len(rows) and not is_plausible(gear.type, what, typical * each.factor):
            cause = f"a typical {what} of {number(typical)} {each.unit} is not plausible."
            cause = "no row of this gear has a value." if np.isnan(typical) else cause
            problems.add(f"gears.{name}.{what}", cause, "Check the column, and its unit.")
    if (stated := gear.door_to_wing) and "width" in values:
        wings = float(stated.wing_spread.source) * stated.wing_spread.factor
        if values["width"].median() > wings * stated.ratio**0.5:
            cause = "this is nearer the door spread than the wing spread, so it would count twice."
            problems.add(f"gears.{name}.width", cause, "Give the wings', or drop `door_to_wing`.")
    return gear_area(gear.type, values)
