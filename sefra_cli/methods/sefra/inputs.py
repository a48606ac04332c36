"""The columns of the tables that the `sefra` method reads."""

from sefra_cli.config.columns import Column
from sefra_cli.effort.columns import ALL_CAPTURES

EFFORT_COLUMNS = (
    Column("fishing_year", "fishing_year", "`2016/17`, or `2017`."),
    Column(
        "fishery_group", "text", "Not needed for one group, or if each has a rule.", required=False
    ),
    Column(
        "species",
        "text",
        "Needed for more than one species, or `species/unit`; each has its own copy of every row.",
        required=False,
    ),
    Column("effort", "amount", "All fishing effort, observed or not.", "effort units"),
    Column("observed_effort", "amount", "The part that observers watched.", "effort units"),
    Column(
        "live_captures",
        "count",
        "Animals caught alive on observed effort. Not needed if `p_live` is 0.",
        "animals",
        required=False,
        may_be_empty=True,
    ),
    Column(
        "dead_captures",
        "count",
        "Animals caught dead on observed effort. Captures may be empty where none was observed.",
        "animals",
        may_be_empty=True,
    ),
    ALL_CAPTURES,
    Column(
        "overlap",
        "amount",
        "The sum over events of effort × relative density. Without it, effort stands in.",
        "overlap units",
        required=False,
        may_be_empty=True,
    ),
    Column(
        "observed_overlap",
        "amount",
        "The same over observed events. Without it, overlap × coverage stands in.",
        "overlap units",
        required=False,
        may_be_empty=True,
    ),
)

POPULATION_COLUMNS = (
    Column("fishing_year", "fishing_year", "Written as in the effort table."),
    Column(
        "species",
        "text",
        "Lets species, or units as `species/unit`, share the file.",
        required=False,
    ),
    Column("mean", "amount", "The mean of the prior on the population.", "animals"),
    Column("sd", "amount", "Its standard deviation; 0 fixes the population.", "animals"),
)
POPULATION_DRAW_COLUMNS = (
    *POPULATION_COLUMNS[:2],
    Column("draw", "text", "The draw. Those of one file are matched over years and populations."),
    Column("population", "amount", "The number of animals.", "animals"),
)
NECROPSY_COLUMNS = (
    Column("cause", "text", "The cause of death. Leave out fishing, and unknown causes."),
    Column(
        "count", "count", "The animals that the row stands for. The default is 1.", "animals", False
    ),
)


def population_columns(distribution: str) -> tuple[Column, ...]:
    return POPULATION_DRAW_COLUMNS if distribution == "draws" else POPULATION_COLUMNS
