"""The tables in which grooming accounts for itself."""

from sefra_cli.config.columns import SOURCE_COLUMNS, Column
from sefra_cli.pipeline.method import Artefact

_RULE = Column("rule", "text", "The grooming rule.")

LEDGER = Artefact(
    "groom",
    "ledger",
    "Each grooming rule, in the order applied, with what it cost.",
    (
        _RULE,
        Column("description", "text", "What the rule does."),
        Column("rows_in", "count", "Rows before the rule."),
        Column("rows_changed", "count", "Rows that it altered or summed."),
        Column("rows_dropped", "count", "Rows that it set aside."),
        Column("rows_out", "count", "Rows after the rule."),
        Column("effort_lost", "number", "Negative where effort was added.", "effort units"),
        Column("captures_lost", "count", "Observed captures removed.", "animals"),
    ),
)
SET_ASIDE = Artefact(
    "groom",
    "set_aside",
    "The rows that grooming dropped.",
    (*SOURCE_COLUMNS, _RULE, Column("reason", "text", "Why the row was dropped.")),
    more_columns="The row's own columns.",
)
CHANGES = Artefact(
    "groom",
    "changes",
    "The cells that grooming altered.",
    (
        *SOURCE_COLUMNS,
        _RULE,
        Column("column", "text", "The column altered."),
        Column("old_value", "number", "The value before; null if there was none."),
        Column("new_value", "number", "The value after."),
    ),
)
