"""Draft the fishery groups: one for each gear, with its own effort where it needs that."""

import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.phrases import listing
from sefra_cli.drafting.amounts import is_filled_by_gear, unnamed_amounts
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.inputs import Drafts
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import says, unit_of

_MOST_GEARS = 8  # more would leave few observed captures in each


def groups_block(drafts: Drafts) -> Block:
    effort, observers = drafts["effort"], drafts.get("observers")
    if effort.has("fishery_group"):
        return {}
    table = effort.table
    varied = [name for name in table.candidates("gear") if table.rows[name].nunique() > 1]
    link = observers.keys.get("link_by") if observers else None
    is_link_open = bool(link and link.kind == "blank")
    if observers and (observers.source.layout or link) and not is_link_open:
        varied = [name for name in varied if observers.table.headed(name)]
    if not (varied or effort.source.rivals):
        reason = "no column divides both the effort and its observed part into fisheries"
        return {"fishery_groups": guess({"fleet": Entry({"where": Entry({})})}, reason)}
    levels = [f"{name} has {listing(sorted(table.filled(name).unique()))}" for name in varied]
    gears = [name for name in varied if not says(name, "target|flag")]
    # Another logbook may have gears that this one lacks.
    is_settled = not (effort.source.rivals or is_link_open)
    if len(gears) == 1 and is_settled and (groups := _by_gear(effort, gears[0])):
        reason = (
            f"gears catch animals at different rates, so each code in {table.use(gears[0])} is a "
            f"group. Rename the groups as you like. To join two, write `where: "
            f"{{{scalar(gears[0])}: [CODE, CODE]}}`"
        )
        if others := [
            words for name, words in zip(varied, levels, strict=True) if name != gears[0]
        ]:
            reason += f". Other columns could divide them further: {'; '.join(others)}"
        return {"fishery_groups": guess(groups, reason)}
    rule = "{COLUMN: CODE}"
    if varied:
        rule = f"{{{scalar(varied[0])}: {scalar(table.filled(varied[0]).iloc[0])}}}"
    if effort.source.rivals:
        levels.append("the other logbooks may be of other fleets")
    comment = (
        f"Fishing that catches animals at different rates needs groups: {'; '.join(levels)}. "
        f"Write each group as `NAME: {{where: {rule}}}`. A group with another kind of effort also "
        "takes `effort_from: COLUMN` or `effort_from: rows`, and `effort_unit: UNIT`. "
        "For one group, write `{fleet: {}}`."
    )
    return {"fishery_groups": blank("the fishery groups, by name", comment)}


def _by_gear(effort: TableDraft, gear: str) -> Block:
    """Return a group for each code, or none if some rows might then be in no group, or in two."""
    table = effort.table
    codes = sorted(table.rows[gear].unique())
    folded = set(map(fold, codes)) - {"", fold(ALL)}
    are_names = len(folded) == len(codes) and all(code.isprintable() for code in codes)
    if not (are_names and table.is_whole and len(codes) <= _MOST_GEARS):
        return {}
    return {
        code: Entry({"where": Entry({gear: Entry(code)}), **_own_effort(effort, gear, code)})
        for code in codes
    }


def _own_effort(effort: TableDraft, gear: str, code: str) -> Block:
    """Return the keys of a gear that leaves the table's column of effort empty."""
    table, shared = effort.table, effort.header("effort")
    if not shared or is_filled_by_gear(table, shared, gear)[code]:
        return {}
    known, unnamed = (
        [header for header in headers if is_filled_by_gear(table, header, gear)[code]]
        for headers in (table.candidates("effort"), unnamed_amounts(effort))
    )
    empty = f"{shared} is empty or 0 in most rows of {code}"
    unit = blank("what its effort is counted in, such as tows")
    if len(known) == 1 and not unnamed and unit_of(known[0]):
        column = guess(table.use(known[0]), f"{empty}, and this column is filled")
        unit = blank(f"what {scalar(known[0])} counts, such as {unit_of(known[0])}")
        return {"effort_from": column, "effort_unit": unit}
    comment = f"{empty}." + (f" See {listing(known + unnamed)}." if known or unnamed else "")
    column = blank("its column of effort, or rows to count each row as 1", comment)
    return {"effort_from": column, "effort_unit": unit}


def rows_with_shared_effort(effort: TableDraft) -> pd.Series:
    """Return which rows are of a gear that uses the table's column of effort."""
    table, shared, gear = effort.table, effort.header("effort"), effort.table.find("gear")
    if not (shared and gear and gear in table.used):
        return pd.Series(True, table.rows.index)
    return table.rows[gear].map(is_filled_by_gear(table, shared, gear))
