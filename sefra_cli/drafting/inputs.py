"""Draft every table under `inputs`, and the links that tie its rows to the effort."""

from pathlib import Path

import pandas as pd

from sefra_cli.core.errors import InputError
from sefra_cli.core.phrases import listing, percent
from sefra_cli.drafting import amounts, places
from sefra_cli.drafting.document import Entry, blank, guess
from sefra_cli.drafting.files import Table
from sefra_cli.drafting.keys import (
    ENOUGH_MATCHED,
    Key,
    find_key,
    find_partial_key,
    identifiers,
    paired_identifiers,
)
from sefra_cli.drafting.roles import AMOUNTS, Roles, Source
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import EVENT, says
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.text import as_identifiers

Drafts = dict[str, TableDraft]  # by role
_ORDER = ("effort", "observers", "captures", "effort_totals", "species_codes")
_MOST_LEVELS = 60  # a column with more values is not a stratum
_SOME_MATCHED = 0.1  # of the rows. Fewer may match a key by chance.
_PLACE = r"area|zone|stratum|region|division|subarea"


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
    if captures := drafts.get("captures"):
        if not captures.source.layout:
            _link(captures, drafts)
        amounts.draft_captures(captures)
    else:
        counting = effort if effort.table.find(*amounts.STATUSES) else observers or effort
        amounts.draft_counts(counting, effort.table)
    effort.take("event_id")
    amounts.question_rows_as_effort(effort)
    amounts.note_effort_by_gear(effort)
    _question_vessel(effort)
    for draft in filter(None, (effort, observers)):
        _question_species_rows(draft)
    totals = drafts.get("effort_totals")
    if totals and not totals.source.layout:
        places.draft_period(totals)
        totals.take("fishery_group")
        amounts.draft_in_effort_unit(totals, "effort", effort.table, measure)
    if codes := drafts.get("species_codes"):
        _draft_species_codes(codes)
    return drafts


def _has_events(effort: TableDraft) -> bool:
    """Return whether a row is one fishing event, and not a sum over a cell or a period."""
    is_numbered = any(says(header, EVENT) for header in identifiers(effort.table))
    return is_numbered or (effort.has("date", "day") and effort.has("vessel", "time"))


def _draft_cells(
    effort: TableDraft, roles: Roles, polygons: list[Path], is_event: bool
) -> TableDraft | None:
    """Draft the effort's grid. Return the table that places its cells, if another does."""
    table = effort.table
    if layout := effort.source.layout:
        step = places.least_step(table)
        if 0 < step < float(layout.keys.get("cell_size", 0)):
            comment = f"The positions are {step:g} degrees apart, so the cells are smaller."
            effort.keys["cell_size"] = blank("the cells' size in degrees", comment)
    elif effort.has("latitude"):
        if table.find("cell_size") or places.is_on_grid(table, is_event):
            effort.keys |= places.draft_grid(effort)
    elif cells := _find_cells(effort, roles.places, polygons):
        if cells.table in roles.places:
            places.draft_position(cells)
            effort.keys |= places.draft_grid(cells)
        return cells
    return None


def _find_cells(effort: TableDraft, tables: list[Table], polygons: list[Path]) -> TableDraft | None:
    """Return the table of cells for effort that has no positions of its own."""
    table = effort.table
    headers = table.candidates("cell_id")
    headers += [name for name in table.headers if says(name, _PLACE) and not table.meanings[name]]
    for cells in [*tables, *filter(None, map(_attributes_of_polygons, polygons))]:
        for header in headers:
            cited = table.filled(header).str.casefold()
            shares = {
                name: float(cited.isin(cells.rows[name].str.casefold()).mean())
                for name in cells.headers
                if cells.meanings[name] in {None, "cell_id"}
            }
            matching = [name for name, share in shares.items() if share >= ENOUGH_MATCHED]
            # Any column that numbers the rows would match too.
            matching = [
                name for name in matching if header_key(name) == header_key(header)
            ] or matching
            if len(matching) == 1:
                share = percent(shares[matching[0]], 0)
                reason = f"it has the {header} of {share} of the effort rows"
                draft = TableDraft(Source(cells, "it places the cells that the effort names"))
                draft.columns["cell_id"] = guess(cells.use(matching[0]), reason)
                effort.columns["cell_id"] = guess(table.use(header), "it names the cells")
                return draft
    return None


def _attributes_of_polygons(path: Path) -> Table | None:
    from sefra_cli.inputs.polygons import read_features

    try:
        _, attributes = read_features(path, None, None, "inputs.effort.cells")
    except InputError:  # it needs a layer or a coordinate system, which is for the user to give
        return None
    columns = {str(header): as_identifiers(cells) for header, cells in attributes.items()}
    return Table(path, None, pd.DataFrame(columns), is_whole=True)


def _draft_groups(drafts: Drafts) -> None:
    """Draft the effort's fishery group, unless the observers' records cannot tell groups apart."""
    effort, observers = drafts["effort"], drafts.get("observers")
    if observers and not effort.table.headed("fishery_group"):
        has_link = identifiers(observers.table) or observers.table.find("vessel", "fishery_group")
        if observers.source.layout or not has_link:
            return
    effort.take("fishery_group")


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
        amounts.draft_in_effort_unit(observers, "observed_effort", effort.table, measure)
    if mark := table.find("observed"):
        comment = f"{table.use(mark)} may mark rows that were not observed."
        observers.keys["where"] = blank("a rule that keeps the observed rows, or {}", comment)


def _question_vessel(effort: TableDraft) -> None:
    """Ask for the vessel, since a report withholds every map cell whose vessels are not known."""
    if effort.has("vessel") or not places.has_points(effort):
        return
    table = effort.table
    repeating = [
        header
        for header in effort.unused_columns()
        if table.meanings[header] is None
        and 1 < table.filled(header).nunique() <= len(table.rows) / 2
        and header not in amounts.unnamed_amounts(effort)
        and not table.has_fractions(header)
    ]
    if repeating:
        effort.columns["vessel"] = blank(
            "the column that names the vessel",
            f"No header names the vessel, but see {listing(repeating)}. Without vessels, the "
            "report withholds the maps of fishing. If no column names them, remove this key.",
        )


def _question_species_rows(draft: TableDraft) -> None:
    """Ask about a table of effort that may repeat each row for several species."""
    species = draft.table.find("species")
    codes = sorted(draft.table.filled(species).unique()) if species else []
    if species and len(codes) > 1 and not draft.source.layout:
        draft.keys["where"] = blank(
            "a rule that keeps each piece of effort once, or {} to keep every row",
            f"{draft.table.use(species)} has {listing(codes)}. "
            "If a row is repeated for each species, its effort would count several times.",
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


def _link(draft: TableDraft, drafts: Drafts) -> None:
    """Link a table to the effort, by the surest means that the values allow."""
    effort, observers = drafts["effort"], drafts.get("observers")
    places.draft_period(draft)
    places.draft_position(draft)
    draft.take("vessel")
    if _link_by_key(draft, effort, "event_id"):
        return
    if observers and draft is not observers and _link_by_key(draft, observers, "observer_id"):
        return
    if not _link_by_nearness(draft, effort):
        is_gridded = "position" in effort.keys or bool(effort.source.layout) or "cells" in drafts
        _link_by_strata(draft, effort, is_gridded)


def _link_by_key(draft: TableDraft, keyed: TableDraft, name: str) -> bool:
    """Draft the key that sefra calls `name` in both tables. Return whether there is one."""
    headers = None
    if name in keyed.columns:  # every table that cites the key must use the same columns
        written = keyed.columns[name].value
        headers = [written] if isinstance(written, str) else list(written or ())
    key, elsewhere = find_key(keyed.table, draft.table, headers), ""
    if key is None and keyed.source.rivals:
        key, elsewhere = _key_with_rivals(draft.table, keyed.source, headers)
    if key is None:
        return False
    keyed_headers, citing_headers = zip(*key.pairs, strict=True)
    keyed.columns[name] = guess(_use_all(keyed, keyed_headers), "no two different rows share it")
    reason = f"{percent(key.matched, 0)} of these rows are found by it in {keyed.table.title}"
    reason += elsewhere
    if not keyed.table.is_whole:
        reason += ", among the rows that were looked at"
    draft.columns[name] = guess(_use_all(draft, citing_headers), reason)
    return True


def _key_with_rivals(
    citing: Table, source: Source, headers: list[str] | None
) -> tuple[Key | None, str]:
    """Return a key that matches enough rows once the rivals count too, and what those match."""
    key = find_partial_key(source.table, citing, headers)
    found = {rival: find_partial_key(rival, citing) for rival in source.rivals}
    if key is None:
        return None, ""
    cited = {header for _, header in key.pairs}
    shares = {
        rival: other.matched
        for rival, other in found.items()
        if other and {header for _, header in other.pairs} == cited
    }
    if key.matched + sum(shares.values()) < ENOUGH_MATCHED:
        return None, ""
    words = (f"{percent(share, 0)} in {rival.title}" for rival, share in shares.items())
    return key, f", and {listing(words)}"


def _use_all(draft: TableDraft, headers: tuple[str, ...]) -> str | list[str]:
    draft.table.used.update(headers)
    return headers[0] if len(headers) == 1 else list(headers)


def _share_found(draft: TableDraft, header: str, effort: TableDraft, in_effort: str) -> float:
    cells = draft.table.filled(header).str.casefold()
    known = effort.table.filled(in_effort).drop_duplicates().str.casefold()
    return float(cells.isin(known).mean()) if len(cells) else 0


def _link_by_nearness(draft: TableDraft, effort: TableDraft) -> bool:
    """Draft a link by vessel, time and place. Return whether the tables allow one."""
    vessel, in_effort = draft.header("vessel"), effort.header("vessel")
    if not (vessel and in_effort and draft.has("date") and effort.has("date", "day")):
        return False
    share = _share_found(draft, vessel, effort, in_effort)
    if share < ENOUGH_MATCHED and effort.table.is_whole:
        return False
    reason = (
        "no key matches the effort, so a row is linked by its vessel, time and place. "
        f"The effort has the vessel of {percent(share, 0)} of these rows. "
        "`groom.link` says how near is enough"
    )
    draft.columns["vessel"] = guess(vessel, reason)
    return True


def _known_strata(draft: TableDraft, effort: TableDraft, is_gridded: bool) -> list[str]:
    """Return the periods, groups and cells that both tables have."""
    strata = []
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
        if not draft.has("cell_id") and places.may_be_corners(draft.table):
            comment = "These positions lie on a grid. They may be the corners of cells."
            draft.keys["position"] = blank("centre, or a corner such as south_west", comment)
    return strata


def _link_by_strata(draft: TableDraft, effort: TableDraft, is_gridded: bool) -> None:
    """Draft `link_by`. It is a blank if a column that both tables have does not match."""
    table, strata = draft.table, _known_strata(draft, effort, is_gridded)
    unmatched = [header for _, header in paired_identifiers(effort.table, table)]
    for header in draft.unused_columns():
        in_effort = effort.table.headed(header)
        if not in_effort or table.meanings[header] not in {None, "gear", "cell_id", "east_west"}:
            continue
        if says(header, EVENT):  # hauls of one number, in different trips, are no stratum
            continue
        has_few_values = effort.table.rows[in_effort].nunique() <= _MOST_LEVELS
        is_level = has_few_values and not table.has_fractions(header)
        if not (is_level or header in unmatched):
            continue
        if _share_found(draft, header, effort, in_effort) >= ENOUGH_MATCHED:
            strata.append(table.use(header))
            effort.table.use(in_effort)
        else:
            unmatched.append(header)
    unmatched = [header for header in dict.fromkeys(unmatched) if header not in strata]
    if (key := find_partial_key(effort.table, table)) and key.matched >= _SOME_MATCHED:
        headers = listing(header for _, header in key.pairs)
        comment = (
            f"{percent(key.matched, 0)} of these rows are found in {effort.table.title} by "
            f"{headers}. The rest may be in a file or a sheet of effort that the draft does not "
            "read. If so, add it, and replace this key with `event_id` under the `columns` of both "
            "tables. Link by other columns only if the rows have no key."
        )
        draft.keys["link_by"] = blank("a list of the columns that tie a row to its effort", comment)
        return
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
