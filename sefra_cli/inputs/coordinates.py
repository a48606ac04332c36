"""Latitudes and longitudes: decimal degrees, or degrees, minutes and seconds."""

import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sefra_cli.inputs.numbers import PLAIN_DIGITS
from sefra_cli.inputs.text import map_distinct

_NUMBER = r"[0-9]{1,3}(?:\.[0-9]*)?"
_POSITION = re.compile(
    rf"(?P<before>[a-z]+)? ?(?P<sign>[+-])? ?(?P<degrees>{_NUMBER}) ?"
    rf"(?:(?:°|º|˚|deg(?:rees)?|d|:|-(?=[0-9])|(?<= )) ?(?:(?P<minutes>{_NUMBER}) ?"
    rf"(?:(?:'|′|’|\u00b4|min|m|:|-(?=[0-9])|(?<= )) ?"
    rf"(?:(?P<seconds>{_NUMBER}) ?(?:\"|″|”|''|′′|’’)?)?)?)?)?"
    r" ?(?P<after>[a-z]+)?"
)
_HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
}
LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360)}


def parse_coordinate(text: str, kind: str) -> float:
    """Return decimal degrees, or NaN if the text is not a position of this kind."""
    text = " ".join(text.translate(PLAIN_DIGITS).lower().split())
    text = text.replace(",", ".").replace("–", "-")
    # In 50d30m15s the s is for seconds, and not for south.
    text = re.sub(rf"(m ?{_NUMBER})s", r'\1"', text)
    match = _POSITION.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        return math.nan
    written = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = list(map(float, written))
    # Rounding can make the last part 60, as 59.97 minutes become 60.0.
    is_too_large = any(part >= 60 for part in parts[1:-1]) or any(part > 60 for part in parts[1:])
    if is_too_large or any("." in part for part in written[:-1]):
        return math.nan
    hemisphere = match["before"] or match["after"]
    if not hemisphere and "-" in text[1:]:  # 50-30 may be a range
        return math.nan
    sign = -1 if match["sign"] == "-" else 1
    if hemisphere:
        side = _HEMISPHERES[kind].get(hemisphere)
        if side is None or (match["sign"] and side != sign):
            return math.nan
        sign = side
    return sign * round(sum(part / 60**place for place, part in enumerate(parts)), 12)


def parse_coordinates(text: pd.Series, kind: str) -> pd.Series:
    """Return decimal degrees. A comma is always a decimal mark, as no position has thousands."""
    is_plain = text.str.fullmatch(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
    values = text.where(is_plain).str.replace(",", ".", regex=False).astype("float64")
    others = map_distinct(text[~is_plain], lambda cell: parse_coordinate(cell, kind))
    return values.fillna(others.astype("float64"))


def plain_degrees(text: pd.Series) -> pd.Series | None:
    """Return decimal degrees at speed, if every cell is empty or a number such as -50.5."""
    cells = pa.array(text)
    is_empty = pc.equal(pc.binary_length(cells), 0)
    try:
        numbers = (pc.if_else(is_empty, None, cells) if pc.any(is_empty).as_py() else cells).cast(
            pa.float64()
        )
    except pa.ArrowInvalid:
        return None
    if not pc.all(pc.is_finite(numbers)).as_py():
        return None
    return pd.Series(numbers.to_numpy(zero_copy_only=False), text.index)


def widened(single: pd.Series) -> pd.Series:
    """Return single-precision degrees in double precision, as they were typed."""
    # A plain cast would put −50.3 at −50.299999, on the other side of a cell's edge.
    values = single.astype("float64")
    rounded = values.round(4)
    return rounded.where(rounded.astype(single.dtype) == single, values)


def standard_longitudes(values: pd.Series) -> pd.Series:
    """Return longitudes from −180 up to 180, with the same digits however they were written."""
    array = values.to_numpy()
    beyond = array >= 180
    if not beyond.any():
        return values
    array = array.copy()
    array[beyond] = np.round(array[beyond] - 360, 11)
    return pd.Series(array, values.index, copy=False)
