"""Sample a Stan model for a `fit` stage."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from sefra_cli.fitting.engine import Job, Samples, choose_engine, stan_program
from sefra_cli.pipeline.context import Context


def sample(
    context: Context[Any], stan_file: str, data: Mapping[str, Any], keep: tuple[str, ...]
) -> Samples:
    config = context.config
    samples = choose_engine(config.sampler.engine).sample(
        Job(
            program=stan_program(stan_file),
            data=data,
            sampler=config.sampler,
            seed=config.seed,
            keep=keep,
            scratch=context.scratch,
            on_progress=partial(context.listener.advanced, "sampling"),
            recompile=context.recompile,
        )
    )
    context.engine = samples.engine
    context.listener.advanced("checking the fit", 0, None)
    return samples
