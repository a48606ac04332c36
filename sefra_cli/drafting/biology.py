"""The species, their maps and their priors. Every number here is a blank."""

import re
from pathlib import Path

from sefra_cli.drafting import places
from sefra_cli.drafting.captures import STATUSES
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.files import relative_path
from sefra_cli.drafting.inputs import Drafts
from sefra_cli.drafting.roles import Roles, Source
from sefra_cli.drafting.samples import Table
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import words_of
from sefra_cli.inputs.dates import parse_month
from sefra_cli.inputs.formats import Format, kind_of
from sefra_cli.phrases import listing

_ANIMAL = "animal"
_NOT_A_NAME = r"density|dens|map|distribution|simulated|grid|spring|summer|autumn|fall|winter"
Map = Path | Table


def species_block(
    drafts: Drafts, roles: Roles, maps: list[Map], folder: Path, method: str
) -> Entry:
    named: dict[str, list[Map]] = {}
    for density in maps:
        named.setdefault(_species_name(density), []).append(density)
    block: Block = {}
    for name, densities in (named or {_ANIMAL: []}).items():
        keys = _captures_where(drafts.get("captures"), len(named) > 1, not block)
        if method == "sefra":
            keys |= _demography(roles)
        if densities:
            keys["density"] = _density(densities, folder)
        block[name] = Entry(keys)
        if name != _ANIMAL:
            block[name] = guess(keys, "the name of its map says so")
    comment = "Give each species the name that you want in the report."
    if method == "sefra" and not maps:
        comment += " No file is a density map, so the animals are taken to be evenly spread."
    return Entry(block, comment)


def _species_name(density: Map) -> str:
    """Maps whose names differ only in their season or their number are of one species."""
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
    comment = "A prior is a number, or is written as in Stan: `lognormal(MU, SIGMA)`."
    if tables:
        comment += f" The values may be in {tables}, which `inputs.species` can read."
    return {
        "population": blank("a prior on the number of animals", comment),
        "rmax": blank("a prior on the greatest growth rate of the population, per year"),
    }


def _density(maps: list[Map], folder: Path) -> Entry:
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
    bands = _bands(first) if isinstance(first, Path) else 1
    if len(maps) > 1 or bands > 1:
        keys.pop("path", None)
        about = f"There are {len(maps)} maps: {listing(paths, most=60)}."
        if len(maps) == 1:
            about = f"{paths[0]} has {bands} bands."
        example = f"{{path: {scalar(paths[0])}, {'band: 1, ' if bands > 1 else ''}months: [1, 2]}}"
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


def _bands(path: Path) -> int:
    if kind_of(path) != Format.GEOTIFF:
        return 1
    from sefra_cli.inputs.rasters.gdal import count_bands

    return count_bands(path)


def priors_block(counting: TableDraft) -> Block:
    """`counting` is the table that has the captures."""
    priors = {
        "p_observable": blank(
            "a prior on the probability that an observer sees a capture",
            "Write 1 if observers see every capture.",
        )
    }
    if counting.has("alive", STATUSES[0]):
        wanted = "a prior on the probability that an animal caught alive survives"
        return priors | {"live_release_survival": blank(wanted)}
    comment = (
        "No column shows live captures. If some animals live, name their column in `columns`, and "
        "put `live_release_survival` in place of this key."
    )
    return priors | {"p_live": blank("0 if every captured animal dies", comment)}
