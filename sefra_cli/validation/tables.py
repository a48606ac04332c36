"""The tables that `sefra validate` writes."""

from sefra_cli.core.tables import Artefact, Column
from sefra_cli.stats.tables import summary_columns

_QUANTITY = Column("quantity", "text", "A result, or a parameter's label.")

REPLICATES = Artefact(
    "validate",
    "replicates",
    "Each quantity in each refit to simulated data.",
    (
        Column("replicate", "count", "The replicate, from 1."),
        _QUANTITY,
        Column("truth", "number", "The value that the data were simulated from."),
        Column("median", "number", "The refit's posterior median."),
        Column("sd", "number", "Its posterior sd."),
        Column("rank", "number", "The share of its draws below the truth."),
    ),
)
SUMMARY = Artefact(
    "validate",
    "summary",
    "Bias, coverage and calibration over the replicates.",
    (
        _QUANTITY,
        Column("is_result", "flag", "1 for a headline result, which can fail the run."),
        Column("replicates", "count", "The refits that estimated it."),
        Column("bias", "number", "The median of median ÷ truth − 1; null unless positive."),
        Column("bias_in_sd", "number", "The median of (median − truth) ÷ sd."),
        Column("coverage_50", "number", "The share of 50% intervals that hold the truth."),
        Column("coverage_95", "number", "That of 95% intervals."),
        Column("rank_distance", "number", "The Kolmogorov distance of the ranks from uniform."),
        Column("rank_p_value", "number", "Its p-value."),
    ),
)
RETROSPECTIVE = Artefact(
    "validate",
    "retrospective",
    "Each of the last years, from a fit without its observer records or any later ones.",
    (
        Column("species", "text", "The species."),
        Column("fishing_year", "text", "The year."),
        Column("observed", "count", "The captures that observers saw.", "animals"),
        *summary_columns("captures predicted on that effort"),
        Column("p_value", "number", "The two-sided tail probability of the observed count."),
        Column("change", "number", "That year's expected total ÷ that of the full fit, less 1."),
    ),
)
