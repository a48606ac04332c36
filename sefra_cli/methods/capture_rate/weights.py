"""A catch in weight takes the place of a count in every table that the method writes."""

from dataclasses import dataclass, replace

import pandas as pd

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.context import Context


def _as_weight(column: Column) -> Column:
    if "animals" not in column.unit or column.name.endswith(("_lost", "dead_captures")):
        return column
    kind = "amount" if column.kind == "count" else column.kind
    return replace(column, kind=kind, unit=column.unit.replace("animals", "weight"))


@dataclass
class _WeightContext(Context[CaptureRateConfig]):
    def write(self, artefact: Artefact, frame: pd.DataFrame, **metadata: str) -> None:
        columns = tuple(map(_as_weight, artefact.columns))
        super().write(replace(artefact, columns=columns), frame, **metadata)


def allowing_weights(context: Context[CaptureRateConfig]) -> Context[CaptureRateConfig]:
    """Return a context that shares this one's checks and answers, and can write weights."""
    return _WeightContext(**vars(context)) if context.config.model.catch_weight else context
