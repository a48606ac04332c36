"""Read the files of one table in other processes, with the result of reading them in turn.

Each file is typed on its own in any case. What the files share, such as the account and the
problems, travels beside each chunk, and is added up here in the order of the files.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sefra_cli.core.errors import Problem, Problems, file_errors
from sefra_cli.inputs.account import Account, ReadingLog
from sefra_cli.inputs.pieces import Piece
from sefra_cli.inputs.shaping import Request
from sefra_cli.inputs.suspicions import Sample
from sefra_cli.inputs.table_file import TableFile
from sefra_cli.inputs.tables import MOST_PROBLEMS

# Takes what the pieces share, the work and the number of pieces, as `Context.streams` does.
Streams = Callable[[Any, Callable[[Any, int], Iterator[Any]], int], Iterator[Any]]


@dataclass
class _Findings:
    """What the reading of a file has found since its last chunk."""

    problems: list[Problem]
    log: ReadingLog
    account: Account
    rows_with_value: Counter[str]
    rows_with_gap: Counter[str]

    @classmethod
    def taken_from(cls, request: Request) -> "_Findings":
        found = cls(
            list(request.problems),
            request.log,
            request.account,
            request.rows_with_value,
            request.rows_with_gap,
        )
        request.problems.clear()
        request.log, request.account = _empty_like(request.log), Account()
        request.rows_with_value, request.rows_with_gap = Counter(), Counter()
        return found

    def add_to(self, request: Request) -> None:
        request.problems.extend(self.problems)
        request.log.add_entries(self.log)
        request.account.add_files(self.account)
        request.rows_with_value.update(self.rows_with_value)
        request.rows_with_gap.update(self.rows_with_gap)


class _LatestSample(Sample):
    """Holds the sample of the latest chunk, for the table's own `Sample` to take."""

    def add(self, chunk: pd.DataFrame, sampled: range, unused: dict[str, pd.Series]) -> None:
        self.latest = chunk, sampled, unused


def _empty_like(log: ReadingLog) -> ReadingLog:
    return ReadingLog(named_by_rules=log.named_by_rules, has_stated_area=log.has_stated_area)


def chunks_from_workers(
    streams: Streams, sample: Sample, pieces: list[Piece]
) -> Iterator[pd.DataFrame]:
    request = sample.request
    blank = replace(request, problems=Problems(), log=_empty_like(request.log))
    for findings, shaped in streams((blank, pieces), _read_file, len(pieces)):
        findings.add_to(request)
        if shaped:
            sample.add(*shaped)
            yield shaped[0]


def _read_file(
    table: tuple[Request, list[Piece]], number: int
) -> Iterator[tuple[_Findings, tuple[Any, ...] | None]]:
    blank, pieces = table
    piece = pieces[number]
    request = replace(blank, problems=Problems(), log=_empty_like(blank.log)).of_piece(piece)
    sample, n_problems = _LatestSample(request), 0
    try:
        with file_errors(piece.pattern):
            for _ in TableFile(request, sample, piece).chunks():
                n_problems += len(request.problems)
                yield _Findings.taken_from(request), sample.latest
                if n_problems > MOST_PROBLEMS:  # the table's reading stops here at the latest
                    return
    except Exception:
        yield _Findings.taken_from(request), None
        raise
    yield _Findings.taken_from(request), None
