"""Latitudes and longitudes: decimal degrees, or degrees, minutes and seconds."""

import math
import re

import numpy as np
import pandas as pd

_NUMBER = r"[0-9]{1,3}(?:\.[0-9]*)?"
_POSITION = re.compile(
    rf"(?P<before>[a-z]+)? ?(?P<sign>[+-])? ?(?P<degrees>{_NUMBER}) ?"
    rf"(?:(?:°|º|˚|deg|d|:|(?<= )) ?(?:(?P<minutes>{_NUMBER}) ?"
    rf"(?:(?:'|′|’|\u00b4|min|m|:|(?<= )) ?(?:(?P<seconds>{_NUMBER}) ?(?:\"|″|”|''|′′|’’)?)?)?)?)?"
    r" ?(?P<after>[a-z]+)?"
)
_HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
}
LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360)}


def parse_coordinate(text: str, kind: str) -> float:
    """NaN if the text is not a position of this kind."""
    match = _POSITION.fullmatch(" ".join(text.lower().replace(",", ".").replace("−", "-").split()))
    if not match or (match["before"] and match["after"]):
        return math.nan
    written = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = list(map(float, written))
    if any("." in part for part in written[:-1]) or any(part >= 60 for part in parts[1:]):
        return math.nan
    sign = -1 if match["sign"] == "-" else 1
    if word := match["before"] or match["after"]:
        side = _HEMISPHERES[kind].get(word)
        if side is None or (match["sign"] and side != sign):
            return math.nan
        sign = side
    return sign * sum(part / 60**place for place, part in enumerate(parts))


def parse_coordinates(text: pd.Series, kind: str) -> pd.Series:
    """A mark is always a decimal one here, since no position has thousands."""
    plain = text.str.fullmatch(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
    values = text.where(plain).str.replace(",", ".", regex=False).astype("float64")
    others = text[~plain]
    return values.fillna(
        others.map({each: parse_coordinate(each, kind) for each in others.unique()}).astype(
            "float64"
        )
    )


def standard_longitudes(values: pd.Series) -> pd.Series:
    """From −180 up to 180, with the same digits whichever way they were written."""
    array = values.to_numpy()
    if not (beyond := array >= 180).any():
        return values
    array = array.copy()
    array[beyond] = np.round(array[beyond] - 360, 11)
    return pd.Series(array, values.index, copy=False)
