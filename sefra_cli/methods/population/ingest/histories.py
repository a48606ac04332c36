"""Encounter histories as sightings: from one column, a column for each year, or MARK's `.inp`."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sefra_cli.config.files import files_of
from sefra_cli.core.errors import Problems, file_errors, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Column
from sefra_cli.core.years import end_year, is_split, label_like, parse_fishing_year
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING
from sefra_cli.inputs.rows import refuse_rows, report_rows
from sefra_cli.inputs.tables import read_chunks, read_table
from sefra_cli.methods.population.config import Code, Histories, Region
from sefra_cli.methods.population.tables import TABLES

LIVE_DEAD_PAIRS = CheckSpec("live_dead_pairs", "Histories that may be in pairs", warn_below=0.05)

_KEY = "inputs.histories"
_HISTORY, _COUNT = TABLES["histories"]
_REFUSE_BELOW = 1e-6  # the chance that single years would look so much like pairs
_MOST_ANIMALS = 10**9
_MOST_GROUPS = 2  # a summed table may have a row for each sex
# R puts an X before a header that is a number. The reader numbers a repeated header, as `2001 (3)`.
_YEAR = re.compile(r"((?:x|y|yr|year|season)?_?[0-9]{4}(?:_[0-9]+|/[0-9]+)?)(?: \([0-9]+\))?")
# An animal starts alive, and nothing follows the pair in which it is found dead.
_PAIRS = r"(00)*([^0]0(.0)*(.[^0])?|[^0][^0])(00)*"


def read_histories(
    source: Histories, regions: dict[str, Region], problems: Problems, log: ReadingLog
) -> tuple[pd.DataFrame, str]:
    """Return the histories with their counts, and the year of their first character."""
    first_year = parse_fishing_year(source.first_year or "", source.year_is)
    if source.path.suffix.lower() == ".inp":
        rows = _read_inp(source, problems)
    elif headers := _year_headers(source):
        header_of = dict(sorted(zip(_years_of(headers, first_year, source), headers, strict=True)))
        rows, first_year = _read_year_columns(source, header_of, regions, log), min(header_of)
    else:
        rows = read_table(source, TABLES["histories"], _KEY, problems, log=log)
    if not first_year:
        cause = "this key is required, since the file does not state its years."
        remedy = "Give the year of the first character."
        raise refusal(f"{_KEY}.first_year", cause, remedy, "missing_key")
    if "count" not in rows and (columns := _columns_like_counts(rows)):
        cause = f"the column {listing(columns, last='or')} looks like a number of animals."
        remedy = f"Name it in `{_KEY}.columns.count`, or add a column `count` of ones."
        raise refusal(source.path, cause, remedy, "ambiguous")
    return rows.assign(count=rows.get("count", 1)), first_year


def _columns_like_counts(rows: pd.DataFrame) -> list[str]:
    """Return the columns that may be counts under another header, which would be taken for 1."""
    others = rows.drop(columns=["history", "source_file", "source_line"], errors="ignore")
    # A table of single animals would repeat its histories.
    is_summed = (rows.get("history", pd.Series()).value_counts() <= _MOST_GROUPS).all()
    names = []
    for name, column in others.items():
        numbers = pd.to_numeric(column, errors="coerce")
        has_counts = is_summed and (numbers % 1 == 0).all() and numbers.max() > 2
        if has_counts or name in {"freq", "frequency", "n"}:
            names.append(name)
    return names


def as_sightings(
    rows: pd.DataFrame,
    first_year: str,
    source: Histories,
    regions: list[str],
    problems: Problems,
    log: ReadingLog,
) -> pd.DataFrame:
    """Return a row for each year in which the animals of each history were seen."""
    numbered = {str(digit): Code(region=name) for digit, name in enumerate(regions[:9], 1)}
    codes = source.codes or numbered
    _check_histories(rows, list(codes), source, problems)
    problems.raise_if_any()
    rows = rows[rows["count"] != 0]
    if rows.empty:
        remedy = f"Check the numbers of animals, and for MARK's `.inp`, `{_KEY}.groups`."
        raise refusal(source.path, "no history has any animals.", remedy, "missing_data")
    history = rows["history"].astype("str")
    if source.format is None:
        _check_for_pairs(history, rows["count"].abs(), source, log)
    elif source.format == "live_dead":
        history = _live_characters(rows, history, log)
    seen = rows.assign(
        animal=[f"history {index + 1}" for index in rows.index],
        code=history.map(list),
        year=[range(history.str.len().max())] * len(rows),
    ).explode(["code", "year"])
    seen = seen[seen["code"] != "0"].reset_index(drop=True)
    is_last = ~seen.duplicated("animal", keep="last")
    return seen.assign(
        fishing_year=[label_like(first_year, end_year(first_year) + year) for year in seen["year"]],
        region=seen["code"].map({key: code.region or regions[0] for key, code in codes.items()}),
        stage=seen["code"].map({key: code.stage for key, code in codes.items()}),
        is_removed=((seen["count"] < 0) & is_last).astype(int),
        count=seen["count"].abs().astype(int),
    )


def _check_histories(
    rows: pd.DataFrame, codes: list[str], source: Histories, problems: Problems
) -> None:
    def report(is_faulty: pd.Series, fault: str, remedy: str) -> None:
        bad = rows[is_faulty]
        report_rows(
            problems, bad, lambda row: f"the history {row.history} {fault}.", remedy, "bad_cell"
        )

    history = rows["history"].astype("str")
    length = history.str.len().max()
    remedy = "A spreadsheet may have dropped its leading zeros. Save the column as text."
    report(history.str.len() < length, f"is shorter than {length} years", remedy)
    # The character for found dead is 1, whatever the codes of the living are.
    living = history.str[::2] if source.format == "live_dead" else history
    report(
        ~living.map({"0", *codes}.issuperset).astype(bool),
        "has a character that is no code",
        f"The codes are {listing(['0', *codes])}: see `{_KEY}.codes`. "
        "For a dot, write 0 and list the year in its region's `not_searched`.",
    )
    report(history.str.strip("0") == "", "has no marking", "Remove it.")
    has_bad_count = (rows["count"] % 1 != 0) | (rows["count"].abs() > _MOST_ANIMALS)
    report(has_bad_count, "has no whole number of animals", "Correct its count.")


# MARK's `.inp`


def _read_inp(source: Histories, problems: Problems) -> pd.DataFrame:
    if source.where or source.values:
        key = f"{_KEY}.where" if source.where else f"{_KEY}.values"
        cause = "MARK's `.inp` has no columns for this to work on."
        raise refusal(key, cause, f"Use `{_KEY}.groups` or `{_KEY}.codes`.", "conflicting_keys")
    paths = files_of(source.path)
    parts = [parse_inp(_text_of(path), path.name, source.groups, problems) for path in paths]
    if all(part.empty for part in parts):
        problems.raise_if_any()
        remedy = "Check that it was saved whole."
        raise refusal(source.path, "this file has no records.", remedy, "missing_data")
    return pd.concat(parts, ignore_index=True)


def _text_of(path: Path) -> str:
    with file_errors(path):
        data = path.read_bytes()
    encoding = "utf-16" if data[:2] in {b"\xff\xfe", b"\xfe\xff"} else "utf-8-sig"
    return data.decode(encoding, "replace")  # only comments can hold letters beyond ASCII


def parse_inp(text: str, name: str, groups: list[int], problems: Problems) -> pd.DataFrame:
    """Return the records. Each is a history, its numbers and a semicolon. Comments are as in C."""

    def blanked(comment: re.Match[str]) -> str:
        if not comment[1]:
            raise refusal(name, "a comment is never closed.", "End it with */.", "damaged_file")
        return " " + "\n" * comment[0].count("\n")

    *records, rest = re.sub(r"/\*.*?(\*/|\Z)", blanked, text, flags=re.DOTALL).split(";")
    rows, last_line = [], 1
    for record in records:
        last_line += record.count("\n")
        line = last_line - record.lstrip().count("\n")
        where = f"{name}, line {line}"
        history, *numbers = record.split() or [""]
        if len(numbers) > 1 and not groups:
            cause = f"this record has {len(numbers)} numbers, which may be groups or covariates."
            raise refusal(where, cause, f"Say which are meant in `{_KEY}.groups`.", "ambiguous")
        number_of = dict(enumerate(numbers, 1))
        counts = [number_of.get(group, "") for group in set(groups or [1])]
        if all(re.fullmatch(r"[+-]?[0-9]{1,9}", animals) for animals in counts):
            rows += [(history, int(animals), name, line) for animals in counts]
        elif history:
            remedy = "Write the history, a whole number for each group, and a semicolon."
            problems.add(where, "this record has no number of animals.", remedy, "bad_row")
    if rest.strip("\x1a \t\r\n"):
        remedy = "Check that it was saved whole."
        raise refusal(name, "the last record has no semicolon.", remedy, "damaged_file")
    return pd.DataFrame(rows, columns=["history", "count", "source_file", "source_line"])


# A column for each year


def _year_headers(source: Histories) -> list[str]:
    """Return the columns that make up the history, or none if one column holds it all."""
    written = source.columns.get("history")
    if written is not None:
        return written if isinstance(written, list) and len(written) > 1 else []
    unfiltered = source.model_copy(update={"values": {}, "where": {}})
    optional = [replace(_HISTORY, required=False), _COUNT]
    headers = next(read_chunks(unfiltered, optional, _KEY, Problems(), others=True)).columns
    years = [match[1] for match in map(_YEAR.fullmatch, headers) if match]
    return years if len(years) > 1 and "history" not in headers else []


def _years_of(headers: list[str], first_year: str | None, source: Histories) -> list[str]:
    """Return the year of each column, from its header or else from `first_year`."""
    names = [header_key(header) for header in headers]
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        cause = f"{listing(repeated)} is a column twice."
        raise refusal(source.path, cause, "Keep one.", "repeated")
    parsed = [parse_fishing_year(re.sub(r"^\D+", "", name), source.year_is) for name in names]
    years = [year for year in parsed if year]
    if not years:
        if not first_year:
            cause = "the headers are not years, so this key is required."
            remedy = "Give the year of the first column."
            raise refusal(f"{_KEY}.first_year", cause, remedy, "missing_key")
        return [label_like(first_year, end_year(first_year) + later) for later in range(len(names))]
    if len(set(years)) < len(headers) or len(set(map(is_split, years))) > 1:
        cause = f"the columns {listing(headers, 30)} do not each name a different year in one form."
        remedy = f"List one column for each year in `{_KEY}.columns.history`."
        raise refusal(source.path, cause, remedy, "ambiguous")
    if first_year and first_year != min(years):
        raise refusal(
            f"{_KEY}.first_year",
            f"this is {first_year}, and the columns of {source.path.name} begin in {min(years)}.",
            f"Remove this key. If a header such as 2001 means 2001/02, set `{_KEY}.year_is`.",
            "contradiction",
        )
    return years


def _read_year_columns(
    source: Histories, header_of: dict[str, str], regions: dict[str, Region], log: ReadingLog
) -> pd.DataFrame:
    """Return the rows, with the columns of the years joined into one `history`."""
    first, last = min(header_of), max(header_of)
    years = [label_like(first, end) for end in range(end_year(first), end_year(last) + 1)]
    gaps = [year for year in years if year not in header_of]
    # Closing a gap would make two years one, and filling it would say that all were missed.
    for name, region in regions.items():
        not_searched = set(map(parse_fishing_year, region.not_searched))
        if searched := [year for year in gaps if year not in not_searched]:
            cause = f"there is no column for {listing(searched)}."
            remedy = f"Add it; or if nobody looked then, list it in `regions.{name}.not_searched`."
            raise refusal(source.path, cause, remedy, "missing_column")

    name_of = {year: header_key(header) for year, header in header_of.items()}
    names = list(name_of.values())
    template = Column("", "text", "", may_be_empty=True, named_by=f"{_KEY}.columns.history")
    columns = [replace(template, name=name) for name in names]
    values, headers, problems = dict(source.values), dict(source.columns), Problems()
    headers.pop("history", None)
    if "history" in values:  # its meanings are those of each year's column
        values = dict.fromkeys(names, values.pop("history")) | values
    source = source.model_copy(update={"columns": headers, "values": values})
    rows = read_table(source, [*columns, _COUNT], _KEY, problems, log=log)
    cells = _characters(rows, name_of, problems, log).reindex(columns=years, fill_value="0")
    problems.raise_if_any()
    description = f"Join the columns of {first} to {last} into one history."
    if gaps:
        description += f" Nobody was seen in {listing(gaps)}, when there was no search."
    log.changed(_KEY, "year_columns", description, len(rows), len(rows))
    return rows.drop(columns=names).assign(history=cells[first].str.cat(cells[years[1:]]))


def _characters(
    rows: pd.DataFrame, name_of: dict[str, str], problems: Problems, log: ReadingLog
) -> pd.DataFrame:
    """Return the cells as row × year. The model begins at marking, so earlier ones may be empty."""

    def report(is_faulty: pd.DataFrame, fault: str, remedy: str) -> None:
        bad = rows.assign(year=is_faulty.idxmax(axis=1))[is_faulty.any(axis=1)]
        report_rows(
            problems, bad, lambda row: f"the column of {row.year} {fault}.", remedy, "bad_cell"
        )

    cells = pd.DataFrame({year: rows[name_of[year]].str.removesuffix(".0") for year in name_of})
    is_empty = cells.apply(lambda column: column.str.lower().isin(MISSING))
    is_marked = (~is_empty & (cells != "0")).cummax(axis=1)
    remedy = (
        f"Write 0 for not seen, or say in `{_KEY}.values.history` that this means 0. "
        "List a year with no search in its region's `not_searched`."
    )
    report(is_empty & is_marked, "has no value, after the animal was marked", remedy)
    is_long = cells.apply(lambda column: column.str.len() > 1) & ~is_empty
    remedy = f"Say in `{_KEY}.values.history` which code it means, such as 1 or 0."
    report(is_long, "has more than one character", remedy)
    if n_filled := int(is_empty.any(axis=1).sum()):
        description = "Read an empty cell before an animal's marking as 0."
        log.changed(_KEY, "before_marking", description, len(rows), n_filled)
    return cells.mask(is_empty, "0")


# MARK's live/dead pairs, which are two characters for each year: seen alive, and found dead


def _live_characters(rows: pd.DataFrame, history: pd.Series, log: ReadingLog) -> pd.Series:
    refuse_rows(
        rows[~history.str.fullmatch(_PAIRS)],
        lambda row: f"the history {row.history} is not in pairs of seen alive and found dead.",
        f"An animal starts alive, and nothing follows its death. Check `{_KEY}.format`.",
        "bad_cell",
    )
    is_dead = history.str[1::2].str.strip("0") != ""
    rule = "Use the live character of each pair. The model has no part for animals found dead."
    log.changed(_KEY, "live_dead", rule, len(rows), int(is_dead.sum()))
    return history.str[::2]


def _check_for_pairs(
    history: pd.Series, animals: pd.Series, source: Histories, log: ReadingLog
) -> None:
    """Warn of histories that look like pairs, and refuse them if chance cannot explain it."""
    if len(history.iloc[0]) < 4 or not history.str.fullmatch(_PAIRS).all():
        return
    # A mark in the last place is never followed by another, whatever the format.
    in_odd_places = (history.str[0:-1:2].str.count("[^0]") * animals).sum()
    in_even_places = (history.str[1:-1:2].str.count("[^0]") * animals).sum()
    followed = ((history.str.count("[^0]") - 1) * animals).sum()
    # Were each place a year, the marks that are followed would fall on even places too.
    chance = (1 - followed / (in_odd_places + in_even_places)) ** in_even_places
    evidence = (
        "these histories look like MARK's live/dead pairs: no animal starts in an even place, "
        f"and none of the {count(in_even_places, 'animal')} with a mark in one is seen again."
    )
    remedy = (
        f"If they are, set `{_KEY}.format: live_dead`. "
        "If each character is a year, set it to `live`."
    )
    if chance < _REFUSE_BELOW:
        raise refusal(source.path, evidence, remedy, "ambiguous")
    if chance < LIVE_DEAD_PAIRS.warn_below:
        finding = f"In {source.path.name}, {evidence} Read as years, they make survival too high."
        log.warn(_KEY, LIVE_DEAD_PAIRS, finding, remedy)
