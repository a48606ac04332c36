"""What a command prints: results on stdout; progress, warnings and errors on stderr."""

import io
import json
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sefra_cli.core.errors import Problem
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import (
    Answer,
    Check,
    CheckedInputs,
    Comparison,
    InputAccount,
    RunResult,
    RunStatus,
    StageOutcome,
    StageState,
    condensed,
    verdict_in_words,
    verdict_of,
)
from sefra_cli.core.stages import STALE_LINK, UNCHECKED_LINK, VALIDATE
from sefra_cli.example_projects import earlier_runs
from sefra_cli.pipeline.progress import Listener

if TYPE_CHECKING:
    from rich.progress import Progress

    from sefra_cli.drafting import Draft


_STYLES = {
    "pass": "green",
    "note": "cyan",
    "warn": "yellow",
    "fail": "bold red",
    "fresh": "green",
    "stale": "yellow",
    "missing": "dim",
}
_LABELS = {"note": "note", "warn": "warning", "fail": "FAILED"}
_SECONDS_BETWEEN_LINES = 15


class ProgressDisplay(Listener):
    """Shows progress as bars on a terminal, and as plain lines anywhere else."""

    def __init__(self, console: Console, quiet: bool, poll: Callable[[], None]) -> None:
        self.console, self.quiet, self.poll = console, quiet, poll
        self.bar: Progress | None = None
        self.stage = "check"  # which alone makes progress without starting a stage
        self.last_line = time.monotonic()

    def say(self, text: str, style: str = "") -> None:
        self.last_line = time.monotonic()
        if not self.quiet:
            self.console.print(text, style=style, soft_wrap=True)

    def waiting(self, run_dir: str) -> None:
        self.say(f"Waiting for another sefra process that is using {run_dir}")

    def warned(self, text: str) -> None:
        self.say(f"warning: {text}", "yellow")

    def started(self, state: StageState) -> None:
        self.stage, self.last_line = state.stage, time.monotonic()
        self.advanced("", 0, None)

    def advanced(self, task: str, done: float, total: float | None) -> None:
        self.poll()
        if self.console.is_terminal and not self.quiet:
            bar = self.bar or self._start_bar()
            # Set directly, as `update` cannot take a total away, and stops the clock at 100%.
            shown = bar.tasks[0]
            shown.description, shown.completed, shown.total = f"{self.stage:<8} {task}", done, total
        elif time.monotonic() - self.last_line > _SECONDS_BETWEEN_LINES:
            share = f" {done / total:.0%}" if total else ""
            self.say(f"{self.stage:<8} {task}{share}")

    def finished(self, outcome: StageOutcome) -> None:
        self.poll()
        self.stop()
        if outcome.ran:
            why = f"  ({'; '.join(outcome.reasons)})" if outcome.reasons else ""
            self.say(f"{outcome.stage:<8} done in {outcome.seconds:.1f} s{why}", "dim")

    def stop(self) -> None:
        if self.bar:
            self.bar.stop()
            self.bar = None

    def _start_bar(self) -> "Progress":
        from rich import progress

        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=self.console,
            transient=True,
            redirect_stdout=False,
        )
        self.bar.add_task(self.stage, total=None)
        self.bar.start()
        return self.bar


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on in silence: a reader that has gone, such as `head`, must not change the run."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def _console(stream: TextIO) -> Console:
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # cron's locale may be ASCII
    terminal = stream.isatty()
    return _Console(
        file=stream,
        force_terminal=terminal,
        # In a log, a narrow table would cut its numbers short.
        width=None if terminal else 1000,
        markup=False,
        emoji=False,
        highlight=False,
    )


def _printable(text: str) -> str:
    """Return text with its control codes escaped, since messages quote users' files."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


class Terminal:
    def __init__(self, quiet: bool, as_json: bool, poll: Callable[[], None]) -> None:
        self.quiet, self.as_json, self.poll = quiet, as_json, poll
        self.out, self.err = _console(sys.stdout), _console(sys.stderr)

    @contextmanager
    def progress(self) -> Iterator[ProgressDisplay]:
        display = ProgressDisplay(self.err, self.quiet, self.poll)
        try:
            yield display
        finally:
            display.stop()

    def show_json(self, data: Any) -> None:
        try:
            print(json.dumps(data, indent=2, allow_nan=False), flush=True)
        except BrokenPipeError:
            self.out.on_broken_pipe()

    def show_problems(self, problems: list[Problem], inputs: Sequence[InputAccount] = ()) -> None:
        self._show_inputs(inputs)
        for problem in problems:
            self._show_message(
                "error", "bold red", f"{problem.where}: {problem.cause}", problem.remedy
            )
        if len(problems) > 1:
            self.err.print(f"{count(len(problems), 'problem')} found.")
        if self.as_json:
            read = {"inputs": [account.model_dump() for account in inputs]} if inputs else {}
            self.show_json({"problems": [asdict(problem) for problem in problems]} | read)

    def _show_inputs(self, inputs: Sequence[InputAccount]) -> None:
        """Show what was read, on stderr, so that a script finds the verdict of `check` alone."""
        if self.quiet:
            return
        for account in inputs:
            self.err.print(_printable(account.key), style="bold")
            for heading, text in account.facts().items():
                self.err.print(f"  {heading}: {_printable(text)}", soft_wrap=True)

    def show_notes(self, notes: list[str]) -> None:
        for note in notes:
            self._show_message("warning", "yellow", note, "")

    def show_run(self, result: RunResult) -> None:
        runs = [result, *result.sensitivities.values()]
        ran = any(outcome.ran for run in runs for outcome in run.stages)
        if not ran and not self.quiet:
            which = "every stage" if result.report else result.stages[-1].stage
            self.err.print(f"Nothing to do: {which} is up to date.", style="dim")
        self._show_warnings(result.checks)
        self._show_how_to_open(result.checks, str(result.run_dir))
        if result.out_of_date and not self.quiet:
            text = f"The files of {listing(result.out_of_date)} are from before this change."
            command = VALIDATE if result.out_of_date == [VALIDATE] else "run"
            self._show_message(
                "warning", "yellow", text, f"`sefra {command}` brings them up to date."
            )
        if self.as_json:
            self.show_json(result.model_dump(mode="json"))
            return
        self.out.print()
        if result.variant_of:
            self.out.print(f"A variant of {_printable(result.variant_of)}", style="bold")
        if result.simulated:
            self.out.print("SIMULATED DATA: these results describe no real fishery.", style="bold")
        if result.verdict == "fail":
            self._show_verdict(result)
        for answer in result.answers:
            self._show_answer(answer)
        if any(outcome.stage == "fit" for outcome in result.stages):
            self._show_verdict(result)
        place = f"Report:  {result.report}" if result.report else f"Results: {result.run_dir}"
        self.out.print(place, soft_wrap=True)

    def show_check(self, result: CheckedInputs, config: str) -> None:
        self._show_inputs(result.inputs)
        self._show_warnings(result.checks)
        first = f"`sefra check` writes no tables, but `sefra groom {shlex.quote(config)}` does. "
        self._show_how_to_open(result.checks, f"runs/{result.name}", first)
        if self.as_json:
            self.show_json(result.model_dump(mode="json") | {"problems": []})
        else:
            self.out.print(f"The config and inputs of {result.name} are valid.")

    def show_status(self, status: RunStatus) -> None:
        if self.as_json:
            self.show_json(status.model_dump(mode="json"))
            return
        for stage in status.stages:
            why = f": {'; '.join(stage.reasons)}" if stage.reasons else ""
            line = Text.assemble(f"{stage.stage:<8} ", (stage.state, _STYLES[stage.state]))
            self.out.print(line + _printable(why))
        # On stdout, since no stage's state shows that a run which it rests on is stale.
        for check in status.checks:
            if check.name in {STALE_LINK, UNCHECKED_LINK}:
                text = _printable(f"{check.title}. {check.finding} {check.remedy}")
                self.out.print(text, style=_STYLES[check.status])
        if status.verdict:
            self._show_verdict(status)

    def show_comparison(self, comparison: Comparison) -> None:
        if self.as_json:
            self.show_json(comparison.model_dump(mode="json"))
            return
        if simulated := [run.name for run in comparison.runs if run.simulated]:
            self.out.print(f"SIMULATED DATA: {listing(simulated)}.", style="bold")
        for answer in filter(None, (comparison.results, comparison.loo)):
            self._show_answer(answer)
        for note in comparison.notes:
            self.out.print(note)

    def show_examples(self, examples: dict[str, str]) -> None:
        if self.as_json:
            self.show_json({"examples": examples})
            return
        for name, title in examples.items():
            self.out.print(f"{name:<{max(map(len, examples))}}  {title}")

    def show_created(self, files: list[Path]) -> None:
        if self.as_json:
            self.show_json({"config": str(files[0]), "files": list(map(str, files))})
        else:
            self.out.print(f"Wrote {count(len(files), 'file')}. Next:")
            if (about_data := files[0].parent / "data" / "README.md") in files:
                self.out.print(f"  Fetch the files that {about_data} lists. Then:", soft_wrap=True)
            command = f"make -C {shlex.quote(str(files[0].parent))}"
            if not earlier_runs(files[0].stem):
                command = f"sefra run {shlex.quote(str(files[0]))}"
            self.out.print(f"  {command}", soft_wrap=True)

    def show_draft(self, draft: "Draft") -> None:
        if self.as_json:
            self.show_json(asdict(draft) | {"config": str(draft.config)})
            return
        for name, roles in draft.roles.items():
            self.out.print(_printable(f"{name}: {listing(roles)}"))
        for name, reason in draft.unused_files.items():
            self.out.print(_printable(f"{name}: not used. {reason}"), style="yellow")
        self.out.print(
            f"\nWrote {_printable(str(draft.config))}. Read its "
            f"{count(len(draft.guesses), 'guess', 'guesses')}, and fill in its "
            f"{count(len(draft.blanks), 'blank')}. Next:"
        )
        self.out.print(f"  sefra check {shlex.quote(str(draft.config))}", soft_wrap=True)

    def show_tables(self, names: list[str]) -> None:
        if self.as_json:
            self.show_json({"tables": names})
            return
        for name in names:
            self.out.print(_printable(name), soft_wrap=True)

    def show_exported(self, file: Path) -> None:
        if not self.quiet:
            text = "The rows of a run's tables are as confidential as your input files."
            self._show_message("note", "cyan", text, "Only the folder report/ is made to share.")
        if self.as_json:
            self.show_json({"file": str(file)})
        else:
            self.out.print(f"Wrote {_printable(str(file))}.", soft_wrap=True)

    def _show_how_to_open(self, checks: list[Check], run_dir: str, first: str = "") -> None:
        """Say how to open a table, if a warning names one."""
        remedies = " ".join(check.remedy for check in checks if check.status != "pass")
        if not self.quiet and (named := re.search(r"(\w+/\w+)\.parquet", remedies)):
            command = f"sefra table {shlex.quote(run_dir)} {named[1]}"
            text = f"{first}To get a table as CSV, use a command such as `{command}`."
            self.err.print(_printable(text), style="dim", soft_wrap=True)

    def _show_message(self, label: str, style: str, text: str, remedy: str) -> None:
        lines = "\n".join(map(_printable, text.split("\n")))  # a compiler's message has several
        self.err.print(Text.assemble((f"{label}: ", style), lines))
        if remedy:
            for line in Text(_printable(remedy)).wrap(self.err, self.err.width - 2):
                self.err.print(f"  {line.plain.rstrip()}", style="dim")

    def _show_warnings(self, checks: list[Check]) -> None:
        for check in condensed(checks):
            if check.status == "fail" or (check.status != "pass" and not self.quiet):
                title = f"{check.title} ({check.species})" if check.species else check.title
                text = f"{title}. {check.finding}"
                self._show_message(_LABELS[check.status], _STYLES[check.status], text, check.remedy)

    def _show_verdict(self, result: RunResult | RunStatus) -> None:
        words, style = verdict_in_words(result.checks), _STYLES[verdict_of(result.checks)]
        self.out.print(Text.assemble("Verdict: ", (words, style)))

    def _show_answer(self, answer: Answer) -> None:
        self.out.print(answer.subject, style="bold")
        for sentence in answer.sentences:
            self.out.print(sentence)
        self.out.print(f"\n{answer.caption}", style="dim")
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for index, name in enumerate(answer.header):
            table.add_column(name, justify="right" if index else "left", overflow="fold")
        for row in answer.rows:
            table.add_row(*row)
        self.out.print(table)
        self.out.print()
