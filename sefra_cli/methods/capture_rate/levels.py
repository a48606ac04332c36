"""One spelling for each level, and the levels that a factor merges."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import suggestion
from sefra_cli.inputs.matching import level_key
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.capture_rate.config.sections import Term

_TOTALS = {fold(ALL), "total", "totals"}


def in_order(levels: pd.Series) -> list[str]:
    """Numbers by size, and other levels by their spelling."""
    names = sorted(levels.unique())
    numbers = pd.to_numeric(pd.Series(names, dtype="str"), errors="coerce")
    return names if numbers.isna().any() else [names[at] for at in np.argsort(numbers, stable=True)]


def one_spelling(labels: pd.Series) -> pd.Series:
    written = sorted(labels.unique())
    spellings: dict[str, str] = {}
    for each in written:
        spellings.setdefault(level_key(each), each)
    return labels.map({each: spellings[level_key(each)] for each in written}).astype("str")


def refuse_totals(events: pd.DataFrame, column: str, problems: Problems) -> None:
    totals = [each for each in events[column].unique() if fold(each) in _TOTALS]
    report_rows(
        problems,
        events[events[column].isin(totals)],
        lambda row: f"'{row[column]}' looks like a total, which would count effort twice.",
        "Remove the row, or rename the level.",
    )


def merged(labels: pd.Series, term: Term, key: str, problems: Problems) -> pd.Series:
    present = {level_key(each): each for each in labels.unique()}
    new = {each: each for each in present.values()}
    for level, values in term.merge.items():
        for value in values:
            if level_key(value) not in present:
                remedy = suggestion(value, present.values())
                problems.add(f"{key}.merge.{level}", f"no row has the value '{value}'.", remedy)
    for level in term.merge:
        if level_key(level) in present:
            new[present[level_key(level)]] = level
    for level, values in term.merge.items():
        new |= {present[each]: level for each in map(level_key, values) if each in present}
    return labels.map(new).astype("str")
