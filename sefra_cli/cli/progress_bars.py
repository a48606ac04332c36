"""Progress on stderr: bars on a terminal, and plain lines anywhere else."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from rich.console import Console

from sefra_cli.core.results import StageOutcome, StageState
from sefra_cli.pipeline.progress import Listener

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LINES = 15


class ProgressDisplay(Listener):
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
            self.say(f"{self.stage:<8} {task}{f' {done / total:.0%}' if total else ''}")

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
