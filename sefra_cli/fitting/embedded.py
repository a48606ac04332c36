"""The embedded engine: Stan inside this process, through stanli."""

from contextlib import redirect_stdout
from functools import partial
from importlib.util import find_spec
from typing import IO, cast

from sefra_cli.core.errors import refusal
from sefra_cli.fitting.engine import (
    SAMPLER_STATS,
    Job,
    ProgressLines,
    Samples,
    cached_text,
    sampler_failure,
)

_programs: dict[str, str] = {}  # for a process that fits many times, with or without a cache


def require() -> None:
    if not find_spec("stanli"):
        raise refusal(
            "sampler.engine",
            "the embedded engine needs stanli, which is not installed.",
            "Reinstall sefra, or install CmdStan and set `sampler.engine: cmdstan`.",
            "engine",
        )


def _compiled(program: str, afresh: bool) -> str:
    """Return the compiled program, cached because compiling takes longer than a small fit."""
    import stanli

    if afresh or program not in _programs:
        identity = f"{stanli.__version__} {program}"
        make = partial(stanli.stan_to_mir, program)
        _programs[program] = cached_text("embedded", identity, make, afresh)
    return _programs[program]


def sample(job: Job) -> Samples:
    import stanli

    compiled = _compiled(job.program, job.recompile)
    model = stanli.Model(mir=compiled, data=dict(job.data), seed=job.seed)
    progress = ProgressLines(job)
    try:
        # stanli reports progress only by printing it.
        with redirect_stdout(cast(IO[str], progress)):
            fit = model.sample(
                chains=job.sampler.chains,
                seed=job.seed,
                warmup=job.sampler.warmup,
                samples=job.sampler.draws,
                delta=job.sampler.adapt_delta,
                max_depth=job.sampler.max_treedepth,
                refresh=progress.refresh,
            )
    except RuntimeError as error:
        raise sampler_failure(str(error)) from None
    return Samples(
        variables={name: fit.draws(name) for name in job.keep},
        stats={
            SAMPLER_STATS[name]: fit.sampler_stats[:, :, index]
            for index, name in enumerate(stanli.SAMPLER_COLUMNS)
        },
        engine=f"embedded (stanli {stanli.__version__})",
    )
