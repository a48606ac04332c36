"""Do a stage's work species by species: in threads here, or on a Dask cluster.

Each species has its own random streams, so its results do not depend on where they are made.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from sefra_cli.core.results import Check
from sefra_cli.core.tables import Artefact
from sefra_cli.methods.sefra import METHOD
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.threads import map_in_order

Worker = TypeVar("Worker")


@dataclass(frozen=True)
class SpeciesPiece:
    """What a stage makes for one species."""

    tables: list[tuple[Artefact, pd.DataFrame]]
    checks: list[Check]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    recent: RecentDraws | None = None  # too large to send, so a cluster gives none


def for_each_species(
    context: Context[SefraConfig], worker: Worker, work: Callable[[Worker, int], SpeciesPiece]
) -> Iterator[SpeciesPiece]:
    """Yield `work(worker, number)` for each species, in order.

    On a cluster, each process makes its own worker, by calling the worker's class with the context.
    """
    count = len(context.config.species)
    if context.executor.scheduler and count > 1:
        prepare = partial(type(worker), context.portable())  # type: ignore[call-arg]
        yield from map(_unpacked, context.pieces("species", prepare, partial(_packed, work), count))
        return
    for done, piece in enumerate(map_in_order(partial(work, worker), range(count)), 1):
        context.listener.advanced("species", done, count)
        yield piece


def _packed(work: Callable[[Worker, int], SpeciesPiece], worker: Worker, number: int) -> Arrays:
    """Return a species' piece as plain arrays, which can be stored until the stage ends."""
    piece = work(worker, number)
    arrays = {f"array {name}": _narrowed(values) for name, values in piece.arrays.items()}
    arrays["checks"] = np.array([check.model_dump_json() for check in piece.checks], dtype=str)
    arrays["files"] = np.array([artefact.file for artefact, _ in piece.tables], dtype=str)
    arrays["stages"] = np.array([artefact.stage for artefact, _ in piece.tables], dtype=str)
    for place, (_, table) in enumerate(piece.tables):
        arrays[f"table {place}"] = _as_bytes(table)
    return arrays


def _unpacked(arrays: Arrays) -> SpeciesPiece:
    artefacts = {(artefact.stage, artefact.file): artefact for artefact in METHOD.artefacts}
    tables = [
        (artefacts[key], pa.ipc.open_stream(arrays[f"table {place}"].tobytes()).read_pandas())
        for place, key in enumerate(zip(arrays["stages"], arrays["files"], strict=True))
    ]
    named = {
        name.removeprefix("array "): values.astype(np.int64) if values.dtype.kind == "u" else values
        for name, values in arrays.items()
        if name.startswith("array ")
    }
    return SpeciesPiece(tables, list(map(Check.model_validate_json, arrays["checks"])), named)


def _as_bytes(frame: pd.DataFrame) -> np.ndarray:
    table, sink = pa.Table.from_pandas(frame, preserve_index=False), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Return counts in as few bytes as hold them all. Most deaths need one byte, and not eight."""
    if values.dtype != np.int64 or values.min() < 0:
        return values
    return values.astype(np.min_scalar_type(values.max()))
