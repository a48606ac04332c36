"""The `fit` stage of every Stan method: sample, write the draws, and check them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol

import pandas as pd

from sefra_cli.core.tables import Artefact
from sefra_cli.fitting import cmdstan, embedded
from sefra_cli.fitting.diagnostics import draws_table, sampler_checks, write_diagnostics, write_fit
from sefra_cli.fitting.engine import Job, Samples, stan_program
from sefra_cli.fitting.memory import require_memory
from sefra_cli.fitting.parameters import SampledParameter, sensitivity_check, sensitivity_table
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.tables import PARAMETERS, SENSITIVITY


class Engine(Protocol):
    def require(self) -> None:
        """Raise `InputError` if this engine cannot run here."""

    def sample(self, job: Job) -> Samples: ...


def engine_name(setting: str) -> str:
    if setting == "auto":
        return "embedded" if find_spec("stanli") else "cmdstan"
    return setting


def choose_engine(setting: str) -> Engine:
    engine: Engine = embedded if engine_name(setting) == "embedded" else cmdstan
    engine.require()
    return engine


@dataclass(frozen=True)
class StanModel:
    """What a method states about its model."""

    stan_file: str
    data: Callable[[], Mapping[str, Any]]
    variables: tuple[str, ...]  # those of Stan's that `parameters` reads
    parameters: Callable[[Samples], Iterable[SampledParameter]]
    check_fit: Callable[[pd.DataFrame], None]  # adds the method's own checks, given the draws
    parameter_table: Artefact = PARAMETERS
    has_own_sensitivity_check: bool = False  # made by `check_fit`, in place of the shared one


def require_sampler(
    context: Context[Any], parameters: int, derived: int = 0, fixed_bytes: float = 0
) -> None:
    """Add a problem if the engine cannot run here, or if `require_memory` finds too little."""
    require_memory(context, parameters, derived, fixed_bytes)
    with context.problems.gathering():
        choose_engine(context.config.sampler.engine)


def sample(context: Context[Any], model: StanModel) -> Samples:
    """Run the sampler. Nothing is written or checked, so a stage may sample several models."""
    config = context.config
    with serial_algebra():
        data = model.data()
    job = Job(
        program=stan_program(model.stan_file),
        data=data,
        sampler=config.sampler,
        seed=config.seed,
        keep=model.variables,
        scratch=context.scratch,
        on_progress=partial(context.listener.advanced, "sampling"),
        recompile=context.recompile,
    )
    return choose_engine(config.sampler.engine).sample(job)


def write_and_check(context: Context[Any], model: StanModel, samples: Samples) -> pd.DataFrame:
    """Write the stage's tables and diagnostics.json, and return the draws."""
    context.engine = samples.engine
    context.listener.advanced("checking the fit", 0, None)
    with serial_algebra():
        parameters = list(model.parameters(samples))
        written = [parameter for parameter in parameters if parameter.is_written]
        chains = {parameter.label: parameter.chains for parameter in written}
        descriptions = pd.DataFrame(parameter.description() for parameter in written)
        convergence = write_fit(context, model.parameter_table, descriptions, chains, samples.stats)
        context.checks += sampler_checks(convergence, samples.stats, context.config.sampler)
        if not model.has_own_sensitivity_check:
            sensitivity = sensitivity_table(parameters)
            context.write(SENSITIVITY, sensitivity)
            context.checks.append(sensitivity_check(sensitivity))
        draws = draws_table(samples.stats, chains)
        model.check_fit(draws)
    write_diagnostics(context.folder, context.checks, samples.engine)
    return draws


def fit(context: Context[Any], model: StanModel) -> pd.DataFrame:
    """Sample, write and check, unless the stage has met a problem. Return the draws."""
    context.problems.raise_if_any()
    return write_and_check(context, model, sample(context, model))
