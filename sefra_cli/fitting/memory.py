"""How much more memory this process may take, and what sets that limit."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, number
from sefra_cli.pipeline.context import Context

GIGABYTE = 1e9
OVERRIDE = "SEFRA_MEMORY_GB"
_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
BYTES_PER_NUMBER = 8
# The sampler's raw and transformed values, the table of draws, and its copy for Parquet.
COPIES_OF_DRAWS = 5
_SAMPLER_COLUMNS = 10
_FEWEST_USEFUL_DRAWS = 500


class Room(NamedTuple):
    size: float  # bytes
    limited_by: str


def memory_room() -> Room:
    """Return the tightest limit. Other programs are not counted, so that it does not vary."""
    if stated := os.environ.get(OVERRIDE):
        with suppress(ValueError):
            if float(stated) > 0:
                return Room(float(stated) * GIGABYTE, OVERRIDE)
        cause = f"'{stated}' is not a number of gigabytes."
        raise refusal(OVERRIDE, cause, "Write a number such as 16, or unset it.", "bad_value")
    return min([Room(math.inf, "nothing"), *_rooms()])


def _rooms() -> Iterator[Room]:
    if sys.platform == "win32":
        return
    import resource

    in_use = _in_use()
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield Room(installed - in_use.get("VmRSS", 0), "this machine")
    for limit in _cgroup_limits():
        yield Room(limit - in_use.get("VmRSS", 0), "the limit on this container or job")
    for kind, measure, name in [
        (resource.RLIMIT_AS, "VmSize", "`ulimit -v`"),
        (resource.RLIMIT_DATA, "VmData", "`ulimit -d`"),
    ]:
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Room(max(limit - in_use.get(measure, 0), 0), name)


def _lines_of(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:  # only Linux has these files
        return []


def _in_use() -> dict[str, int]:
    fields = (line.split() for line in _lines_of(_PROCESS / "status") if line.startswith("Vm"))
    return {name.rstrip(":"): 1024 * int(kilobytes) for name, kilobytes, *_ in fields}


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits of this process's group and those above, in either version of cgroups."""
    for line in _lines_of(_PROCESS / "cgroup"):
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, file = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            yield from (int(text) for text in _lines_of(root / folder / file) if text.isdigit())


def require_memory(
    context: Context[Any], parameters: int, derived: int = 0, fixed_bytes: float = 0
) -> None:
    """Add a problem if memory cannot hold the draws, with `derived` more numbers for each."""
    sampler, room = context.config.sampler, memory_room()
    numbers = COPIES_OF_DRAWS * (parameters + _SAMPLER_COLUMNS) + derived
    bytes_per_iteration = BYTES_PER_NUMBER * numbers * sampler.chains
    needed = max(fixed_bytes, bytes_per_iteration * sampler.draws)
    if needed <= room.size:
        return
    most_draws = int(room.size / bytes_per_iteration)
    if fixed_bytes > room.size or most_draws < min(_FEWEST_USEFUL_DRAWS, sampler.draws / 10):
        remedy = "Fit a smaller model, with fewer groups or cells, or use more memory."
    else:
        remedy = f"Lower `sampler.draws` to under {most_draws:,}, or use more memory."
    context.problems.add(
        "sampler.draws",
        f"{sampler.chains} chains of {sampler.draws:,} draws of {count(parameters, 'parameter')} "
        f"need about {number(needed / GIGABYTE)} GB of memory, "
        f"and {room.limited_by} leaves {number(room.size / GIGABYTE)} GB.",
        f"{remedy} If there is more than that, set {OVERRIDE} to the amount.",
        "too_large",
    )
