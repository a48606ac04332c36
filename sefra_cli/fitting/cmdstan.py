"""The CmdStan engine. The work happens in `cmdstan_worker`, which dies when this process does."""

import json
import os
import re
import signal
import subprocess
import sys
from collections import deque
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sefra_cli.core.errors import InputError, refusal
from sefra_cli.fitting import cmdstan_worker
from sefra_cli.fitting.engine import (
    SAMPLER_STATS,
    Job,
    ProgressLines,
    Samples,
    cache_folder,
    sampler_failure,
)


def require() -> None:
    import cmdstanpy

    try:
        cmdstanpy.cmdstan_path()
    except ValueError as error:
        cause = f"CmdStan was not found ({error})."
        remedy = "Run `install_cmdstan`, or set the CMDSTAN environment variable to its folder"
        if find_spec("stanli"):
            remedy += ", or set `sampler.engine: embedded`"
        raise refusal("sampler.engine", cause, f"{remedy}.", "engine") from None


def sample(job: Job) -> Samples:
    progress = ProgressLines(job)
    folder = job.scratch.resolve()
    request = {
        "program": job.program,
        "sampler": job.sampler.model_dump(),
        "seed": job.seed,
        "keep": job.keep,
        "cache": str(cache_folder()),
        "recompile": job.recompile,
        "refresh": progress.refresh,
    }
    (folder / "job.json").write_text(json.dumps(request))
    (folder / "data.json").write_text(json.dumps(job.data, default=lambda array: array.tolist()))
    last_lines: deque[str] = deque(maxlen=20)
    with subprocess.Popen(
        [sys.executable, "-u", "-P", "-Xutf8", cmdstan_worker.__file__, str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as worker:
        assert worker.stdin and worker.stdout
        try:
            for line in worker.stdout:
                progress.write(line)
                if line.strip() and not line.startswith("Chain ["):
                    last_lines.append(line.strip())
            worker.wait()
        finally:
            worker.stdin.close()  # tells the worker to stop its chains
            worker.wait()
            if sys.platform != "win32":
                # A worker that was itself killed, as for want of memory, could not stop them.
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(worker.pid, signal.SIGKILL)
    message = "\n".join(last_lines)
    if worker.returncode == cmdstan_worker.BUILD_FAILED:
        raise refusal(
            "sampler.engine",
            f"CmdStan could not build the model: {message}",
            "Check CmdStan's C++ toolchain, or set `sampler.engine: embedded`.",
            "engine",
        )
    if worker.returncode < 0:
        raise _killed(-worker.returncode)
    if worker.returncode == cmdstan_worker.CHAIN_FAILED:
        raise _chain_failure(folder)
    if worker.returncode:
        raise sampler_failure(message)
    with np.load(folder / "samples.npz") as saved:
        return Samples(
            variables={name: saved[name] for name in job.keep},
            stats={name: saved[stan_name] for stan_name, name in SAMPLER_STATS.items()},
            engine=f"cmdstan ({saved['version__']})",
        )


def _killed(signal_number: int) -> InputError:
    remedy = "Check that the machine has enough free memory, and run again."
    return refusal("sampler", f"CmdStan was killed by signal {signal_number}.", remedy, "engine")


def _chain_failure(folder: Path) -> InputError:
    """Return a refusal that quotes one chain's log, since the console mixes the chains' lines."""
    exit_codes = json.loads((folder / "exit_codes.json").read_text())
    if min(exit_codes) < 0:
        return _killed(-min(exit_codes))
    logs = (
        path.read_text(encoding="utf-8", errors="replace")
        for path in sorted(folder.glob("chains/*stdout*"))
    )
    log = next((log for log in logs if "Elapsed Time" not in log), "")
    # A log opens with the arguments, and repeats a complaint at every attempt to start.
    log = re.sub(r"\Amethod = .*?\n\n", "", log, flags=re.S)
    lines = dict.fromkeys(line.strip() for line in log.splitlines() if "Iteration:" not in line)
    complaint = "\n".join([line for line in lines if line][-20:])
    return sampler_failure(complaint or f"its chains ended with the exit codes {exit_codes}.")
