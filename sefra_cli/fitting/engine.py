"""One small interface over the two Stan engines."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from sefra_cli.config.schema import Sampler
from sefra_cli.core.errors import InputError, refusal
from sefra_cli.core.shipped import STAN_MODELS
from sefra_cli.pipeline.manifest import hash_text

# Stan's names for the sampler's statistics, and ArviZ's, which the artefacts use.
SAMPLER_STATS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
# For refits: enough to place the ends of a 95% interval to about half a point.
SHORT_CHAINS = {"chains": 2, "warmup": 250, "draws": 400}


@dataclass(frozen=True)
class Job:
    program: str
    data: Mapping[str, Any]
    sampler: Sampler
    seed: int
    keep: tuple[str, ...]  # the variables to return
    scratch: Path
    on_progress: Callable[[float, float], None] = lambda done, total: None
    recompile: bool = False  # replaces the model in the cache


@dataclass(frozen=True)
class Samples:
    """Arrays with the axes chain, draw, and then the variable's own."""

    variables: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    engine: str  # with its version

    def elements(self, name: str) -> np.ndarray:
        """Return a vector's draws as element × chain × draw."""
        return np.moveaxis(self.variables[name], -1, 0)


def stan_program(name: str) -> str:
    """Return a model with its includes written in: CmdStan's include paths break at spaces."""
    text = (STAN_MODELS / name).read_text(encoding="utf-8")
    return re.sub(r"^\s*#include\s+(\S+)$", lambda match: stan_program(match[1]), text, flags=re.M)


def sampler_failure(message: str) -> InputError:
    return refusal(
        "sampler",
        f"Stan could not sample: {message.strip()}",
        "Look for a prior that rules the data out, or for inputs of an extreme size.",
        "engine",
    )


class ProgressLines:
    """Turns the iteration lines that both engines print into one count."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.reached: dict[str, int] = {}
        self.per_chain = job.sampler.warmup + job.sampler.draws
        self.refresh = max(1, min(self.per_chain // 50, 100))

    def write(self, text: str) -> int:
        for chain, iteration in re.findall(r"Chain \[(\d+)\] Iteration: +(\d+)", text):
            self.reached[chain] = int(iteration)
            self.job.on_progress(
                sum(self.reached.values()), self.per_chain * self.job.sampler.chains
            )
        return len(text)

    def flush(self) -> None:
        pass


def cache_folder() -> Path:
    return Path(os.environ.get("SEFRA_CACHE") or platformdirs.user_cache_dir("sefra")).resolve()


def cached_text(kind: str, identity: str, make: Callable[[], str], afresh: bool = False) -> str:
    """Return the text that is cached for this identity, or else `make` it and cache it.

    A cache that is damaged or cannot be written costs time, and nothing else.
    """
    path = cache_folder() / kind / hash_text(identity)

    def checksum(body: bytes) -> bytes:
        return hashlib.sha256(path.name.encode() + body).hexdigest().encode()

    with suppress(OSError):
        stored_checksum, _, body = path.read_bytes().partition(b"\n")
        if stored_checksum == checksum(body) and not afresh:
            return body.decode()
    body = make().encode()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            written = Path(folder) / path.name
            written.write_bytes(checksum(body) + b"\n" + body)
            written.replace(path)
    return body.decode()
