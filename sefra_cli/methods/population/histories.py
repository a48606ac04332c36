"""Encounter histories, from a table or from MARK's `.inp`, as sightings."""

import re
from pathlib import Path

import pandas as pd

from sefra_cli.config.files import files_of
from sefra_cli.core.errors import Problems, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.years import end_year, label_like, parse_fishing_year
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.population.columns import HISTORIES_KEY as KEY
from sefra_cli.methods.population.columns import TABLES
from sefra_cli.methods.population.config import Code, Histories, Region
from sefra_cli.methods.population.live_dead import live_histories
from sefra_cli.methods.population.year_columns import headers_by_year, read_year_columns

_MOST_ANIMALS = 10**9
_GROUPS = 2  # a summed table may have a row for each sex


def parse_inp(text: str, name: str, groups: list[int], problems: Problems) -> pd.DataFrame:
    """Each record is a history, its numbers, and a semicolon. Comments are as in C."""
    text = re.sub(r"/\*.*?(\*/|\Z)", lambda it: _blanked(it, name), text, flags=re.DOTALL)
    rows, line = [], 1
    *records, rest = text.split(";")
    for record in records:
        at, line = line + record[: -len(record.lstrip())].count("\n"), line + record.count("\n")
        history, *numbers = record.split() or [""]
        if len(numbers) > 1 and not groups:
            cause = f"this record has {len(numbers)} numbers, which may be groups or covariates."
            raise refusal(f"{name}, line {at}", cause, f"Say which are meant in `{KEY}.groups`.")
        counts = [numbers[each - 1] if each <= len(numbers) else "" for each in set(groups or [1])]
        if all(re.fullmatch(r"[+-]?[0-9]{1,9}", each) for each in counts):
            rows += [(history, int(each), name, at) for each in counts]
        elif history:
            remedy = "Write the history, a whole number for each group, and a semicolon."
            problems.add(f"{name}, line {at}", "this record has no number of animals.", remedy)
    if rest.strip("\x1a \t\r\n"):
        raise refusal(name, "the last record has no semicolon.", "Check that it was saved whole.")
    return pd.DataFrame(rows, columns=["history", "count", "source_file", "source_line"])


def _blanked(comment: re.Match[str], name: str) -> str:
    if not comment[1]:
        raise refusal(name, "a comment is never closed.", "End it with */.")
    return " " + "\n" * comment[0].count("\n")


def _text_of(path: Path) -> str:
    with file_errors(path):
        data = path.read_bytes()
    # Only comments can hold letters beyond ASCII.
    return data.decode(
        "utf-16" if data[:2] in {b"\xff\xfe", b"\xfe\xff"} else "utf-8-sig", "replace"
    )


def _like_counts(rows: pd.DataFrame) -> list[str]:
    """A count under another header would be taken for 1. Single animals would repeat a history."""
    others = rows.drop(columns=["history", "source_file", "source_line"], errors="ignore")
    is_summed = (rows.get("history", pd.Series()).value_counts() <= _GROUPS).all()
    numbers = {name: pd.to_numeric(each, errors="coerce") for name, each in others.items()}
    return [
        name
        for name, each in numbers.items()
        if name in {"freq", "frequency", "n"}
        or (is_summed and (each % 1 == 0).all() and each.max() > 2)
    ]


def read_histories(
    source: Histories, regions: dict[str, Region], problems: Problems, log: ReadingLog
) -> tuple[pd.DataFrame, str]:
    """The histories with their counts, and the year of their first character."""
    first_year = source.first_year and parse_fishing_year(source.first_year, source.year_is)
    if source.path.suffix.lower() == ".inp":
        rows = _read_inp(source, problems)
    elif headers := headers_by_year(source):
        rows, first_year = read_year_columns(source, headers, regions, log)
    else:
        rows = read_table(source, TABLES["histories"], KEY, problems, log=log)
    if not first_year:
        cause = "this key is required, since the file does not state its years."
        raise refusal(f"{KEY}.first_year", cause, "Give the year of the first character.")
    if "count" not in rows and (found := _like_counts(rows)):
        cause = f"the column {listing(found, last='or')} looks like a number of animals."
        remedy = f"Name it in `{KEY}.columns.count`, or add a column `count` of ones."
        raise refusal(source.path, cause, remedy)
    return rows.assign(count=rows.get("count", 1)), first_year


def _read_inp(source: Histories, problems: Problems) -> pd.DataFrame:
    if ignored := [key for key in ("where", "values") if getattr(source, key)]:
        cause = "MARK's `.inp` has no columns for this to work on."
        raise refusal(f"{KEY}.{ignored[0]}", cause, f"Use `{KEY}.groups` or `{KEY}.codes`.")
    parts = [parse_inp(_text_of(p), p.name, source.groups, problems) for p in files_of(source.path)]
    if not any(map(len, parts)):
        problems.raise_if_any()
        raise refusal(source.path, "this file has no records.", "Check that it was saved whole.")
    return pd.concat(parts, ignore_index=True)


def as_sightings(
    rows: pd.DataFrame,
    first_year: str,
    source: Histories,
    regions: list[str],
    problems: Problems,
    log: ReadingLog,
) -> pd.DataFrame:
    codes = source.codes or {str(at): Code(region=name) for at, name in enumerate(regions[:9], 1)}
    history = rows["history"].astype("str")
    # The character for found dead is 1, whatever the codes of the living are.
    living = history.str[::2] if source.format == "live_dead" else history
    length = history.str.len().max()
    faults = [
        (
            history.str.len() < length,
            f"is shorter than {length} years",
            "A spreadsheet may have dropped its leading zeros. Save the column as text.",
        ),
        (
            ~living.map(set("0").union(codes).issuperset).astype(bool),
            "has a character that is no code",
            f"The codes are {listing(['0', *codes])}: see `{KEY}.codes`. For a dot, write 0 and "
            "list the year in its region's `not_searched`.",
        ),
        (history.str.strip("0") == "", "has no marking", "Remove it."),
        (
            (rows["count"] % 1 != 0) | (rows["count"].abs() > _MOST_ANIMALS),
            "has no whole number of animals",
            "Correct its count.",
        ),
    ]
    for faulty, cause, remedy in faults:
        named = rows[faulty].assign(fault=cause)
        report_rows(problems, named, lambda row: f"the history {row.history} {row.fault}.", remedy)
    problems.raise_if_any()
    rows = rows[rows["count"] != 0]
    if rows.empty:
        remedy = f"Check the numbers of animals, and for MARK's `.inp`, `{KEY}.groups`."
        raise refusal(source.path, "no history has any animals.", remedy)
    history = live_histories(rows, source, log)
    length = history.str.len().max()
    seen = rows.assign(
        animal=[f"history {each + 1}" for each in rows.index],
        code=history.map(list),
        year=[range(length)] * len(rows),
    ).explode(["code", "year"])
    seen = seen[seen["code"] != "0"].reset_index(drop=True)
    return seen.assign(
        fishing_year=[label_like(first_year, end_year(first_year) + year) for year in seen["year"]],
        region=seen["code"].map({code: each.region or regions[0] for code, each in codes.items()}),
        stage=seen["code"].map({code: each.stage for code, each in codes.items()}),
        is_removed=1 * ((seen["count"] < 0) & ~seen.duplicated("animal", keep="last")),
        count=seen["count"].abs().astype(int),
    )
