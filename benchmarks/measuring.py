"""Time a command and take its peak memory."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path

SEFRA = str(Path(sys.executable).with_name("sefra"))
CONFIGS = Path(__file__).resolve().parent.parent / "configs"

# As an install does, and as the baselines' libraries are, whatever PYTHONDONTWRITEBYTECODE says.
compileall.compile_dir(CONFIGS.parent / "sefra_cli", quiet=1)


def measure(command: list[str], exit_codes: tuple[int, ...] = (0,)) -> tuple[float, float, str]:
    """Seconds, peak megabytes, and what the command printed."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in exit_codes:
        sys.exit(f"{command} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - started, megabytes, output
