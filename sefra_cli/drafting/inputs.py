"""Draft every table under `inputs`."""

from pathlib import Path

from sefra_cli.drafting import amounts, captures, links, places
from sefra_cli.drafting.cells import find_cells
from sefra_cli.drafting.document import Entry, blank, guess
from sefra_cli.drafting.keys import identifiers
from sefra_cli.drafting.roles import AMOUNTS, Roles
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import EVENT, says
from sefra_cli.phrases import listing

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
        counts_them = observers and not effort.table.find(*captures.STATUSES)
        captures.draft_counts(observers if observers and counts_them else effort, effort.table)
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
    if links.link_by_key(draft, effort, "event_id"):
        return
    if observers and draft is not observers and links.link_by_key(draft, observers, "observer_id"):
        return
    if not links.links_by_nearness(draft, effort):
        is_gridded = "position" in effort.keys or bool(effort.source.layout) or "cells" in drafts
        links.link_by_strata(draft, effort, is_gridded)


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
    captures.draft_captures(draft)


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
