"""Columns that are made from others: by codes, joins and arithmetic, and by a quadrant."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.core.tables import Column
from sefra_cli.inputs.matching import level_key
from sefra_cli.inputs.numbers import is_missing
from sefra_cli.inputs.text import EMPTY_LINKS, as_identifiers, as_text, map_distinct

# Joined with a space, 35 and S make a latitude, and 2021, 3 and 4 make a date.
_SEPARATORS = {"latitude": " ", "longitude": " ", "date": " ", "month": " ", "clock": ":"}
_SIGNIFICANT_FIGURES = 12
# The numbers are those of FAO's Coordinating Working Party on Fishery Statistics, and of ICCAT.
QUADRANTS = {"1": "ne", "2": "se", "3": "sw", "4": "nw"}


def with_meanings(earlier: Mapping[str, str], later: Mapping[str, str]) -> dict[str, str]:
    """Return the codes of two entries of `values`. If both list a code, the later one holds."""
    replaced = set(map(level_key, later))
    return {code: earlier[code] for code in earlier if level_key(code) not in replaced} | {**later}


def recoded(cells: pd.Series, meanings: Mapping[str, str]) -> tuple[pd.Series, pd.Series]:
    """Return the cells with each listed code replaced by its meaning, and which were replaced."""
    text = as_text(cells)
    spellings = Counter(map(level_key, meanings))
    # Letter case matters only between codes that differ in nothing else.
    caseless = {
        level_key(code): meanings[code] for code in meanings if spellings[level_key(code)] == 1
    }
    replaced = map_distinct(text, lambda code: meanings.get(code, caseless.get(level_key(code))))
    replaced = replaced.astype("str")
    is_listed = replaced.notna()
    if pd.api.types.is_float_dtype(cells):
        # As text, a stored 1.234 could be taken for a thousand and more.
        numbers = pd.to_numeric(replaced, errors="coerce")
        if (numbers.notna() | ~is_listed | (replaced == "")).all():
            return cells.astype("float64").mask(is_listed, numbers), is_listed
    return text.mask(is_listed, replaced), is_listed


def joined(parts: list[pd.Series], column: Column) -> pd.Series:
    """Return one text from several columns. It is empty where any of them is."""
    texts = [as_identifiers(part) for part in parts]
    separator = _SEPARATORS.get(column.kind, "|")
    if column.kind == "clock":
        texts = [text.str.zfill(2).mask(text == "", "") for text in texts]
    elif separator == "|":  # so that two different keys never join into one
        texts = [text.str.replace("|", "\\|", regex=False) for text in texts]
    if column.kind in _SEPARATORS:
        gaps = [is_missing(text) for text in texts]
    else:  # NA may be a name, unless it is in a link that R left empty
        is_link = column.is_identifier and column.may_be_empty and column.kind == "text"
        gaps = [text.isin(EMPTY_LINKS if is_link else [""]) for text in texts]
    whole = texts[0]
    for text in texts[1:]:
        whole = whole + separator + text
    return whole.mask(np.logical_or.reduce(gaps), "")


def without_float_error(values: pd.Series) -> pd.Series:
    """Round off float error, so that captures ÷ rate gives the same hooks in every row."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_SIGNIFICANT_FIGURES - 1 - np.floor(np.log10(values.abs())))
        rounded = (values * scale).round() / scale
    return rounded.where(np.isfinite(rounded) & (scale >= 1), values)


def from_minutes(written: pd.Series) -> pd.Series:
    """Return decimal degrees, where 173.455 is 173° 45.5′. 60 minutes or more give NaN."""
    degrees = np.trunc(written)
    minutes = ((written - degrees) * 100).round(8)
    return np.copysign(degrees + minutes / 60, written).round(11).where(minutes.abs() < 60)


def quadrant_signs(cells: pd.Series) -> pd.DataFrame:
    """Return the sign of each row's `latitude` and `longitude`, or NaN for an unknown code."""
    letters = as_identifiers(cells).str.lower().replace(QUADRANTS)
    letters = letters.str.replace(r"orth|outh|ast|est|[\s_/-]", "", regex=True)
    letters = letters.where(letters.isin(QUADRANTS.values()))
    latitude = letters.str[0].map({"n": 1.0, "s": -1.0})
    longitude = letters.str[1].map({"e": 1.0, "w": -1.0})
    return pd.DataFrame({"latitude": latitude, "longitude": longitude}, dtype="float64")
