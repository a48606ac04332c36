"""Find a key that names one row of a table, and that the rows of another really match."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from sefra_cli.drafting.files import Table
from sefra_cli.drafting.vocabulary import EVENT, IDENTIFIER, TRIP, says, words_of
from sefra_cli.inputs.dates import DateReader
from sefra_cli.inputs.headers import header_key

ENOUGH_MATCHED = 0.8  # of the rows must match. `sefra check` reports the rest.
_MOST_PARTS = 3  # columns in one key
_MOST_PAIRS = 6  # of identifiers to try
_MOST_FURTHER = 3  # other shared columns to try as parts
_FEWEST_ROWS = 30  # in fewer, any column may be unique by chance
_DAYS_APART = 3
Pair = tuple[str, str]  # a header in the table that has the key, and one in the table that cites it


@dataclass
class Key:
    pairs: Sequence[Pair]
    matched: float  # the share of the citing rows


def identifiers(table: Table) -> list[str]:
    """Return the headers that may number or name trips, events or rows."""
    return [
        header
        for header, meaning in table.meanings.items()
        if meaning is None
        and says(header, f"{IDENTIFIER}|{TRIP}|{EVENT}")
        and not says(header, "depth|duration|speed|type|length|time|kg|weight")
    ]


def _subject(header: str) -> str:
    """Return what a header identifies: `event` for `Haul No` or `set_id`, and nothing for `id`."""
    for subject, pattern in {"event": EVENT, "trip": TRIP}.items():
        if says(header, pattern):
            return subject
    return re.sub(rf"\b({IDENTIFIER})\b", "", words_of(header)).strip()


def paired_identifiers(keyed: Table, citing: Table) -> list[Pair]:
    """Return the pairs of columns that may identify the same thing, those named alike first."""
    pairs = []
    for header in identifiers(keyed):
        for other in identifiers(citing):
            subject = _subject(header)
            # Any two columns of small numbers overlap, so those must also agree in name.
            is_named_alike = _subject(other) == (subject or "event")
            codes = citing.filled(other)
            is_distinctive = len(codes) and codes.str.fullmatch(r".*\D.*|\d{6,}").all()
            if is_named_alike or (is_distinctive and codes.isin(keyed.rows[header]).any()):
                pairs.append((header, other))
    for header, meaning in keyed.meanings.items():
        # Under any header, a column that tells all the rows apart may be a key.
        same = citing.headed(header)
        if same and not meaning and (header, same) not in pairs and _is_serial(keyed, header):
            pairs.append((header, same))
    return sorted(pairs, key=lambda pair: header_key(pair[0]) != header_key(pair[1]))


def _is_serial(table: Table, header: str) -> bool:
    is_unique = len(table.rows) >= _FEWEST_ROWS and table.rows[header].is_unique
    return is_unique and not table.has_fractions(header)


def _joined(table: Table, headers: Sequence[str]) -> pd.Series:
    """Return the parts of a key as one text, for the rows that have every part."""
    rows = table.rows[list(headers)]
    rows = rows[(rows != "").all(axis=1)]
    whole = rows[headers[0]]
    for header in headers[1:]:
        whole = whole + "\n" + rows[header]
    return whole


def find_key(keyed: Table, citing: Table, headers: list[str] | None = None) -> Key | None:
    """Return the key of fewest parts. With `headers`, only a key of those will do."""
    # The rows that a sample lacks may be further down the file.
    return next(_keys(keyed, citing, headers, ENOUGH_MATCHED if keyed.is_whole else 0), None)


def find_partial_key(keyed: Table, citing: Table, headers: list[str] | None = None) -> Key | None:
    """Return the key that matches most rows, however few. The rest may be in another table."""
    return max(_keys(keyed, citing, headers, 0), key=lambda key: key.matched, default=None)


def _keys(keyed: Table, citing: Table, headers: list[str] | None, least: float) -> Iterator[Key]:
    named = paired_identifiers(keyed, citing)[:_MOST_PAIRS]
    if not named:
        return
    possible_parts = [*named, *_further_parts(keyed, citing, named)]
    distinct_rows = len(keyed.rows.drop_duplicates())
    for size in range(1, _MOST_PARTS + 1):
        for pairs in combinations(possible_parts, size):
            keyed_headers = [header for header, _ in pairs]
            citing_headers = [header for _, header in pairs]
            has_no_repeats = len(set(keyed_headers)) == len(set(citing_headers)) == size
            if not (has_no_repeats and pairs[0] in named and headers in (None, keyed_headers)):
                continue
            keys, cited = _joined(keyed, keyed_headers), _joined(citing, citing_headers)
            if cited.empty or keys.nunique() < distinct_rows:
                continue
            matched = float(cited.isin(keys).mean())
            if matched and matched >= least and _dates_agree(keyed, keys, citing, cited):
                yield Key(pairs, matched)


def _further_parts(keyed: Table, citing: Table, named: list[Pair]) -> list[Pair]:
    """Return shared columns that may complete a key: hauls may be numbered afresh in each year."""
    known, others = [], []
    for meaning in ("vessel", "year", "fishing_year", "date"):
        header, other = keyed.find(meaning), citing.find(meaning)
        if header and other:
            known.append((header, other))
    for header in keyed.headers:
        other = citing.headed(header)
        is_new = not keyed.meanings[header] and (header, other) not in named
        if other and is_new and not keyed.has_fractions(header):
            others.append((header, other))
    return known + others[:_MOST_FURTHER]


def _dates_agree(keyed: Table, keys: pd.Series, citing: Table, cited: pd.Series) -> bool:
    """Return whether matched rows have near dates. Observers may number hauls their own way."""
    header, other = keyed.find("date"), citing.find("date")
    if not (header and other):
        return True
    dates = DateReader().parse(keyed.rows[header][keys.index])[0].groupby(keys).first()
    cited_dates = DateReader().parse(citing.rows[other][cited.index])[0]
    apart = (dates.reindex(cited).set_axis(cited.index) - cited_dates).dropna()
    return apart.empty or (apart.dt.days.abs() <= _DAYS_APART).mean() >= ENOUGH_MATCHED
