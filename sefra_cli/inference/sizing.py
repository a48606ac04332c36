"""Refuse, before it starts, a fit whose draws the memory cannot hold."""

from typing import Any

from sefra_cli.phrases import count, number
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.memory import GIGABYTE, OVERRIDE, memory_room

BYTES_PER_NUMBER = 8
# The sampler's raw and transformed values, the table of draws, and its copy for Parquet.
COPIES_OF_DRAWS = 5
_SAMPLER_COLUMNS = 10
_FEWEST_USEFUL_DRAWS = 500


def require_memory(
    context: Context[Any], parameters: int, derived: int = 0, fixed_bytes: float = 0
) -> None:
    """`derived` is how many more numbers are held for each draw, in this stage or a later one."""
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
    )
