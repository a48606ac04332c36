"""Find a key that names one row of a table, and that the rows of another really match."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from sefra_cli.drafting.files import Table
from sefra_cli.drafting.vocabulary import EVENT, IDENTIFIER, TRIP, says, words_of
from sefra_cli.inputs.dates import DateReader
from sefra_cli.inputs.headers import header_key

ENOUGH = 0.8  # of the rows must match. `sefra check` reports the rest.
_MOST_PARTS, _MOST_PAIRS, _MOST_FURTHER = 3, 6, 3
_FEWEST_ROWS = 30  # in fewer, any column may be unique by chance
_DAYS_APART = 3
Pair = tuple[str, str]  # a header in the table that has the key, and one in the table that cites it


@dataclass
class Key:
    pairs: Sequence[Pair]
    matched: float  # the share of the citing rows

    @property
    def headers(self) -> list[str]:
        return [header for header, _ in self.pairs]


def identifiers(table: Table) -> list[str]:
    return [
        header
        for header, meaning in table.meanings.items()
        if meaning is None
        and says(header, f"{IDENTIFIER}|{TRIP}|{EVENT}")
        and not says(header, "depth|duration|speed|type|length|time|kg|weight")
    ]


def _subject(header: str) -> str:
    """`Haul No` and `set_id` both give `event`. A bare `id` gives nothing."""
    for subject, pattern in {"event": EVENT, "trip": TRIP}.items():
        if says(header, pattern):
            return subject
    return re.sub(rf"\b({IDENTIFIER})\b", "", words_of(header)).strip()


def paired_identifiers(keyed: Table, citing: Table) -> list[Pair]:
    pairs = []
    for header in identifiers(keyed):
        for other in identifiers(citing):
            subjects = _subject(header), _subject(other)
            # Any two columns of small numbers overlap, so those must also agree in name.
            is_named_alike = subjects in {(subjects[0] or "event",) * 2, ("", "event")}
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
    return is_unique and not (table.numbers(header) % 1 > 0).any()


def joined(table: Table, headers: Sequence[str]) -> pd.Series:
    """For the rows that have every part."""
    rows = table.rows[list(headers)]
    rows = rows[(rows != "").all(axis=1)]
    whole = rows[headers[0]]
    for header in headers[1:]:
        whole = whole + "\n" + rows[header]
    return whole


def find_key(keyed: Table, citing: Table, headers: list[str] | None = None) -> Key | None:
    """The key of fewest parts. With `headers`, only a key of those will do."""
    if not (named := paired_identifiers(keyed, citing)[:_MOST_PAIRS]):
        return None
    # Hauls may be numbered afresh for each vessel, or each year.
    further = [
        (header, other)
        for meaning in ("vessel", "year", "fishing_year", "date")
        if (header := keyed.find(meaning)) and (other := citing.find(meaning))
    ]
    further += [
        (header, other)
        for header, meaning in keyed.meanings.items()
        if not meaning and (other := citing.headed(header)) and (header, other) not in named
        if not (keyed.numbers(header) % 1 > 0).any()
    ][:_MOST_FURTHER]
    distinct_rows = len(keyed.rows.drop_duplicates())
    for size in range(1, _MOST_PARTS + 1):
        for pairs in combinations([*named, *further], size):
            ours, theirs = (list(side) for side in zip(*pairs, strict=True))
            is_sound = len(set(ours)) == len(set(theirs)) == size and pairs[0] in named
            if not is_sound or headers not in (None, ours):
                continue
            keys, cited = joined(keyed, ours), joined(citing, theirs)
            if cited.empty or keys.nunique() < distinct_rows:
                continue
            matched = float(cited.isin(keys).mean())
            # The rows that a sample lacks may be further down the file.
            is_matched = matched >= ENOUGH or (matched > 0 and not keyed.is_whole)
            if is_matched and _dates_agree(keyed, keys, citing, cited):
                return Key(pairs, matched)
    return None


def _dates_agree(keyed: Table, keys: pd.Series, citing: Table, cited: pd.Series) -> bool:
    """Observers may number hauls in their own way, so that equal numbers are different hauls."""
    header, other = keyed.find("date"), citing.find("date")
    if not (header and other):
        return True
    dates = DateReader().parse(keyed.rows[header][keys.index])[0].groupby(keys).first()
    cited_dates = DateReader().parse(citing.rows[other][cited.index])[0]
    apart = (dates.reindex(cited).set_axis(cited.index) - cited_dates).dropna()
    return apart.empty or (apart.dt.days.abs() <= _DAYS_APART).mean() >= ENOUGH
