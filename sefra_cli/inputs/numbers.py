"""Numbers written with either decimal mark, and with or without thousands separators."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sefra_cli.inputs.text import distinct_cells

MISSING = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-", "–", "—", ".")

_SPACERS = "[ '’\u00a0\u202f\u2009]"
_SPACED = rf"[+-]?[0-9]{{1,3}}({_SPACERS}[0-9]{{3}})+([.,][0-9]+)?"


_MARKS = {"point": (".", ","), "comma": (",", ".")}  # for decimals, and for thousands
_USUAL_MARK: dict[str | None, str] = {",": "point", ";": "comma"}  # by delimiter
# Not NFKC, which would make 102 of 10².
PLAIN_DIGITS = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")  # noqa: RUF001


def is_missing(text: pd.Series) -> pd.Series:
    return text.str.lower().isin(MISSING)


@dataclass
class Parsed:
    values: pd.Series  # NaN where missing, invalid or ambiguous
    invalid: pd.Series
    ambiguous: pd.Series

    def in_rows(self, places: np.ndarray, index: pd.Index) -> "Parsed":
        parts = (self.values, self.invalid, self.ambiguous)
        return Parsed(*(pd.Series(part.to_numpy()[places], index, copy=False) for part in parts))


@dataclass
class NumberReader:
    """Reads one table's numbers. `1,234` is settled by the other numbers, never by a guess."""

    declared: str | None = None
    delimiter: str | None = None
    marks: dict[str, str] = field(default_factory=dict)  # what each column has shown so far
    assumed: dict[str, str] = field(default_factory=dict)  # binds a column's later chunks
    grouped: bool = False  # whether a number such as 1.234,5 has shown thousands separators

    def parse(self, columns: Mapping[str, pd.Series]) -> dict[str, Parsed]:
        texts, places = {}, {}
        for name, column in columns.items():  # each distinct cell is parsed only once
            cells, places[name] = distinct_cells(column)
            texts[name] = _tidy(cells)
        fits = {name: _fit_of_marks(text) for name, text in texts.items()}
        for name, fit in fits.items():
            n_points = (fit["point"] > fit["comma"]).to_numpy()[places[name]].sum()
            n_commas = (fit["comma"] > fit["point"]).to_numpy()[places[name]].sum()
            if n_points or n_commas:
                self.marks.setdefault(name, "point" if n_points >= n_commas else "comma")
                clear = texts[name][fit[self.marks[name]]]
                self.grouped |= bool(clear.str.contains("[.,].*[.,]").any())
        return {
            name: self._convert(name, texts[name], fits[name]).in_rows(places[name], column.index)
            for name, column in columns.items()
        }

    def _convert(self, name: str, text: pd.Series, fit: dict[str, pd.Series]) -> Parsed:
        fits_both = fit["point"] & fit["comma"] & text.str.contains("[.,]")
        mark = self.declared or self.assumed.get(name) or self.marks.get(name)
        mark = mark or self._mark_of_table(text, fits_both)
        decimal, thousands = _MARKS[mark or "point"]
        valid = fit[mark or "point"]
        ambiguous = fits_both & (mark is None)
        if not (self.declared or self.grouped or mark == _USUAL_MARK.get(self.delimiter)):
            # One mistyped 3,5 must not turn 1.446 into a thousand and more.
            ambiguous |= fits_both & text.str.contains(thousands, regex=False)
        if mark and (fits_both & ~ambiguous).any():
            self.assumed[name] = mark
        plain = text.str.replace(thousands, "", regex=False).str.replace(decimal, ".", regex=False)
        values = plain.where(valid & ~ambiguous).astype("float64")
        invalid = (~valid & ~is_missing(text)) | np.isinf(values)
        return Parsed(values.mask(invalid), invalid, ambiguous)

    def _mark_of_table(self, text: pd.Series, fits_both: pd.Series) -> str | None:
        """Return the decimal mark that the other columns or the delimiter show, if any."""
        shown = set(self.marks.values())
        if len(shown) == 1:
            return shown.pop()
        if shown or self.delimiter != ",":
            return None
        if text[fits_both].str.contains(",", regex=False).any():
            return "point"
        # 1.446 beside 86 and 721 may well be a thousand and more; beside 2.875 it is not.
        return None if text.str.fullmatch("[+-]?[0-9]{2,}").any() else "point"


def _tidy(column: pd.Series) -> pd.Series:
    text = column.fillna("").astype("str").str.strip()
    if not text.str.isascii().all():
        text = text.str.translate(PLAIN_DIGITS)
    spaced = text.str.fullmatch(_SPACED)
    return text.mask(spaced, text.str.replace(_SPACERS, "", regex=True)) if spaced.any() else text


def _fit_of_marks(text: pd.Series) -> dict[str, pd.Series]:
    """Return, for each decimal mark, which cells are numbers if it is the table's."""
    fit = {}
    for mark, (decimal, thousands) in _MARKS.items():
        whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+)"
        number = rf"[+-]?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][+-]?[0-9]+)?"
        fit[mark] = text.str.fullmatch(number)
    return fit
