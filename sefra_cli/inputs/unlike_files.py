"""Say how the files of one table differ, and how to read them all the same."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from sefra_cli.core.errors import InputError, Problem, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.years import is_split
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.pieces import Piece

_NO_COLUMN = "there is no column"
_MOST_COMPARED = 3  # at each end of a long list of files


def _remedy(piece: Piece) -> str:
    if piece.part:
        return (
            f"Every part needs each column that is used. Give this file's header in "
            f"`{piece.key}.columns`. If the file has no such column, give one value for all its "
            f"rows in `{piece.key}.constants`; null leaves the cells empty."
        )
    if "parts" in type(piece.source).model_fields:
        return (
            f"Describe each kind of file under `{piece.key}.parts`, in place of `path`. "
            "Each part has its own `path`, `sheet`, `columns` and `constants`."
        )
    return "Files that make one table need the same columns."


def _lacks_column(problem: Problem) -> bool:
    return problem.code == "missing_column" and problem.cause.startswith(_NO_COLUMN)


@contextmanager
def missing_from_part(piece: Piece) -> Iterator[None]:
    """Give a column that one part lacks the remedy for parts."""
    try:
        yield
    except InputError as error:
        if not piece.part:
            raise
        # A rule and `values` may each ask for one column, in two spellings.
        distinct = {header_key(problem.cause): problem for problem in error.problems}
        raise InputError(
            replace(problem, remedy=_remedy(piece)) if _lacks_column(problem) else problem
            for problem in distinct.values()
        ) from None


@contextmanager
def missing_from_some(
    pieces: Sequence[Piece], faults_of: Callable[[Piece], Collection[Problem]]
) -> Iterator[None]:
    """Say that the files differ, if a column is missing from only some of them."""
    try:
        yield
    except InputError as error:
        if len(pieces) < 2 or pieces[0].part or not any(map(_lacks_column, error.problems)):
            raise
        ends = [*pieces[:_MOST_COMPARED], *pieces[_MOST_COMPARED:][-_MOST_COMPARED:]]
        causes = {piece.name: {fault.cause for fault in faults_of(piece)} for piece in ends}
        problems = []
        for problem in error.problems:
            unlike = [name for name in causes if problem.cause not in causes[name]]
            if _lacks_column(problem) and unlike:
                cause = f"{problem.cause} This differs from {unlike[0]}, in the same table."
                problems.append(replace(problem, cause=cause, remedy=_remedy(pieces[0])))
            else:
                problems.append(problem)
        raise InputError(problems) from None


class Agreement:
    """Holds each chunk of a table to the columns and the form of years that the first had."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces = {piece.name: piece for piece in pieces}
        self.columns: list[str] = []
        self.first_file = ""
        self.first_year: tuple[str, str] | None = None  # and the file that has it
        self.parts_with_rows: set[str] = set()

    def require(self, chunk: pd.DataFrame) -> None:
        name = chunk["source_file"].cat.categories[0]
        if not self.columns:
            self.first_file, self.columns = name, list(chunk.columns)
        if differing := sorted(set(self.columns) ^ set(chunk.columns)):
            cause = f"this file and {self.first_file} do not both have {listing(differing)}."
            lacking = self.pieces[self.first_file if differing[0] in chunk else name]
            remedy = _remedy(lacking)
            if lacking.part:
                remedy += " If you do not need the column, list its header in `ignore`."
            raise refusal(name, cause, remedy, "missing_column")
        if len(chunk):
            self.parts_with_rows.add(self.pieces[name].part)
        if len(self.pieces) > 1 and "fishing_year" in chunk:
            self._require_one_form(chunk["fishing_year"].dropna(), name)

    def _require_one_form(self, years: pd.Series, name: str) -> None:
        if years.empty or not (year := str(years.iloc[0])):
            return
        self.first_year = self.first_year or (year, name)
        first_year, file = self.first_year
        if is_split(year) != is_split(first_year):
            cause = f"the years here are written as {year}, and those of {file} as {first_year}."
            plain = self.pieces[file if is_split(year) else name]
            remedy = f"Set `{plain.key}.year_is` to end or start."
            raise refusal(name, cause, remedy, "ambiguous")

    def require_rows_of_each_part(self) -> None:
        for piece in self.pieces.values():
            if piece.part and piece.part not in self.parts_with_rows:
                remedy = "Check its file and its `where` rule, or remove the part."
                raise refusal(piece.key, "this part gives no rows.", remedy, "missing_data")
