"""Clean the text of cells, so that spellings which mean one thing are one value."""

import math
import re
from collections.abc import Callable

import pandas as pd

from sefra_cli.config.schema import INVISIBLE


def as_text(column: pd.Series) -> pd.Series:
    text = column.astype("str").fillna("").str.strip()
    if not text.str.isascii().all():
        text = text.str.normalize("NFC").str.replace(f"[{INVISIBLE}]", "", regex=True)
        text = text.str.replace("\u00a0", " ", regex=False).str.strip()
    # A column of codes with a gap in it reaches Parquet as floats.
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(column) else text


def as_identifiers(column: pd.Series) -> pd.Series:
    """pandas saves 12 as 12.0 in a column with gaps, and R saves 100000 as 1e+05."""
    text = as_text(column)
    floats = text.str.fullmatch(r"[0-9]{1,15}[.,]0|[1-9](\.[0-9]{1,2})?e\+(0[5-9]|1[0-4])")
    if not floats.any():
        return text
    whole = text[floats].str.replace(",", ".").astype("float64").astype("int64")
    return text.mask(floats, whole.astype("str"))


def as_labels(column: pd.Series, clean: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Text with few values, each of which is cleaned once."""
    raw = column.astype("category").array
    names = pd.concat([clean(raw.categories.to_series()), pd.Series([""], dtype="str")])
    recoded, distinct = pd.factorize(names)
    unchanged = (recoded[:-1] == range(len(names) - 1)).all() and raw.codes.min(initial=0) >= 0
    codes = raw.codes if unchanged else recoded[raw.codes]
    return pd.Series(pd.Categorical.from_codes(codes, distinct, validate=False), column.index)


_PLAIN = dict.fromkeys(("y", "yes", "t", "true", "1", "1.0", "1,0"), 1.0) | dict.fromkeys(
    ("n", "no", "f", "false", "0", "0.0", "0,0"), 0.0
)
# Kept apart: an X marks an observed tow, but need not mean that an animal lived.
_FLAGS = _PLAIN | {"x": 1.0, "observed": 1.0, "unobserved": 0.0, "not observed": 0.0}
_STATUSES = _PLAIN | {"alive": 1.0, "live": 1.0, "a": 1.0, "released alive": 1.0}
_STATUSES |= {"dead": 0.0, "d": 0.0}
UNKNOWN_STATUS = ("unknown", "u", "?")
_DEATH = re.compile(
    r"dead|death|died|kill|mortal|drown|deceas|fatal|lethal|muert|(^|_)(morte?s?|tot|doa)($|_)"
)
_LIFE = re.compile(r"live|surviv|viv|leb|(^|_)(not|non)")


def names_deaths(words: str) -> bool:
    """Whether a header, as `header_key` gives it, is about dead animals and not about live ones."""
    return bool(_DEATH.search(words)) and not _LIFE.search(words)


def parse_flag(text: str) -> float:
    """1, 0, or NaN for anything else."""
    return _FLAGS.get(text.strip().lower(), math.nan)


def parse_status(text: str) -> float:
    """1 for alive, 0 for dead, or NaN."""
    return _STATUSES.get(text.strip().lower(), math.nan)
