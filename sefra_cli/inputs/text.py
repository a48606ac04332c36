"""Clean the text of cells, so that spellings which mean one thing are one value."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sefra_cli.config.schema import INVISIBLE

_YES = dict.fromkeys(("y", "yes", "t", "true", "1", "1.0", "1,0"), 1.0)
_NO = dict.fromkeys(("n", "no", "f", "false", "0", "0.0", "0,0"), 0.0)
# Flags and statuses differ: an X marks an observed tow, but need not mean that an animal lived.
_FLAGS = _YES | _NO | {"x": 1.0, "observed": 1.0, "unobserved": 0.0, "not observed": 0.0}
_ALIVE = dict.fromkeys(("alive", "live", "a", "released alive"), 1.0)
_STATUSES = _YES | _NO | _ALIVE | {"dead": 0.0, "d": 0.0}
UNKNOWN_STATUS = ("unknown", "u", "?")
EMPTY_LINKS = ("", "NA", "NULL", "NaN", "#N/A")  # as R, databases and spreadsheets write them
_DEATH = re.compile(
    r"dead|death|died|kill|mortal|drown|deceas|fatal|lethal|muert|(^|_)(morte?s?|tot|doa)($|_)"
)
_LIFE = re.compile(r"live|surviv|viv|leb|(^|_)(not|non)")


def as_text(column: pd.Series) -> pd.Series:
    text = column.astype("str").fillna("").str.strip()
    if not text.str.isascii().all():
        text = text.str.normalize("NFC").str.replace(f"[{INVISIBLE}]", "", regex=True)
        text = text.str.replace("\u00a0", " ", regex=False).str.strip()
    # A column of codes with a gap in it reaches Parquet as floats.
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(column) else text


def as_identifiers(column: pd.Series) -> pd.Series:
    """Return text in which 12.0 is 12 and 1e+05 is 100000, undoing how pandas and R save them."""
    if (
        column.dtype == "str"
        and pc.all(pc.ascii_is_alnum(pa.array(column)), skip_nulls=False).as_py()
    ):
        return column
    text = as_text(column)
    is_float = text.str.fullmatch(r"[0-9]{1,15}[.,]0|[1-9](\.[0-9]{1,2})?e\+(0[5-9]|1[0-4])")
    if not is_float.any():
        return text
    whole = text[is_float].str.replace(",", ".").astype("float64").astype("int64")
    return text.mask(is_float, whole.astype("str"))


def as_labels(column: pd.Series, clean: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Return text with few values as categories. Each value is cleaned only once."""
    raw = column.astype("category").array
    # An empty cell has the code -1, which picks the "" at the end.
    names = pd.concat([clean(raw.categories.to_series()), pd.Series([""], dtype="str")])
    recoded, distinct = pd.factorize(names)
    unchanged = (recoded[:-1] == range(len(names) - 1)).all() and raw.codes.min(initial=0) >= 0
    codes = raw.codes if unchanged else recoded[raw.codes]
    return pd.Series(pd.Categorical.from_codes(codes, distinct, validate=False), column.index)


def map_distinct(text: pd.Series, parse: Callable[[str], object]) -> pd.Series:
    """Return each cell parsed. Each distinct text is parsed only once."""
    return text.map({value: parse(value) for value in text.unique()})


def distinct_cells(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """Return a column's distinct cells, and the place of each row's cell among them."""
    places, cells = pd.factorize(column, use_na_sentinel=False)
    return pd.Series(cells), places


def names_deaths(words: str) -> bool:
    """Return whether a `header_key` is about dead animals, and not about live ones."""
    return bool(_DEATH.search(words)) and not _LIFE.search(words)


def parse_flag(text: str) -> float:
    """Return 1 for yes, 0 for no, and NaN for anything else."""
    return _FLAGS.get(text.strip().lower(), math.nan)


def parse_status(text: str) -> float:
    """Return 1 for alive, 0 for dead, and NaN for anything else."""
    return _STATUSES.get(text.strip().lower(), math.nan)
