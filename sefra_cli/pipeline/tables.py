"""The tables that belong to no one method: the account of the inputs, and what runs hand on."""

from typing import Literal

from sefra_cli.core.tables import Artefact, Column

# Every method's `ingest` writes these two.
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

# A `population` run and a `sefra` run hand these to each other.
LifeStage = Literal["fledgling", "immature", "breeder", "non_breeder"]
_DRAW = Column("draw", "count", "The draw.")
_STAGE = Column(
    "stage", "text", "`fledgling`, `immature` (from age 1), `breeder` or `non_breeder`."
)
_REGION = Column("region", "text", "The region.")
_UNIT = Column("population_unit", "text", "`species/unit`, or the species if it has no units.")

NUMBER_DRAWS = Artefact(
    "predict",
    "numbers",
    "Where numbers are known: draws of them and of survival, for a `sefra` config to take.",
    (
        _DRAW,
        _REGION,
        _STAGE,
        Column("fishing_year", "text", "The breeding season."),
        Column("population", "number", "The number then.", "animals"),
        Column("survival", "number", "The share alive a year later."),
    ),
)
FISHING_MORTALITY = Artefact(
    "predict",
    "fishing_mortality",
    "For each unit that takes its population from a run: the share that fishing kills.",
    (
        Column("species", "text", "The species, as the config names it."),
        _UNIT,
        _REGION,
        _STAGE,
        _DRAW,
        Column("mortality_rate", "number", "Current expected deaths ÷ population.", "per year"),
    ),
)
