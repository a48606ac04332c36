"""What a method declares to the pipeline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from sefra_cli.config.columns import Column
from sefra_cli.config.schema import RunConfig
from sefra_cli.config.views import restrict
from sefra_cli.errors import Problems


@dataclass(frozen=True)
class Artefact:
    stage: str
    name: str
    description: str
    columns: tuple[Column, ...]
    more_columns: str = ""  # describes columns whose names depend on the run
    bulk: bool = False  # a row for each event or cell: written for speed, not size

    @property
    def file(self) -> str:
        return f"{self.name}.parquet"


@dataclass(frozen=True)
class Stage:
    """The module of this name in the method's package has `run(context)`.

    `sefra check` runs the stages before `fit`. From there on it calls `preflight(context)` in the
    modules that have one, which may read only what those early stages and earlier preflights wrote.
    """

    name: str
    config_keys: tuple[str, ...]
    needs: tuple[str, ...] = ()

    def view(self, config: RunConfig) -> RunConfig:
        # Every artefact says whether its data are simulated.
        shared = ["simulated", "limits"] if self.name == "predict" else ["simulated"]
        return restrict(config, (*self.config_keys, *shared))


@dataclass(frozen=True)
class Method:
    package: str
    config: type[RunConfig]
    stages: tuple[Stage, ...]
    stan_files: tuple[str, ...]
    inputs: Mapping[str, tuple[Column, ...]]
    artefacts: tuple[Artefact, ...]
    # For a method whose config takes keys from a table.
    loader: Callable[[dict[str, Any], Path, Problems], RunConfig] | None = None


def artefacts_in(*modules: ModuleType) -> tuple[Artefact, ...]:
    return tuple(
        each for module in modules for each in vars(module).values() if isinstance(each, Artefact)
    )
