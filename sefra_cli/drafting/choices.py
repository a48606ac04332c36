"""The choices that the files call for, and that only the analyst can make."""

from sefra_cli.drafting.captures import STATUSES, has_unknown_status
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.inputs import Drafts
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.inputs.dates import DateReader
from sefra_cli.phrases import count, listing

_MOST_LEVELS = 30
_USUAL_YEARS = 3  # the default of `risk.current_years`


def counting_table(drafts: Drafts) -> TableDraft:
    """The table that has the captures."""
    counting = (draft for draft in drafts.values() if draft.has("captures", *STATUSES))
    return drafts.get("captures") or next(counting)


def groups_block(drafts: Drafts) -> Block:
    effort, observers = drafts["effort"], drafts.get("observers")
    if effort.has("fishery_group"):
        return {}
    table = effort.table
    varied = [name for name in table.candidates("gear") if table.rows[name].nunique() > 1]
    if observers and (observers.source.layout or "link_by" in observers.keys):
        varied = [name for name in varied if observers.table.headed(name)]
    if not varied:
        reason = "no column divides both the effort and its observed part into fisheries"
        return {"fishery_groups": guess({"fleet": Entry({"where": Entry({})})}, reason)}
    levels = [f"{name} has {listing(sorted(table.filled(name).unique()))}" for name in varied]
    rule = f"{{{scalar(varied[0])}: {scalar(table.filled(varied[0]).iloc[0])}}}"
    comment = (
        f"Fishing that catches animals at different rates needs groups: {'; '.join(levels)}. Write "
        f"each group as `NAME: {{where: {rule}}}`. For one group, write `{{fleet: {{}}}}`."
    )
    return {"fishery_groups": blank("the fishery groups, by name", comment)}


def terms_block(drafts: Drafts) -> Block:
    table = drafts["effort"].table
    factors = [
        header
        for header, meaning in table.meanings.items()
        if meaning in {None, "gear", "fishery_group", "month", "east_west", "north_south"}
        and 1 < table.rows[header].nunique() <= _MOST_LEVELS
    ]
    comment = "Write `{}` for a capture rate that changes only with the year."
    if factors:
        comment += f" A term is written as `{scalar(factors[0])}: {{type: factor}}`."
        comment += f" These columns have few values: {listing(factors, most=30)}."
    return {"terms": blank("the terms that the capture rate depends on", comment)}


def groom_block(drafts: Drafts, polygons: list[str], has_maps: bool, method: str) -> Block:
    counting, observers, groom = counting_table(drafts), drafts.get("observers"), {}
    is_public = bool(observers and observers.source.layout)
    if observers and (years := _shared_years(drafts["effort"], observers)):
        groom["years"] = years
    if polygons or is_public:
        comment = "A box is written as `{west: W, east: E, south: S, north: N}`."
        if polygons:
            comment += (
                f" Polygons are written as `{{path: {scalar(polygons[0])}}}`. Nothing shows "
                f"whether {listing(polygons)} is the study area, land or a closure."
            )
        groom["study_area"] = blank("the area to assess, or null for all of the effort", comment)
    if is_public:
        comment = "Public tables leave out cells with few vessels, so observed effort may be more."
        groom["excess_coverage"] = blank("stop or raise_effort", comment)
    if method == "sefra" and counting.has("alive", STATUSES[0]) and has_unknown_status(counting):
        groom["unknown_status"] = blank("stop or dead", "Some captures are neither alive nor dead.")
    species = counting.header("species")
    if species and counting.table.filled(species).nunique() > 1:
        comment = "Write drop if some captures are of species that you do not assess."
        groom["unmatched_rows"] = blank("stop or drop", comment)
    groom |= _gaps(drafts["effort"], has_maps)
    if has_maps:
        comment = "Captures may lie where a map has no animals."
        groom["zero_density_captures"] = blank("stop, floor or drop", comment)
    return groom


def _gaps(effort: TableDraft, has_maps: bool) -> Block:
    needed = ["effort", "longitude", "latitude"] if has_maps else ["effort"]
    headers = filter(None, map(effort.header, needed))
    gaps = [header for header in headers if (effort.table.rows[header] == "").any()]
    if not gaps:
        return {}
    keys = {}
    if effort.has("vessel") and effort.has("date"):
        comment = "An empty cell can be filled from the vessel's nearest event in time."
        keys["impute"] = blank("a limit in days, or null", f"{comment} Write `{{days: N}}`.")
    comment = f"Some rows have no value in {listing(gaps)}."
    return keys | {"incomplete_events": blank("stop or drop", comment)}


def risk_block(effort: TableDraft) -> Block:
    risk = {"phi": blank("the calibration of the threshold, above 0 and at most 1")}
    if effort.table.is_whole and 0 < (years := _count_years(effort)) < _USUAL_YEARS:
        comment = f"The effort covers {count(years, 'year')}, and the default is {_USUAL_YEARS}."
        risk["current_years"] = blank("the number of years in the current period", comment)
    return risk


def _count_years(effort: TableDraft) -> int:
    for name in ("fishing_year", "year"):
        if header := effort.header(name):
            return effort.table.filled(header).nunique()
    if not (header := effort.header("date") or effort.header("month")):
        return 0
    cells = effort.table.filled(header).drop_duplicates()
    years = DateReader().parse(cells)[0].dt.year
    written = cells.str.extract(r"((?:19|20)\d\d)", expand=False).astype("float64")
    return years.fillna(written).nunique()


def _shared_years(effort: TableDraft, observers: TableDraft) -> Entry | None:
    """For tables whose years differ: the span that both have."""
    spans = []
    for draft in (effort, observers):
        if not (header := draft.header("year")):
            return None
        years = draft.table.numbers(header)
        spans.append((years.min(), years.max()))
    if spans[0] == spans[1] or not (effort.table.is_whole and observers.table.is_whole):
        return None
    effort_span, observed_span = (f"{first:.0f} to {last:.0f}" for first, last in spans)
    comment = (
        f"The effort is from {effort_span}, and the observers are from {observed_span}. Write the "
        "years as `{min: FIRST, max: LAST}`."
    )
    return blank("the years to assess, or null for all", comment)
