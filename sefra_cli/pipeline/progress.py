"""How a caller follows a run."""

from sefra_cli.pipeline.results import StageOutcome, StageState


class Listener:
    """Ignores everything. Subclass it to show progress."""

    def waiting(self, run_dir: str) -> None:
        """Another process holds the run directory."""

    def started(self, state: StageState) -> None:
        """A stage that is out of date, or forced, begins."""

    def advanced(self, task: str, done: float, total: float | None) -> None:
        """The running stage has got further."""

    def finished(self, outcome: StageOutcome) -> None:
        """A stage is up to date."""
