"""Build and sample with CmdStan, in a process group that ends when standard input closes.

The parent holds the other end of that pipe, so even SIGKILL leaves no compiler or chain behind.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

BUILD_FAILED = 10
CHAIN_FAILED = 11


def _die_with_parent() -> None:
    os.read(0, 1)
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], check=False)
    else:
        os.killpg(os.getpid(), signal.SIGKILL)


def _build(program: str, cache: Path, afresh: bool) -> Path:
    import cmdstanpy
    from filelock import FileLock

    identity = f"{cmdstanpy.cmdstan_path()} {cmdstanpy.cmdstan_version()} {program}"
    folder = cache / "cmdstan" / hashlib.sha256(identity.encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    executable = folder / ("model.exe" if sys.platform == "win32" else "model")
    with FileLock(folder / "lock"):
        if afresh or not executable.exists():
            # Built aside and renamed, so that a killed build is never taken for a finished one.
            work = folder / "building"
            shutil.rmtree(work, ignore_errors=True)
            work.mkdir()
            (work / "model.stan").write_text(program, encoding="utf-8")
            Path(cmdstanpy.compile_stan_file(work / "model.stan")).replace(executable)
            shutil.rmtree(work)
    return executable


def main(folder: Path) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    import cmdstanpy
    import numpy as np

    # Its log gives a chain's exit code 1 as "Operation not permitted".
    logging.disable()
    job = json.loads((folder / "job.json").read_text())
    sampler = job["sampler"]
    try:
        executable = _build(job["program"], Path(job["cache"]), job["recompile"])
        model = cmdstanpy.CmdStanModel(exe_file=executable)
    except (ValueError, RuntimeError, OSError) as error:
        print(error)
        sys.exit(BUILD_FAILED)
    try:
        fit = model.sample(
            data=folder / "data.json",
            output_dir=folder / "chains",
            seed=job["seed"],
            chains=sampler["chains"],
            iter_warmup=sampler["warmup"],
            iter_sampling=sampler["draws"],
            adapt_delta=sampler["adapt_delta"],
            max_treedepth=sampler["max_treedepth"],
            refresh=job["refresh"],
            sig_figs=17,
            force_one_process_per_chain=True,
            show_progress=False,
            show_console=True,
        )
    except RuntimeError as error:
        if not (exit_codes := re.search(r"retcodes=(\[.*\])", str(error))):
            sys.exit(str(error))
        (folder / "exit_codes.json").write_text(exit_codes[1])
        sys.exit(CHAIN_FAILED)
    arrays = {name: values.T for name, values in fit.method_variables().items()}
    for name in job["keep"]:
        values = fit.stan_variable(name)
        arrays[name] = values.reshape(sampler["chains"], sampler["draws"], *values.shape[1:])
    info = model.exe_info()
    version = ".".join(info[f"stan_version_{part}"] for part in ("major", "minor", "patch"))
    np.savez(folder / "samples.npz", allow_pickle=False, version__=version, **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
