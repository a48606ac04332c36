"""Read the effort, and any observer and capture tables. Strata are read as events are."""

import pandas as pd

from sefra_cli.effort.columns import CAPTURES
from sefra_cli.effort.ingest import ingest_events
from sefra_cli.errors import refusal
from sefra_cli.methods.capture_rate.columns import further_columns
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context


def run(context: Context[CaptureRateConfig]) -> None:
    config = context.config

    def finish(events: pd.DataFrame) -> pd.DataFrame:
        """Grooming knows captures by status. This method does not ask it, and counts all."""
        counted = [name for name in ("captures", *CAPTURES) if name in events]
        if "captures" in counted and len(counted) > 1:
            raise refusal(
                config.inputs.effort.path,
                f"this table has {listing(counted)}, so a capture could count twice.",
                "Keep `captures` alone, or the live and the dead.",
            )
        if not counted and not config.inputs.captures:
            raise refusal(
                config.inputs.effort.path,
                "there is no column 'captures'.",
                "Name it in `inputs.effort.columns.captures`, or give `inputs.captures`.",
            )
        return events.rename(columns={"captures": "dead_captures"})

    if not ingest_events(
        context, config.inputs, config.group_rules, further_columns(config), finish
    ):
        context.problems.raise_if_any()
