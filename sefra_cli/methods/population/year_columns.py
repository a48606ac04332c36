"""Encounter histories that have a column for each year."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import Column
from sefra_cli.core.years import end_year, is_split, label_like, parse_fishing_year
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_chunks, read_table
from sefra_cli.methods.population.columns import HISTORIES_KEY as KEY
from sefra_cli.methods.population.columns import TABLES
from sefra_cli.methods.population.config import Histories, Region

_HISTORY, _COUNT = TABLES["histories"]
# R puts an X before a header that is a number. The reader numbers a repeated header, as `2001 (3)`.
_UNLISTED = re.compile(r"((?:x|y|yr|year|season)?_?[0-9]{4}(?:_[0-9]+|/[0-9]+)?)(?: \([0-9]+\))?")


def headers_by_year(source: Histories) -> list[str]:
    """The columns that make up the history. There are none if one column holds it all."""
    if (written := source.columns.get("history")) is not None:
        return written if isinstance(written, list) and len(written) > 1 else []
    bare = source.model_copy(update={"values": {}, "where": {}})
    optional = [replace(_HISTORY, required=False), _COUNT]
    headers = next(read_chunks(bare, optional, KEY, Problems(), others=True)).columns
    if "history" in headers:
        return []
    found = [match[1] for header in headers if (match := _UNLISTED.fullmatch(header))]
    return found if len(found) > 1 else []


def read_year_columns(
    source: Histories, headers: list[str], regions: dict[str, Region], log: ReadingLog
) -> tuple[pd.DataFrame, str]:
    """The rows with a `history` each, and the year of its first character."""
    by_year = dict(sorted(zip(_years_of(headers, source), headers, strict=True)))
    first, *_, last = by_year
    years = [label_like(first, end) for end in range(end_year(first), end_year(last) + 1)]
    gaps = [year for year in years if year not in by_year]
    _refuse_searched_gaps(gaps, regions, source)

    names = {year: header_key(header) for year, header in by_year.items()}
    columns = [
        Column(name, "text", "", "", True, True, f"{KEY}.columns.history")
        for name in names.values()
    ]
    values = {name: meanings for name, meanings in source.values.items() if name != "history"}
    if "history" in source.values:
        values = dict.fromkeys(names.values(), source.values["history"]) | values
    mapped = {name: header for name, header in source.columns.items() if name != "history"}
    source, problems = source.model_copy(update={"columns": mapped, "values": values}), Problems()
    rows = read_table(source, [*columns, _COUNT], KEY, problems, log=log)
    cells = _characters(rows, names, problems, log).reindex(columns=years, fill_value="0")
    problems.raise_if_any()
    description = f"Join the columns of {first} to {last} into one history."
    if gaps:
        description += f" Nobody was seen in {listing(gaps)}, when there was no search."
    log.changed(KEY, "year_columns", description, len(rows), len(rows))
    history = cells[first].str.cat(cells[years[1:]])
    return rows.drop(columns=list(names.values())).assign(history=history), first


def _years_of(headers: list[str], source: Histories) -> list[str]:
    stated = source.first_year and parse_fishing_year(source.first_year, source.year_is)
    digits = [re.sub(r"^\D+", "", header_key(header)) for header in headers]
    years = [year for text in digits if (year := parse_fishing_year(text, source.year_is))]
    if repeated := [name for name, uses in Counter(map(header_key, headers)).items() if uses > 1]:
        raise refusal(source.path, f"{listing(repeated)} is a column twice.", "Keep one.")
    if not years:
        if not stated:
            cause = "the headers are not years, so this key is required."
            raise refusal(f"{KEY}.first_year", cause, "Give the year of the first column.")
        return [label_like(stated, end_year(stated) + place) for place in range(len(headers))]
    if len(set(years)) < len(headers) or len(set(map(is_split, years))) > 1:
        raise refusal(
            source.path,
            f"the columns {listing(headers, 30)} do not each name a different year in one form.",
            f"List one column for each year in `{KEY}.columns.history`.",
        )
    if stated and stated != min(years):
        raise refusal(
            f"{KEY}.first_year",
            f"this is {stated}, and the columns of {source.path.name} begin in {min(years)}.",
            f"Remove this key. If a header such as 2001 means 2001/02, set `{KEY}.year_is`.",
        )
    return years


def _refuse_searched_gaps(gaps: list[str], regions: dict[str, Region], source: Histories) -> None:
    """Closing a gap would make two years one, and filling it would say that all were missed."""
    for name, region in regions.items():
        not_searched = set(map(parse_fishing_year, region.not_searched))
        if searched := [year for year in gaps if year not in not_searched]:
            raise refusal(
                source.path,
                f"there is no column for {listing(searched)}.",
                f"Add it; or if nobody looked then, list it in `regions.{name}.not_searched`.",
            )


def _characters(
    rows: pd.DataFrame, names: dict[str, str], problems: Problems, log: ReadingLog
) -> pd.DataFrame:
    """Row × year. The model begins at an animal's marking, so earlier cells may be empty."""
    cells = pd.DataFrame({year: rows[name].str.removesuffix(".0") for year, name in names.items()})
    is_empty = cells.apply(lambda column: column.str.lower().isin(MISSING))
    is_marked = (~is_empty & (cells != "0")).cummax(axis=1)
    is_long = cells.apply(lambda column: column.str.len() > 1) & ~is_empty
    faults = [
        (
            is_empty & is_marked,
            "has no value, after the animal was marked",
            f"Write 0 for not seen, or say in `{KEY}.values.history` that this means 0. List a "
            "year with no search in its region's `not_searched`.",
        ),
        (
            is_long,
            "has more than one character",
            f"Say in `{KEY}.values.history` which code it means, such as 1 or 0.",
        ),
    ]
    for is_faulty, cause, remedy in faults:
        named = rows.assign(year=is_faulty.idxmax(axis=1), fault=cause)[is_faulty.any(axis=1)]
        report_rows(problems, named, lambda row: f"the column of {row.year} {row.fault}.", remedy)
    if filled := int(is_empty.any(axis=1).sum()):
        description = "Read an empty cell before an animal's marking as 0."
        log.changed(KEY, "before_marking", description, len(rows), filled)
    return cells.mask(is_empty, "0")
