"""Columns and tables that every fitted method writes."""

from sefra_cli.core.tables import Artefact, Column

QUANTILES = {"q2_5": 0.025, "q5": 0.05, "q50": 0.5, "q95": 0.95, "q97_5": 0.975}


def summary_columns(unit: str) -> tuple[Column, ...]:
    return (
        Column("mean", "number", "The mean over draws.", unit),
        *(
            Column(name, "number", f"The {100 * probability:g}% quantile.", unit)
            for name, probability in QUANTILES.items()
        ),
    )


DRAW = Column("draw", "count", "The draw's number over all chains, from 1.")
LABEL = Column("label", "text", "The parameter's column in `fit/draws`.")
CONVERGENCE = (
    Column("r_hat", "number", "Rank-normalised split R-hat; null for a fixed value."),
    Column("ess_bulk", "number", "Bulk effective sample size.", "draws"),
    Column("ess_tail", "number", "Tail effective sample size.", "draws"),
)
PARAMETERS = Artefact(
    "fit",
    "parameters",
    "Each parameter, with its prior, its posterior and its convergence.",
    (
        LABEL,
        Column("parameter", "text", "Its kind: the label without what is in brackets."),
        Column("unit", "text", "Its unit."),
        Column("prior", "text", "Its prior, or what it is derived from."),
        *summary_columns("its own"),
        *CONVERGENCE,
    ),
)
SENSITIVITY = Artefact(
    "fit",
    "prior_sensitivity",
    "How each estimated parameter with a prior of its own responds to a power of that prior.",
    (
        Column("label", "text", "The parameter."),
        Column("prior", "text", "Its prior."),
        Column("sensitivity", "number", "The power-scaling diagnostic; over 0.05 is sensitive."),
        Column(
            "conflict", "number", "How far the data lie above the prior; beyond ±2 is far.", "sd"
        ),
    ),
)
DRAWS = Artefact(
    "fit",
    "draws",
    "The posterior draws, one per row.",
    (
        DRAW,
        Column("chain", "count", "The chain, from 1."),
        Column("iteration", "count", "The draw's number within its chain, from 1."),
        Column("lp", "number", "The log density, up to a constant."),
        Column("acceptance_rate", "number", "The sampler's acceptance statistic."),
        Column("step_size", "number", "The sampler's step size."),
        Column("tree_depth", "count", "The depth of the sampler's tree."),
        Column("n_steps", "count", "Leapfrog steps taken."),
        Column("diverging", "count", "1 for a divergent transition."),
        Column("energy", "number", "The Hamiltonian energy."),
    ),
    more_columns="One for each `label` in `fit/parameters`. A mixture also has `candidate`.",
)
CANDIDATE = Column("candidate", "text", "The model, in words.")
WEIGHT = Column("weight", "number", "Its share of the mixture's draws.")
CANDIDATES = Artefact(
    "fit",
    "candidates",
    "With `model.candidates`: how well each model predicts held-out records, and its weight.",
    (
        CANDIDATE,
        WEIGHT,
        Column("elpd", "number", "The log predictive density of the held-out blocks, summed."),
        Column("elpd_diff", "number", "That, less the best model's."),
        Column("se_diff", "number", "The standard error of the difference."),
        Column("blocks", "count", "The blocks of records that were scored."),
        Column("refitted_blocks", "count", "Those that took a refit to score."),
    ),
)
MIXTURE = "the mixture"  # in place of a candidate's name
