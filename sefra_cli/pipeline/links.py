"""Take draws from another run. What is wrong with that run is wrong with this one."""

from pathlib import Path
from typing import Any

from sefra_cli.errors import refusal
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.names import NOT_HANDED_ON
from sefra_cli.pipeline.results import Check, verdict_in_words, verdict_of
from sefra_cli.pipeline.stored import StoredRun


def open_linked(context: Context[Any], folder: Path, key: str, table: str, noun: str) -> StoredRun:
    """`table` is one that the run must have, and `noun` says what that holds."""
    run = StoredRun(folder)
    name = run.manifest.name
    if "predict" not in run.manifest.stages:
        raise refusal(key, f"the run {name} has not got as far as `predict`.", "Run its config.")
    if table not in run.tables:
        cause = f"the run {name}, of the {run.manifest.method} method, has no {noun}."
        raise refusal(key, cause, "Name another run.")
    if run.manifest.simulated and not context.config.simulated:
        cause = f"the run {name} is of simulated data, so these results would be too."
        raise refusal(key, cause, "Set `simulated: true`, or name another run.")
    checks = [
        check
        for stage, record in run.manifest.stages.items()
        if stage not in NOT_HANDED_ON
        for check in record.checks
    ]
    verdict = verdict_of(checks)
    check = Check(
        name="linked_run",
        title=f"The {noun} from {name}",
        status=verdict,
        finding=verdict_in_words(checks),
        remedy="" if verdict == "pass" else "They are in that run's report.",
    )
    if check not in context.checks:
        context.checks.append(check)
    return run
