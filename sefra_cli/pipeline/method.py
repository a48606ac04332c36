"""What a method declares to the pipeline."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol

from sefra_cli.config.schema import ALL, IdleKey, RunConfig
from sefra_cli.config.views import restrict
from sefra_cli.core.errors import Problems
from sefra_cli.core.results import Likelihood
from sefra_cli.core.tables import Artefact, InputTable
from sefra_cli.pipeline.stored import StoredRun

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Stage:
    """One step of a run. The module of this name in the method's package has `run(context)`.

    `sefra check` runs the stages before `fit`. From there on it calls `preflight(context)` where
    a stage has one, which may read only what those early stages and earlier preflights wrote.
    """

    name: str
    config_keys: tuple[str, ...]
    needs: tuple[str, ...] = ()
    has_preflight: bool = False

    def view(self, config: RunConfig) -> RunConfig:
        # Every artefact says whether its data are simulated.
        shared = ["simulated", "limits"] if self.name == "predict" else ["simulated"]
        return restrict(config, (*self.config_keys, *shared))


@dataclass(frozen=True)
class HeadlineRow:
    cells: list[str]
    species: str | None = None  # for a run that has a row for each
    period: str = ALL  # likewise


@dataclass(frozen=True)
class Headline:
    """One run's main results. `sefra compare` adds the columns for the run and for its checks."""

    subject: str
    caption: str
    header: list[str]
    rows: list[HeadlineRow]
    values: "pd.DataFrame"  # the figures of the rows, unrounded
    sentences: tuple[str, ...] = ()  # how to read the table
    scope: str = ""  # a sentence on the years of `{run}`, which is shown if the runs differ in it


class Results(Protocol):
    """What `sefra compare` asks of a method's `results` module."""

    def headline(self, run: StoredRun, first_run: StoredRun) -> Headline:
        """Return a run's main results. `first_run` is the one that the others are set against."""

    def log_likelihood(self, run: StoredRun) -> Likelihood | str:
        """Return the likelihood of each observation, or the reason why there is none."""


@dataclass(frozen=True)
class Method:
    package: str
    config: type[RunConfig]
    stages: tuple[Stage, ...]
    stan_files: tuple[str, ...]
    inputs: tuple[InputTable, ...]
    artefacts: tuple[Artefact, ...]
    # A function, since the module imports pandas and a run with nothing to do must start fast.
    results: Callable[[], Results]
    idle_keys: Callable[[Any], Iterable[IdleKey]]  # the keys that a config leaves unread
    can_validate: bool = False  # whether the package has a `validate` stage
    # For a method whose config takes keys from a table.
    loader: Callable[[dict[str, Any], Path, Problems], RunConfig] | None = None
    # For a method that runs some configs another way: the subpackage that has their stages, if any.
    subpackage: Callable[[Any], str | None] = lambda config: None

    def module_of(self, stage: str, config: RunConfig) -> ModuleType:
        return import_module(".".join(filter(None, [self.package, self.subpackage(config), stage])))
