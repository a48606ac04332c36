"""Faults that the user can mend: each has a place, a cause and a remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from sefra_cli.core.results import InputAccount

# The kind of a problem, for scripts and tests. docs/commands.md says what each one means.
Code = Literal[
    "usage",
    "bad_syntax",
    "unknown_key",
    "missing_key",
    "bad_value",
    "conflicting_keys",
    "unknown_name",
    "missing_file",
    "file_access",
    "wrong_format",
    "damaged_file",
    "missing_column",
    "ambiguous",
    "bad_cell",
    "bad_row",
    "repeated",
    "unmatched",
    "missing_data",
    "contradiction",
    "bad_map",
    "not_estimable",
    "too_large",
    "engine",
    "worker",
    "stale_run",
    "bad_run",
    "would_overwrite",
]


@dataclass(frozen=True)
class Problem:
    where: str
    cause: str
    remedy: str
    code: Code

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}\n  {self.remedy}"


class InputError(Exception):
    """A bad config, input or run directory. The command line exits with 2."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        self.inputs: list[InputAccount] = []  # what `check` could read all the same
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refusal(where: object, cause: str, remedy: str, code: Code) -> InputError:
    return InputError([Problem(str(where), cause, remedy, code)])


class Problems(list[Problem]):
    """Gathers problems, so that the user sees them all at once."""

    def add(self, where: object, cause: str, remedy: str, code: Code) -> None:
        self.append(Problem(str(where), cause, remedy, code))

    def raise_if_any(self) -> None:
        if self:
            raise InputError(self)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)


@contextmanager
def file_errors(where: object) -> Iterator[None]:
    """Report a full disk or a missing permission as the user's to mend, not as a bug."""
    try:
        yield
    except OSError as error:
        raise refusal(
            error.filename or where,
            f"cannot be read or written ({error.strerror or error}).",
            "Check the path, its permissions and the free space on the disk.",
            "file_access",
        ) from error
