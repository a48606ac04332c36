"""The tables of the cheapest closure."""

from dataclasses import replace

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.maps.tables import MAP_CELL
from sefra_cli.methods.sefra import tables

CLOSURE_FILE = "closure.geojson"
_COST = (
    Column("cost", "number", "The effort or value closed. Null if effort units differ.", "a year"),
    Column(
        "cost_share",
        "number",
        "Its share of the total of all fishery groups, even those that stay open. "
        "With several effort units, the mean of their shares.",
    ),
)
CLOSURE_CELLS = Artefact(
    "risk",
    "closure_cells",
    f"The cells and months of the cheapest closure, as in `risk/{CLOSURE_FILE}`. None is withheld.",
    (
        *MAP_CELL[:3],
        Column("month", "count", "From January; 0 for all year."),
        Column("vessels", "count", "The known vessels that it stops there and then."),
        *_COST,
    ),
)
CLOSURE_CURVE = Artefact(
    "risk",
    "closure_curve",
    "The cost of the cheapest closure found for each target.",
    (
        Column("max_probability", "number", "The target. Null for current fishing."),
        Column(
            "outcome",
            "text",
            "`current`; `not_needed`; `cheapest`, which is proved; `found`, which is not; "
            "`impossible`, which is proved; or `not_found`, which is not.",
        ),
        Column("places", "count", "The cells closed, each counted once for each of its months."),
        *_COST,
        Column(
            "own_cost_share",
            "number",
            "As `cost_share`, but of the total of the groups to which the closure applies.",
        ),
        Column("cost_unit", "text", "The effort unit, or the column of values."),
        Column("p_exceeds_limit", "number", "The highest probability that risk exceeds the limit."),
        Column("population", "text", "The species or population unit that has it."),
        Column("median_risk", "number", "The median of its risk."),
    ),
)
CLOSURE_RISK = Artefact(
    "risk",
    "closure_risk",
    "Current deaths and risk with the cheapest closure, as a scenario gives them.",
    (
        *(
            replace(column, description="`current` or `closure`.")
            if column.name == "scenario"
            else column
            for column in tables.SCENARIOS.columns
        ),
        Column("p_exceeds_limit", "number", "For risk: the share of draws above `risk_limit`."),
    ),
)
