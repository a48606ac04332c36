"""Read a user's table, from one file or many, into declared columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa

from sefra_cli.config.schema import IDLE_KEY, TableOptions, TableSource
from sefra_cli.core.errors import InputError, Problem, Problems, file_errors, refusal
from sefra_cli.core.tables import Column
from sefra_cli.inputs import arrow_tables
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.formats import R_FORMATS, Format, kind_of
from sefra_cli.inputs.pieces import Piece, pieces_of
from sefra_cli.inputs.rows import WordProblem
from sefra_cli.inputs.shaping import Request
from sefra_cli.inputs.suspicions import Sample
from sefra_cli.inputs.table_file import TableFile
from sefra_cli.inputs.unlike_files import Agreement, missing_from_some

MOST_PROBLEMS = 200


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool = True,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """Return the declared columns typed, any `others` as text, and each row's source.

    `key` is the table's place in the config. Rows with a bad cell go to `problems`; a file that
    cannot be read at all raises. What `where`, `values` and `columns` did goes to `log`.
    """
    return _joined(read_chunks(source, columns, key, problems, others, may_be_empty, log), columns)


def read_chunks(
    source: TableSource,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    others: bool,
    may_be_empty: bool = False,
    log: ReadingLog | None = None,
    read_files: Callable[[Sample, list[Piece]], Iterator[pd.DataFrame]] | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield the rows of `read_table` in chunks, to bound the memory. Labels are categorical.

    `read_files` reads a table of many files in some other way than one file after another.
    """
    request = Request(source, columns, key, problems, log or ReadingLog(), others, may_be_empty)
    with file_errors(source.path):
        pieces = pieces_of(source, key)
        sample = Sample(request, pieces)
        _question_sheet(pieces, request)
        chunks: Iterator[pd.DataFrame] = chain.from_iterable(
            TableFile(request.of_piece(piece), sample, piece, len(pieces) == 1).chunks()
            for piece in pieces
        )
        if read_files and len(pieces) > 1:
            chunks = read_files(sample, pieces)
        with missing_from_some(pieces, partial(_faults_of, request)):
            yield from _checked(chunks, sample, pieces, source.path)


def _faults_of(request: Request, piece: Piece) -> list[Problem]:
    """Return what stops a piece from being read at all."""
    apart, faults = replace(request, problems=Problems(), log=ReadingLog()), Problems()
    with faults.gathering():
        next(TableFile(apart, None, piece).chunks(), None)
    return faults


def read_frame(
    frame: pd.DataFrame,
    path: Path,
    options: TableOptions,
    columns: Sequence[Column],
    key: str,
    problems: Problems,
    log: ReadingLog | None = None,
) -> pd.DataFrame:
    """Return the attributes of polygons as `read_table` would. `source_line` counts from 1."""
    request = Request(options, columns, key, problems, log or ReadingLog(), others=False)
    table = arrow_tables.in_memory(pa.Table.from_pandas(frame, preserve_index=False))
    sample = Sample(request)
    piece = Piece(path, path, path.name, options, key)
    chunks = TableFile(request, sample, piece).typed_chunks(table)
    return _joined(_checked(chunks, sample, [piece], path), columns)


def read_unused(source: TableSource, columns: Sequence[Column], key: str) -> Iterator[pd.DataFrame]:
    """Yield the columns that nothing uses and `ignore` does not list, with each row's source."""
    request = Request(source, columns, key, Problems(), ReadingLog())
    with file_errors(source.path):
        for piece in pieces_of(source, key):
            yield from TableFile(request.of_piece(piece), None, piece).chunks()


def _joined(chunks: Iterable[pd.DataFrame], columns: Sequence[Column]) -> pd.DataFrame:
    table = pd.concat(chunks, ignore_index=True)
    labels = {column.name for column in columns if column.kind == "label"} | {"source_file"}
    return table.astype(dict.fromkeys(labels & set(table), "str"))


def _question_sheet(pieces: list[Piece], request: Request) -> None:
    paths_by_key: dict[str, list[Path]] = {}
    for piece in pieces:
        if piece.source.sheet:
            paths_by_key.setdefault(piece.key, []).append(piece.path)
    for key, paths in paths_by_key.items():
        if not {Format.WORKBOOK, *R_FORMATS} & set(map(kind_of, paths)):
            finding = f"`{key}.sheet` has no effect, because {paths[0].name} has no sheets."
            remedy = (
                "Remove it, or name the workbook in `path`. If a layout sets it, set it to null."
            )
            request.log.warn(request.key, IDLE_KEY, finding, remedy)


def _drop_repeated_words(problems: Problems, start: int) -> None:
    """Keep only the first problem of each word, from `start` on."""
    first: dict[tuple[str, str], Problem] = {}
    problems[start:] = [
        problem
        for problem in problems[start:]
        if not isinstance(problem, WordProblem)
        or first.setdefault((problem.cause.lower(), problem.remedy.lower()), problem) is problem
    ]


def _checked(
    chunks: Iterable[pd.DataFrame], sample: Sample, pieces: list[Piece], path: Path
) -> Iterator[pd.DataFrame]:
    """Yield the chunks of all the files, which must agree on their columns and have some rows."""
    request = sample.request
    problems, account = request.problems, request.account
    n_earlier = len(problems)
    agreement = Agreement(pieces)
    for chunk in chunks:
        _drop_repeated_words(problems, n_earlier)
        agreement.require(chunk)
        if len(chunk) or request.may_be_empty or not account.rows_left_out:
            yield chunk[agreement.columns]
        if len(problems) - n_earlier > MOST_PROBLEMS:
            raise InputError(problems[n_earlier:])
    columns = agreement.columns
    is_all_left_out = account.rows_left_out and not account.rows
    if (not columns or is_all_left_out) and problems[n_earlier:]:
        raise InputError(problems[n_earlier:])
    if not columns:
        remedy = "Check that it was saved whole."
        raise refusal(path, "this table has no rows.", remedy, "missing_data")
    if is_all_left_out:
        cause = f"none of the {account.rows_left_out:,} rows of {path.name} meets this rule."
        remedy = "Check its values. `where` sees a column after `values` has changed it."
        raise refusal(f"{request.key}.where", cause, remedy, "missing_data")
    if not (request.may_be_empty or problems[n_earlier:]):
        agreement.require_rows_of_each_part()
    request.question_where()
    sample.question()
