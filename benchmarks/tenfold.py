"""Run one config on a report's number of events and on ten times as many, and judge the figures."""

import json
import resource
import sys
from pathlib import Path
from typing import Any

from measuring import SEFRA, measure

TIMES, MAX_MEGABYTES = 10, 1500
_CHECKS_FAILED = 3  # the exit code that short chains earn
# The sampler then takes about as many steps at both sizes. Its results are of no use.
_SHORT_CHAINS = {"warmup": 25, "draws": 25, "max_treedepth": 3}


def is_within(name: str, value: float, limit: float) -> bool:
    print(f"{name:<52}{value:9.2f}  limit {limit}{'' if value <= limit else '  MISSED'}")
    return value <= limit


def processor_seconds() -> float:
    """Return the time so far of the programs that this one has run."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_sefra(
    command: str, config: Path, run_dir: Path, settings: dict[str, Any]
) -> tuple[float, float, dict[str, Any]]:
    """Return the processor seconds, the peak megabytes and the result."""
    options = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    before = processor_seconds()
    _, megabytes, printed = measure(
        [SEFRA, command, str(config), "--json", "-q", "--run-dir", str(run_dir), *options],
        exit_codes=(0, _CHECKS_FAILED),
    )
    return processor_seconds() - before, megabytes, json.loads(printed)


def scales(small: Path, large: Path) -> bool:
    """Return whether the `large` config keeps to the limits of memory and of growth in time."""
    settings = {f"sampler.{key}": value for key, value in _SHORT_CHAINS.items()}
    print("The next two runs have short chains, so they are meant to fail the sampler's checks.")
    sys.stdout.flush()
    seconds = []
    for config in (small, large):
        taken, megabytes, result = run_sefra("run", config, config.parent / "short", settings)
        stages = ", ".join(f"{each['stage']} {each['seconds']:.0f}" for each in result["stages"])
        size = "ten times the events" if config == large else "the report's events"
        print(f"{size}, short chains: {taken:.0f} processor s, {megabytes:.0f} MB ({stages} s)")
        seconds.append(taken)
    return all(
        [
            is_within("ten times the events: MB", megabytes, MAX_MEGABYTES),
            is_within(
                "ten times the events: time ÷ that of the report's", seconds[1] / seconds[0], TIMES
            ),
        ]
    )
