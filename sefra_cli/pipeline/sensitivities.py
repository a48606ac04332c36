"""Sensitivity runs: named variants of a run, each in a run directory inside the reference run's."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sefra_cli.core.errors import InputError
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec, verdict_of

SENSITIVITY = CheckSpec("sensitivity", "Sensitivity run {name}")

REFERENCE = "reference"
_MOST_QUOTED = 3  # findings. Of any more, only the titles are given.


def folder_of(run_dir: Path, name: str) -> Path:
    return run_dir / "sensitivities" / name


@contextmanager
def naming_problems(sensitivity: str) -> Iterator[None]:
    """Put a sensitivity run's name before the place of each of its problems."""
    try:
        yield
    except InputError as error:
        raise InputError(
            replace(problem, where=f"sensitivity {sensitivity}: {problem.where}")
            for problem in error.problems
        ) from None


def sensitivity_check(name: str, checks: list[Check], of_reference: list[Check]) -> Check:
    """Return one check that tells which warnings a sensitivity run has and its reference lacks."""
    known = {(check.name, check.species, check.status) for check in of_reference}
    new = [
        check
        for check in checks
        if check.status in {"warn", "fail"}
        and (check.name, check.species, check.status) not in known
    ]
    spec = SENSITIVITY.about(name=name)
    if not new:
        return spec.result("pass", "It has no warning that the reference run lacks.")
    finding = " ".join(f"{check.title}: {check.finding}" for check in new[:_MOST_QUOTED])
    if titles := dict.fromkeys(check.title for check in new[_MOST_QUOTED:]):
        finding += f" See also: {listing(titles)}."
    remedy = f"Its checks are in sensitivities/{name}/manifest.json."
    return spec.result(verdict_of(new), finding, remedy)
