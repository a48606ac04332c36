"""Names in any script, for figures.

Figures hold their text as outlines from the one font that comes with Matplotlib. A figure with
text that this font cannot draw holds it as text, for the reader's browser to draw. No font of the
machine that makes the report plays a part, so the bytes do not depend on which are installed.
"""

import unicodedata
from functools import cache
from itertools import accumulate
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

_RIGHT_TO_LEFT = {"R", "AL", "AN"}


@cache
def _drawable() -> frozenset[str]:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
    return frozenset(map(chr, font.get_charmap()))


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def needs_readers_fonts(text: str) -> bool:
    """Older Matplotlibs also cannot join letters, place marks or write from right to left."""
    return any(
        character not in _drawable()
        or _is_mark(character)
        or unicodedata.bidirectional(character) in _RIGHT_TO_LEFT
        for character in set(text)
        if not character.isascii()
    )


def width_of(text: str) -> int:
    """In Latin letters. A Chinese character takes two, and an accent none."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if unicodedata.category(character) != "Mn"
    )


def letters_of(text: str) -> list[str]:
    """Each with its marks, from which it must not be cut."""
    letters: list[str] = []
    for character in text:
        if letters and _is_mark(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def fitting(letters: list[str], room: int) -> list[str]:
    """The first letters that fit this width."""
    return letters[: sum(width <= room for width in accumulate(map(width_of, letters)))]
