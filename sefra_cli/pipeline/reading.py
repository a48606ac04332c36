"""The tables in which `ingest` accounts for its reading, in every method."""

from sefra_cli.config.columns import Column
from sefra_cli.pipeline.method import Artefact

READING_STEPS = Artefact(
    "ingest",
    "steps",
    "What `where`, `values` and `columns` did to each table. These rows also open the ledger.",
    (
        Column("table", "text", "The input, such as `effort` or `captures`."),
        Column("rule", "text", "The grooming rule."),
        Column("description", "text", "What the rule does."),
        Column("rows_in", "count", "Rows before the rule."),
        Column("rows_changed", "count", "Rows that it altered or summed."),
        Column("rows_dropped", "count", "Rows that it set aside."),
        Column("rows_out", "count", "Rows after the rule."),
        Column("effort_lost", "number", "Negative where effort was added.", "effort units"),
        Column("captures_lost", "count", "Observed captures removed.", "animals"),
    ),
)
INPUTS_READ = Artefact(
    "ingest",
    "inputs",
    "A short account of each table and map as it was read, in words.",
    (
        Column("input", "text", "Its key in the config."),
        Column("subject", "text", "What the row tells of, such as the columns used."),
        Column("text", "text", "What was found."),
    ),
)
LEDGER_COUNTS = [column.name for column in READING_STEPS.columns if column.kind != "text"]
