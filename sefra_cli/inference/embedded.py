"""The embedded engine: Stan inside this process, through stanli."""

from contextlib import redirect_stdout
from functools import cache
from importlib.util import find_spec
from typing import IO, cast

from sefra_cli.errors import refusal
from sefra_cli.inference.cache import kept_text
from sefra_cli.inference.engine import SAMPLER_STATS, Job, ProgressLines, Samples, sampler_failure


def require() -> None:
    if not find_spec("stanli"):
        raise refusal(
            "sampler.engine",
            "the embedded engine needs stanli, which is not installed.",
            "Reinstall sefra, or install CmdStan and set `sampler.engine: cmdstan`.",
        )


@cache
def _compiled(program: str) -> str:
    """Compiling takes longer than a small fit does."""
    import stanli

    identity = f"{stanli.__version__} {program}"
    return kept_text("embedded", identity, lambda: stanli.stan_to_mir(program))


def sample(job: Job) -> Samples:
    import stanli

    model = stanli.Model(mir=_compiled(job.program), data=dict(job.data), seed=job.seed)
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
