"""Draft every table under `inputs`."""

from pathlib import Path

import pandas as pd

from sefra_cli.core.errors import InputError
from sefra_cli.core.phrases import listing, percent
from sefra_cli.drafting import amounts, places
from sefra_cli.drafting.document import Entry, blank, guess
from sefra_cli.drafting.files import Table
from sefra_cli.drafting.keys import ENOUGH, Key, find_key, identifiers, paired_identifiers
from sefra_cli.drafting.places import may_be_corners
from sefra_cli.drafting.roles import AMOUNTS, Roles, Source
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import EVENT, says
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.text import as_identifiers

_PLACE = r"area|zone|stratum|region|division|subarea"


def find_cells(effort: TableDraft, places: list[Table], polygons: list[Path]) -> TableDraft | None:
    """For effort that has no positions of its own."""
    table = effort.table
    headers = table.candidates("cell_id")
    headers += [name for name in table.headers if says(name, _PLACE) and not table.meanings[name]]
    for cells in [*places, *filter(None, map(_attributes, polygons))]:
        for header in headers:
            cited = table.filled(header).str.casefold()
            shares = {
                name: float(cited.isin(cells.rows[name].str.casefold()).mean())
                for name in cells.headers
                if cells.meanings[name] in {None, "cell_id"}
            }
            found = [name for name, share in shares.items() if share >= ENOUGH]
            # Any column that numbers the rows would match too.
            found = [name for name in found if header_key(name) == header_key(header)] or found
            if len(found) == 1:
                reason = f"it has the {header} of {percent(shares[found[0]], 0)} of the effort rows"
                draft = TableDraft(Source(cells, "it places the cells that the effort names"))
                draft.columns["cell_id"] = guess(cells.use(found[0]), reason)
                effort.columns["cell_id"] = guess(table.use(header), "it names the cells")
                return draft
    return None


def _attributes(path: Path) -> Table | None:
    from sefra_cli.inputs.polygons import read_features

    try:
        _, attributes = read_features(path, None, None, "inputs.effort.cells")
    except InputError:  # it needs a layer or a coordinate system, which is for the user to give
        return None
    columns = {str(header): as_identifiers(cells) for header, cells in attributes.items()}
    return Table(path, None, pd.DataFrame(columns), is_whole=True)


Drafts = dict[str, TableDraft]  # by role
_ORDER = ("effort", "observers", "captures", "effort_totals", "species_codes")


def draft_inputs(roles: Roles, polygons: list[Path]) -> Drafts:
    drafts = {role: TableDraft(roles.sources[role]) for role in _ORDER if role in roles.sources}
    effort, observers = drafts["effort"], drafts.get("observers")
    effort.keys.setdefault("layout", Entry("events"))
    places.draft_period(effort, with_day=True)
    places.draft_position(effort)
    effort.take("vessel")
    is_event = _has_events(effort)
    measure = amounts.draft_effort(effort, observers.table if observers else None, is_event)
    if cells := _draft_cells(effort, roles, polygons, is_event):
        drafts["cells"] = cells
    _draft_groups(drafts)
    if not observers:
        amounts.draft_coverage(effort, measure)
    elif not observers.source.layout:
        _draft_observers(observers, drafts, measure)
    if "captures" in drafts:
        _draft_captures(drafts["captures"], drafts)
    else:
        counts_them = observers and not effort.table.find(*amounts.STATUSES)
        amounts.draft_counts(observers if observers and counts_them else effort, effort.table)
    effort.take("event_id")
    for counting in filter(None, (effort, observers)):
        _question_species_rows(counting)
    if (totals := drafts.get("effort_totals")) and not totals.source.layout:
        places.draft_period(totals)
        totals.take("fishery_group")
        amounts.draft_alike(totals, "effort", effort.table, measure)
    if codes := drafts.get("species_codes"):
        _draft_species_codes(codes)
    return drafts


def _has_events(effort: TableDraft) -> bool:
    """Whether a row is one fishing event, and not a sum over a cell or a period."""
    is_numbered = any(says(header, EVENT) for header in identifiers(effort.table))
    return is_numbered or (effort.has("date", "day") and effort.has("vessel", "time"))


def _draft_cells(
    effort: TableDraft, roles: Roles, polygons: list[Path], is_event: bool
) -> TableDraft | None:
    table = effort.table
    if layout := effort.source.layout:
        if 0 < (step := places.least_step(table)) < float(layout.keys.get("cell_size", 0)):
            comment = f"The positions are {step:g} degrees apart, so the cells are smaller."
            effort.keys["cell_size"] = blank("the cells' size in degrees", comment)
    elif effort.has("latitude"):
        if table.find("cell_size") or places.is_on_grid(table, is_event):
            effort.keys |= places.draft_grid(effort)
    elif cells := find_cells(effort, roles.places, polygons):
        if cells.table in roles.places:
            places.draft_position(cells)
            effort.keys |= places.draft_grid(cells)
        return cells
    return None


def _draft_groups(drafts: Drafts) -> None:
    """Records that have no key and no group cannot tell groups apart."""
    effort, observers = drafts["effort"], drafts.get("observers")
    can_tell = observers is None or bool(
        identifiers(observers.table) or observers.table.find("vessel", "fishery_group")
    )
    if observers and observers.source.layout:
        can_tell = False
    if can_tell or effort.table.headed("fishery_group"):
        effort.take("fishery_group")


def _link(draft: TableDraft, drafts: Drafts) -> None:
    """By the surest means that the values allow."""
    effort, observers = drafts["effort"], drafts.get("observers")
    places.draft_period(draft)
    places.draft_position(draft)
    draft.take("vessel")
    if link_by_key(draft, effort, "event_id"):
        return
    if observers and draft is not observers and link_by_key(draft, observers, "observer_id"):
        return
    if not links_by_nearness(draft, effort):
        is_gridded = "position" in effort.keys or bool(effort.source.layout) or "cells" in drafts
        link_by_strata(draft, effort, is_gridded)


def _draft_observers(observers: TableDraft, drafts: Drafts, measure: str | None) -> None:
    effort, table = drafts["effort"], observers.table
    _link(observers, drafts)
    is_sample = "link_by" in observers.keys
    has_amount = table.find("observed_effort", "observed_share") or (
        measure and table.find("effort")
    )
    if is_sample and "effort_from" in effort.keys and not table.find(*AMOUNTS):
        observers.keys["effort_from"] = blank("rows, if each record is one fishing event")
    elif is_sample or has_amount:
        amounts.draft_alike(observers, "observed_effort", effort.table, measure)
    if marked := table.find("observed"):
        comment = f"{table.use(marked)} may mark rows that were not observed."
        observers.keys["where"] = blank("a rule that keeps the observed rows, or {}", comment)


def _draft_captures(draft: TableDraft, drafts: Drafts) -> None:
    if not draft.source.layout:
        _link(draft, drafts)
    amounts.draft_captures(draft)


def _question_species_rows(draft: TableDraft) -> None:
    if not draft.source.layout and (species := draft.table.find("species")):
        codes = sorted(draft.table.filled(species).unique())
        if len(codes) > 1:
            draft.keys["where"] = blank(
                "a rule that keeps each piece of effort once, or {} to keep every row",
                f"{draft.table.use(species)} has {listing(codes)}. If a row is repeated for each "
                "species, its effort would count several times.",
            )


def _draft_species_codes(codes: TableDraft) -> None:
    table = codes.table
    parents = table.filled(codes.take("parent_code") or "")
    others = [header for header in codes.unused_columns() if table.filled(header).is_unique]
    shares = {header: parents.isin(table.rows[header]).mean() for header in others}
    if shares and max(shares.values()) > 0:
        header = table.use(max(shares, key=shares.__getitem__))
        codes.columns["code"] = guess(header, "the parents are among its values")
    else:
        codes.columns["code"] = blank("the column of species codes")


_MOST_LEVELS = 60  # a column with more values is not a stratum


def link_by_key(draft: TableDraft, keyed: TableDraft, name: str) -> bool:
    """`name` is sefra's for the key. Every table that cites it must use the same columns."""
    earlier = keyed.columns[name].value if name in keyed.columns else None
    headers = [earlier] if isinstance(earlier, str) else earlier and list(earlier)
    key = find_key(keyed.table, draft.table, headers or None)
    if key is None:
        return False
    keyed.columns[name] = guess(_written(key, keyed, 0), "no two different rows share it")
    found = f"{percent(key.matched, 0)} of these rows are found by it in {keyed.table.title}"
    if not keyed.table.is_whole:
        found += ", among the rows that were looked at"
    draft.columns[name] = guess(_written(key, draft, 1), found)
    return True


def _written(key: Key, draft: TableDraft, side: int) -> str | list[str]:
    headers = [draft.table.use(pair[side]) for pair in key.pairs]
    return headers[0] if len(headers) == 1 else headers


def _share_found(draft: TableDraft, header: str, effort: TableDraft, in_effort: str) -> float:
    cells = draft.table.filled(header).str.casefold()
    known = effort.table.filled(in_effort).drop_duplicates().str.casefold()
    return float(cells.isin(known).mean()) if len(cells) else 0


def links_by_nearness(draft: TableDraft, effort: TableDraft) -> bool:
    vessel, in_effort = draft.header("vessel"), effort.header("vessel")
    if not (vessel and in_effort and draft.has("date") and effort.has("date", "day")):
        return False
    found = _share_found(draft, vessel, effort, in_effort)
    if found < ENOUGH and effort.table.is_whole:
        return False
    reason = (
        "no key matches the effort, so a row is linked by its vessel, time and place. The effort "
        f"has the vessel of {percent(found, 0)} of these rows. `groom.link` says how near is enough"
    )
    draft.columns["vessel"] = guess(vessel, reason)
    return True


def link_by_strata(draft: TableDraft, effort: TableDraft, is_gridded: bool) -> None:
    table, strata = draft.table, []
    if draft.has("fishing_year") and effort.has("fishing_year"):
        strata.append("fishing_year")
    elif draft.has("date", "year", "fishing_year", "month"):
        strata.append("year")
    if draft.has("date", "month") and effort.has("date", "month"):
        strata.append("month")
    if effort.has("fishery_group") and draft.take("fishery_group"):
        strata.append("fishery_group")
    if (effort.has("cell_id") and draft.take("cell_id")) or (is_gridded and draft.has("latitude")):
        strata.append("cell")
        if not draft.has("cell_id") and may_be_corners(table):
            comment = "These positions lie on a grid. They may be the corners of cells."
            draft.keys["position"] = blank("centre, or a corner such as south_west", comment)
    unmatched = [header for _, header in paired_identifiers(effort.table, table)]
    for header in draft.unused_columns():
        in_effort = effort.table.headed(header)
        if not in_effort or table.meanings[header] not in {None, "gear", "cell_id", "east_west"}:
            continue
        if says(header, EVENT):  # hauls of one number, in different trips, are no stratum
            continue
        is_level = effort.table.rows[in_effort].nunique() <= _MOST_LEVELS
        is_level &= not (table.numbers(header) % 1 > 0).any()
        if not (is_level or header in unmatched):
            continue
        if _share_found(draft, header, effort, in_effort) >= ENOUGH:
            strata.append(table.use(header))
            effort.table.use(in_effort)
        else:
            unmatched.append(header)
    unmatched = [header for header in dict.fromkeys(unmatched) if header not in strata]
    if strata and not unmatched:
        reason = "no key matches the effort, and both tables have these columns"
        draft.keys["link_by"] = guess(strata, reason)
        return
    comment = "No key names one row of the effort and matches these rows."
    if unmatched:
        comment += f" The effort has {listing(unmatched)} too, but the values give no sure link."
    if strata:
        comment += f" Both tables have {listing(strata)}."
    draft.keys["link_by"] = blank("a list of the columns that tie a row to its effort", comment)
