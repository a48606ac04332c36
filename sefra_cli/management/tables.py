"""The tables of the limits and of recovery."""

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.stats.tables import summary_columns

CURRENT = "current"  # the period, and the scenario of no change
NO_DEATHS = "no_deaths"  # in place of a scenario
LIMIT_NAMES = ("pbr", "tenth_of_pbr", "modified_pbr", "share_of_abundance")
RATIO_OF = {name: f"{name}_ratio" for name in LIMIT_NAMES}
# For the description of a method's `risk/summary`.
LIMIT_QUANTITIES = (
    "The limits that the config asks for are `pbr`, `tenth_of_pbr`, `modified_pbr` and "
    "`share_of_abundance`, in animals per year. Deaths ÷ each is its name with `_ratio`, "
    "and has `p_exceeds_1`."
)
_POPULATION = (
    Column("species", "text", "Its name in the config."),
    Column("population_unit", "text", "A population unit, or `ALL` for the species."),
)

LIMITS = Artefact(
    "risk",
    "limits",
    "With `risk.pbr` or another such limit: current deaths against it, in each scenario.",
    (
        *_POPULATION,
        Column("scenario", "text", "Its name in the config, or `current` for none."),
        Column(
            "quantity",
            "text",
            f"`deaths`. {LIMIT_QUANTITIES} The limits, and the `minimum_population`, "
            "`best_population` and `rmax` behind them, are single numbers, under `current` only.",
        ),
        *summary_columns("animals, animals per year, per year, or a ratio"),
        Column("p_exceeds_1", "number", "For a ratio: the share of draws above 1."),
        Column(
            "few_records",
            "count",
            "1 where the observer records allow a current ratio above 1, and the model gives "
            "this ratio a probability under 66% of exceeding 1.",
        ),
    ),
)
RECOVERY = Artefact(
    "risk",
    "recovery",
    "With a `depletion`: the projected population, as a share of its carrying capacity.",
    (
        *_POPULATION,
        Column("scenario", "text", "Its name in the config, `current`, or `no_deaths`."),
        Column("year", "count", "Years from the current period, in at most 25 steps."),
        *summary_columns("share of carrying capacity"),
        Column("p_at_goal", "number", "The share of draws at `risk.recovery.goal` or above."),
    ),
)
