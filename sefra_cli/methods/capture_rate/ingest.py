"""Read the effort, and any observer and capture tables. Strata are read as events are."""

from sefra_cli.core.tables import Column, Kind
from sefra_cli.grooming.ingest import ingest_events
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import FROM_DURATION
from sefra_cli.methods.capture_rate.tables import CAPTURES_COLUMN, END_COLUMNS
from sefra_cli.pipeline.context import Context


def run(context: Context[CaptureRateConfig]) -> None:
    config = context.config
    columns, weight = _further_columns(config), config.weight_column
    if not ingest_events(context, config.inputs, config.group_rules, columns, weight):
        context.problems.raise_if_any()


def _further_columns(config: CaptureRateConfig) -> list[Column]:
    """Return the columns to read beside those that every table of events has."""
    columns = []
    for use in config.column_uses:
        if use.column not in config.covariate_types:
            kind: Kind = "number" if use.as_number else "label"
            columns.append(Column(use.column, kind, "", may_be_empty=True, named_by=use.key))
    columns.append(CAPTURES_COLUMN)
    if weight := config.weight_column:
        columns.append(
            Column(weight, "amount", "", may_be_empty=True, named_by="model.catch_weight")
        )
    if set(config.covariate_types.values()) & set(FROM_DURATION):
        return [*columns, *END_COLUMNS]
    return columns + [end for end in END_COLUMNS if end.name in config.inputs.effort.columns]
