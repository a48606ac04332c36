"""Read the effort, and any observer and capture tables. Strata are read as events are."""

from sefra_cli.grooming.ingest import ingest_events
from sefra_cli.methods.capture_rate.columns import further_columns
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.context import Context


def run(context: Context[CaptureRateConfig]) -> None:
    config = context.config

    if not ingest_events(context, config.inputs, config.group_rules, further_columns(config)):
        context.problems.raise_if_any()
