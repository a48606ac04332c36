"""Draft the keys beside `inputs`: species, groups, terms, grooming, priors and risk.

The files cannot show these choices, so every number here is a blank.
"""

import re
from pathlib import Path

from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.drafting import places
from sefra_cli.drafting.amounts import STATUSES, has_unknown_status, unnamed_amounts
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.files import Table, relative_path
from sefra_cli.drafting.groups import rows_with_shared_effort
from sefra_cli.drafting.inputs import Drafts
from sefra_cli.drafting.roles import Roles, Source
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import words_of
from sefra_cli.inputs.dates import DateReader, parse_month
from sefra_cli.inputs.formats import Format, kind_of

_ANIMAL = "animal"
_NOT_A_NAME = (
    r"dens|densit\w+|densidade?|abundan\w+|mapa?|carte|distribu\w+|simulated|grid|per|km|sqkm"
    r"|spring|summer|autumn|fall|winter"
)
_MOST_LEVELS = 30
_USUAL_YEARS = 3  # the default of `risk.current_years`
Map = Path | Table


def species_block(
    drafts: Drafts, roles: Roles, maps: list[Map], folder: Path, method: str
) -> Entry:
    maps_by_species: dict[str, list[Map]] = {}
    for density in maps:
        maps_by_species.setdefault(_species_name(density), []).append(density)
    has_several = len(maps_by_species) > 1
    block: Block = {}
    for name, densities in (maps_by_species or {_ANIMAL: []}).items():
        keys = _captures_where(drafts.get("captures"), has_several, is_first=not block)
        if method == "sefra":
            keys |= _demography(roles)
        if densities:
            keys["density"] = _density_entry(densities, folder)
        block[name] = Entry(keys) if name == _ANIMAL else guess(keys, "the name of its map says so")
    comment = "Give each species the name that you want in the report."
    if method == "sefra" and not maps:
        comment += " No file is a density map, so the animals are taken to be evenly spread."
    return Entry(block, comment)


def _species_name(density: Map) -> str:
    """Return the species in a map's name, without any season or number."""
    title = density.title if isinstance(density, Table) else density.name.partition(".")[0]
    words = [
        word
        for word in words_of(title).split()
        if not (re.fullmatch(rf"{_NOT_A_NAME}|all|\d+", word) or parse_month(word))
    ]
    return "_".join(words) or _ANIMAL


def _captures_where(captures: TableDraft | None, has_several: bool, is_first: bool) -> Block:
    if not captures:
        return {}
    wanted = "a rule that picks this species' captures"
    if not (header := captures.header("species")):
        table = captures.table
        varied = [
            name
            for name in captures.unused_columns()
            if table.filled(name).nunique() > 1 and not table.meanings[name]
        ]
        if not (varied or has_several):
            return {}
        comment = "No header names the species. Write `{}` if every row is of this one."
        if varied:
            comment += f" The rows differ in {listing(varied)}."
        return {"captures_where": blank(wanted, comment)}
    codes = listing(sorted(captures.table.filled(header).unique()), most=150)
    comment = f"The codes in {header} are {codes}." if is_first else ""
    return {"captures_where": Entry({"species": blank("a code, or a list of codes", comment)})}


def _demography(roles: Roles) -> Block:
    tables = listing(table.path.name for table in roles.biology)
    comment = (
        "Write an estimate with its error, as `{estimate: N, cv: CV}` or `{estimate: N, interval: "
        "[LOWER, UPPER]}`. A plain number says that the value is known exactly."
    )
    if tables:
        comment += f" The values may be in {tables}, which `inputs.species` can read."
    return {
        "population": blank("the number of animals", comment),
        "rmax": blank(
            "the greatest growth rate of the population, per year",
            "This is not the present growth rate. Write a number, or `{mean: MEAN, sd: SD}`.",
        ),
    }


def _density_entry(maps: list[Map], folder: Path) -> Entry:
    first, keys, comment = maps[0], {}, ""
    if isinstance(first, Table):
        draft = TableDraft(Source(first, "it has a position and a density in each row"))
        places.draft_position(draft)
        for name in ("density", "month", "fishing_year", "season", "cv"):
            draft.take(name)
        grid = places.draft_grid(draft)
        draft.keys["position"] = grid["position"]
        entry = draft.entry(folder)
        assert isinstance(entry.value, dict)
        keys, comment = entry.value, entry.comment
    paths = [relative_path(item.path if isinstance(item, Table) else item, folder) for item in maps]
    bands = _count_bands(first) if isinstance(first, Path) else 1
    if len(maps) > 1 or bands > 1:
        keys.pop("path", None)
        about = f"There are {len(maps)} maps: {listing(paths, most=60)}."
        if len(maps) == 1:
            about = f"{paths[0]} has {bands} bands."
        band = "band: 1, " if bands > 1 else ""
        example = f"{{path: {scalar(paths[0])}, {band}months: [1, 2]}}"
        about += f" Say which months or years each is for, in a list of layers such as {example}."
        if len(maps) > 1:
            about += " If the maps are of different species, give each species its own."
        if bands > 1:
            about += " Or give `path` in place of `layers`, with `bands: months` or `bands: draws`."
        keys["layers"] = blank("a list of the map's layers", about)
    elif isinstance(first, Path):
        keys["path"] = guess(paths[0], "it is a map, and its name suggests nothing but animals")
    keys["per"] = blank("km2 for animals per km², or cell for the number or share in each cell")
    return Entry(keys, comment)


def _count_bands(path: Path) -> int:
    if kind_of(path) != Format.GEOTIFF:
        return 1
    from sefra_cli.inputs.rasters.gdal import count_bands

    return count_bands(path)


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


def _counting_table(drafts: Drafts) -> TableDraft:
    """Return the table that has the captures."""
    counting = (draft for draft in drafts.values() if draft.has("captures", *STATUSES))
    return drafts.get("captures") or next(counting)


def groom_block(drafts: Drafts, polygons: list[str], has_maps: bool, method: str) -> Block:
    counting, observers, groom = _counting_table(drafts), drafts.get("observers"), {}
    is_public = bool(observers and observers.source.layout)
    if observers and (years := _shared_years(drafts["effort"], observers)):
        groom["years"] = years
    if polygons or is_public:
        comment = "A box is written as `{west: W, east: E, south: S, north: N}`."
        if polygons:
            comment += (
                f" Polygons are written as `{{path: {scalar(polygons[0])}}}`. "
                f"Nothing shows whether {listing(polygons)} is the study area, land or a closure."
            )
        groom["study_area"] = blank("the area to assess, or null for all of the effort", comment)
    if is_public:
        comment = (
            "Public tables leave out cells with few vessels, so the observed effort may exceed the "
            "effort. raise_effort then raises the effort to the observed effort."
        )
        groom["excess_coverage"] = blank("stop or raise_effort", comment)
    has_statuses = counting.has("alive", "live_captures")
    if method == "sefra" and has_statuses and has_unknown_status(counting):
        comment = "Some captures are not marked as alive or dead. dead counts them as deaths."
        groom["unknown_status"] = blank("stop or dead", comment)
    species = counting.header("species")
    if species and counting.table.filled(species).nunique() > 1:
        comment = "Write drop if some captures are of species that you do not assess."
        groom["unmatched_rows"] = blank("stop or drop", comment)
        if "captures" in drafts:
            groom |= _unidentified_block(method)
    groom |= _land_block(drafts["effort"]) | _gaps_block(drafts["effort"], has_maps)
    if has_maps:
        comment = (
            "A capture may lie where the map has no animals. stop lists such captures. floor keeps "
            "them, and raises the map to at least 1% of its mean density. drop leaves them out, "
            "which makes deaths too low."
        )
        groom["zero_density_captures"] = blank("stop, floor or drop", comment)
    return groom


def _unidentified_block(method: str) -> Block:
    comment = "Some animals with such a code may be of your species, so they must not be dropped."
    choices = "For those animals, stop lists them. exclude drops them, which makes deaths too low."
    if method == "sefra":
        choices += (
            " model shares them between your species and the others that they could be. Name those "
            "in another key here: `other_species: {NAME: [CODE, CODE]}`."
        )
    wanted = "a list of the species codes that mean unidentified, or [] for none"
    return {
        "unknown_values": blank(wanted, comment),
        "unidentified_captures": Entry("stop", choices),
    }


def _land_block(effort: TableDraft) -> Block:
    if not places.has_points(effort):
        return {}
    comment = (
        "coastline finds the positions on land, and stops the run. To go on, add `on_land: drop`, "
        "which loses their deaths, or `on_land: impute`. null keeps every position."
    )
    if share := places.share_on_land(effort):
        comment = f"As written, about {percent(share, 0)} of the positions are on land. {comment}"
        return {"land": blank("coastline or null", comment)}
    return {"land": Entry(None, comment)}


def maps_block(effort: TableDraft) -> Block:
    if not places.has_points(effort):
        return {}
    comment = (
        "The size of the cells of the report's maps and of a closure. null gives about 50 cells "
        "across the fishery. The report withholds a cell with fewer than 3 vessels, so a small "
        "fleet needs larger cells."
    )
    return {"maps": Entry({"cell_degrees": Entry(None, comment)})}


def _shared_years(effort: TableDraft, observers: TableDraft) -> Entry | None:
    """Return a blank for the years to assess, if the two tables span different ones."""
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
        f"The effort is from {effort_span}, and the observers are from {observed_span}. "
        "Write the years as `{min: FIRST, max: LAST}`."
    )
    return blank("the years to assess, or null for all", comment)


def _gaps_block(effort: TableDraft, has_maps: bool) -> Block:
    """Return the keys that say what to do with rows of effort that have empty cells."""
    needed = ["effort", "longitude", "latitude"] if has_maps else ["effort"]
    headers = filter(None, map(effort.header, needed))
    measures = unnamed_amounts(effort) if "effort_from" in effort.keys else []
    is_empty = effort.table.rows == ""
    if shared := effort.header("effort"):
        is_empty[shared] &= rows_with_shared_effort(effort)
    gaps = [header for header in (*measures, *headers) if is_empty[header].any()]
    if not gaps:
        return {}
    keys = {}
    if effort.has("vessel") and effort.has("date"):
        comment = (
            "An empty position or effort can be copied from the same vessel's nearest event in "
            "time. Write `{days: N}`, where N is the most days between the two events."
        )
        keys["impute"] = blank("a limit in days, or null to copy nothing", comment)
    comment = (
        f"Some rows have no value in {listing(gaps)}. stop lists the rows that stay incomplete. "
        "drop leaves them out, so their deaths are not counted."
    )
    if not keys:
        comment += " With columns for the vessel and the date, `impute: {days: N}` can fill them."
    return keys | {"incomplete_events": blank("stop or drop", comment)}


def priors_block(drafts: Drafts) -> Block:
    priors = {
        "p_observable": blank(
            "the probability that an observer sees a capture",
            "Write 1 if observers see every capture. Otherwise write `{mean: MEAN, se: SE}`, "
            "`{mean: MEAN, interval: [LOWER, UPPER]}` or `{min: LOWEST, max: HIGHEST}`.",
        )
    }
    if _counting_table(drafts).has("alive", "live_captures"):
        wanted = "the probability that an animal caught alive survives"
        return priors | {"live_release_survival": blank(wanted)}
    comment = (
        "No column shows live captures. "
        "If some animals live, name their column in `columns`, "
        "and put `live_release_survival` in place of this key."
    )
    return priors | {"p_live": blank("0 if every captured animal dies", comment)}


def risk_block(effort: TableDraft) -> Block:
    comment = (
        "phi = 2 × (1 − goal). The goal is the size at which managers want the population to stay, "
        "as a share of its size with no deaths from people. A goal of 90% gives 0.2."
    )
    risk = {"phi": blank("a number above 0 and at most 1", comment)}
    years = _count_years(effort) if effort.table.is_whole else 0
    if 0 < years < _USUAL_YEARS:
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
