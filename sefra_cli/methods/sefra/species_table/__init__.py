"""Species and their priors from a table, `inputs.species`: its parameters and columns."""

from sefra_cli.config import priors
from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column, Kind

KEY = "inputs.species"

# Each parameter's range, and its meaning.
PARAMETERS = {
    "population": (priors.ANIMALS, "The number of animals."),
    "breeding_pairs": (priors.ANIMALS, "With `p_breeding`, in place of `population`."),
    "p_breeding": (priors.NONZERO_PROBABILITY, "The probability that an adult breeds in a year."),
    "rmax": (priors.GROWTH_RATE, "The greatest growth rate, per year."),
    "lambda_max": (priors.LAMBDA, "In place of `rmax`, which is its log."),
    "optimal_survival": (
        priors.SURVIVAL,
        "Adult survival in the best conditions. With `age_at_first_breeding`, in place of `rmax`.",
    ),
    "age_at_first_breeding": (priors.AT_LEAST_ONE, "In years."),
    "adult_survival": (priors.PROBABILITY, "Annual survival from all causes."),
}
STATISTICS = {
    "mean": "With `sd`, or with `lower` and `upper`.",
    "sd": "The standard deviation; 0 fixes the value.",
    "lower": "The lower 95% limit.",
    "upper": "The upper 95% limit.",
    "meanlog": "With `sdlog`: the mean of the natural log.",
    "sdlog": "The standard deviation of the natural log.",
}
DESCRIPTIONS = {
    "label": "The animals in words, in the plural.",
    "group": "The species group.",
    "density_path": "The density map. The path starts from the folder of this table.",
    "density_per": "`km2` or `cell`, as `density.per`.",
}


def _optional(name: str, description: str) -> Column:
    kind: Kind = "number" if name.rpartition("_")[2] in STATISTICS else "text"
    return Column(name, kind, description, required=False, may_be_empty=True)


SPECIES_COLUMNS = (
    Column("species", "text", "The species' name."),
    *(_optional(name, description) for name, description in DESCRIPTIONS.items()),
    *(_optional(name, description) for name, (_, description) in PARAMETERS.items()),
    Column("parameter", "text", "Long form: one of the parameters above.", required=False),
    _optional("value", "A number, or a prior as in Stan."),
    *(_optional(name, description) for name, description in STATISTICS.items()),
    _optional("distribution", "For a mean: `normal`, `lognormal`, `gamma` or `beta`."),
)
# With a row for each species, a parameter's name goes in front: `population_sd`.
READ_COLUMNS = SPECIES_COLUMNS + tuple(
    _optional(f"{parameter}_{statistic}", "")
    for parameter in PARAMETERS
    for statistic in (*STATISTICS, "distribution")
)

SPECIES_PRIORS = Artefact(
    "ingest",
    "species",
    "The priors that were taken from `inputs.species`.",
    (
        Column("species", "text", "The species, as the table names it."),
        Column("parameter", "text", "The parameter."),
        Column("prior", "text", "The prior, as in Stan. Rates are fractions."),
        *SOURCE_COLUMNS,
    ),
)
