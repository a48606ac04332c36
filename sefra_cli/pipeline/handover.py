"""The tables that pass between a `population` run and a `sefra` run."""

from typing import Literal

from sefra_cli.config.columns import Column
from sefra_cli.pipeline.method import Artefact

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
        *(_DRAW, _REGION, _STAGE),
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
        *(_UNIT, _REGION, _STAGE, _DRAW),
        Column("mortality_rate", "number", "Current expected deaths ÷ population.", "per year"),
    ),
)
