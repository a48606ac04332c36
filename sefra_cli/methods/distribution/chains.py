"""Run the movement model's chains, for twice as long each time, until they agree."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sefra_cli.config.schema import Sampler
from sefra_cli.fitting.diagnostics import convergence_checks, convergence_table
from sefra_cli.methods.distribution.movement import PARAMETERS, Walk
from sefra_cli.methods.distribution.tracks import Tracks
from sefra_cli.pipeline.executor import as_finished
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream

_WORTH_PROCESSES = 2_000_000  # sweeps × steps


class Chain:
    """Locations are too many to keep, so it holds their sums."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.origin = walk, walk.locations
        self.values: list[list[float]] = []
        self.total, self.squares = np.zeros((2, *self.origin.shape))
        self.resident = np.zeros(len(self.origin))

    def extended(self, warmup: int, sweeps: int) -> "Chain":
        with serial_algebra():
            for number in range(-warmup, sweeps):
                self.walk.sweep()
                if number >= 0:
                    self.values.append(self.walk.values())
                    self.total += (offset := self.walk.locations - self.origin)
                    self.squares += offset**2
                    self.resident += self.walk.resident
        return self

    @property
    def mean(self) -> np.ndarray:
        return self.origin + self.total / len(self.values)

    @property
    def variance(self) -> np.ndarray:
        return self.squares / len(self.values) - (self.total / len(self.values)) ** 2

    @property
    def p_resident(self) -> np.ndarray:
        return self.resident / len(self.values)


def sample(
    tracks: Tracks,
    sampler: Sampler,
    max_thin: int,
    seed: int,
    on_progress: Callable[[str, int, int], None],
    processes: int | None = None,
) -> tuple[list[Chain], dict[str, np.ndarray]]:
    """The chains, and each parameter's draws as chain × draw."""
    chains = [Chain(Walk(tracks, stream(seed, "chain", str(n)))) for n in range(sampler.chains)]
    thin, warmup = 1, sampler.warmup
    while True:
        sweeps = thin * sampler.draws - len(chains[0].values)
        jobs = [partial(each.extended, warmup, sweeps) for each in chains]
        is_short = len(jobs) * (warmup + sweeps) * len(tracks.first) < _WORTH_PROCESSES
        for done, (at, chain) in enumerate(as_finished(jobs, 1 if is_short else processes), 1):
            chains[at] = chain
            on_progress(f"movement, to {thin * sampler.draws:,} sweeps", done, len(jobs))
        drawn = np.moveaxis(np.array([each.values[thin - 1 :: thin] for each in chains]), -1, 0)
        values = dict(zip(PARAMETERS, drawn, strict=True))
        checks = convergence_checks(convergence_table(values), "")
        if thin == max_thin or all(each.status == "pass" for each in checks):
            return chains, values
        thin, warmup = min(2 * thin, max_thin), 0
