"""Faults that the user can mend: each has a place, a cause and a remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sefra_cli.core.results import InputAccount


@dataclass(frozen=True)
class Problem:
    where: str
    cause: str
    remedy: str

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


def refusal(where: object, cause: str, remedy: str) -> InputError:
    return InputError([Problem(str(where), cause, remedy)])


class Problems(list[Problem]):
    """Gathers problems, so that the user sees them all at once."""

    def add(self, where: object, cause: str, remedy: str) -> None:
        self.append(Problem(str(where), cause, remedy))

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
        ) from error
