"""How the rows of observers and captures find their effort."""

from sefra_cli.drafting.document import blank, guess
from sefra_cli.drafting.keys import ENOUGH, Key, find_key, paired_identifiers
from sefra_cli.drafting.places import may_be_corners
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import EVENT, says
from sefra_cli.phrases import listing, percent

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
