"""How a caller follows a run."""

from sefra_cli.core.results import InputAccount, StageOutcome, StageState


class Listener:
    """Ignores everything. Subclass it to show progress."""

    def waiting(self, run_dir: str) -> None:
        """Another process holds the run directory."""

    def started(self, state: StageState) -> None:
        """A stage that is out of date, or forced, begins."""

    def advanced(self, task: str, done: float, total: float | None) -> None:
        """The running stage has got further."""

    def warned(self, text: str) -> None:
        """Something should not wait for the result, such as that it will take hours."""

    def finished(self, outcome: StageOutcome) -> None:
        """A stage is up to date."""

    def read(self, inputs: list[InputAccount]) -> None:
        """The inputs have been read."""


class AccountListener(Listener):
    """Passes on progress, and keeps the account of the inputs."""

    def __init__(self, listener: Listener) -> None:
        self.listener = listener
        self.inputs: list[InputAccount] = []

    def advanced(self, task: str, done: float, total: float | None) -> None:
        self.listener.advanced(task, done, total)

    def read(self, inputs: list[InputAccount]) -> None:
        self.inputs = inputs


class SensitivityListener(Listener):
    """Passes on the progress of a sensitivity run, under its name."""

    def __init__(self, listener: Listener, name: str) -> None:
        self.listener, self.name = listener, name

    def waiting(self, run_dir: str) -> None:
        self.listener.waiting(run_dir)

    def started(self, state: StageState) -> None:
        self.listener.started(state.model_copy(update={"stage": f"{self.name}: {state.stage}"}))

    def advanced(self, task: str, done: float, total: float | None) -> None:
        self.listener.advanced(task, done, total)

    def finished(self, outcome: StageOutcome) -> None:
        stage = f"{self.name}: {outcome.stage}"
        self.listener.finished(outcome.model_copy(update={"stage": stage}))
