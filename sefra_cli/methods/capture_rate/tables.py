"""The effort table that the `capture_rate` method reads, and the tables that it writes."""

from dataclasses import replace
from functools import partial

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.grooming.tables import EVENT_COLUMNS
from sefra_cli.management.tables import LIMIT_QUANTITIES
from sefra_cli.maps.tables import MAP_CELL
from sefra_cli.stats.tables import CANDIDATE, CONVERGENCE, DRAW, LABEL, WEIGHT, summary_columns

_optional = partial(Column, required=False, may_be_empty=True)
CAPTURES_COLUMN = _optional(
    "captures", "count", "Animals caught on the observed effort, whether alive or dead.", "animals"
)
END_COLUMNS = (
    _optional("end", "date", "When the event ended."),
    _optional("end_time", "clock", "The time of day when the event ended."),
    _optional("duration", "amount", "How long the event lasted, in place of its end.", "hours"),
)
EFFORT_COLUMNS = (
    *(column for column in EVENT_COLUMNS if column.name != CAPTURES_COLUMN.name),
    CAPTURES_COLUMN,
    *END_COLUMNS,
)

SUMMED = ["effort", "observed_effort", "captures"]  # the columns that add up over events
TERM = "term:"  # begins the name of a term's column in `groom/records`


def position_columns(term: str) -> list[str]:
    """Return a field's columns in `groom/records`."""
    return [f"{TERM}{term}:longitude", f"{TERM}{term}:latitude"]


_YEAR = Column("fishing_year", "text", "The fishing year.")
_PERIOD = Column("period", "text", "A fishing year, or `ALL` for those predicted together.")
_RECORD = Column("record", "count", "The row of `groom/records`, from 0.")
_DEVICE = Column("device", "text", "The exclusion device; empty for none.")
_EFFORT = (
    Column("effort", "amount", "All effort.", "effort units"),
    Column("observed_effort", "amount", "Observed effort.", "effort units"),
)
_CAPTURES = Column("captures", "count", "Observed captures, alive or dead.", "animals")
_SEEN = replace(_CAPTURES, name="observed_captures")
_BREAKDOWN = "Before these, each column of `predict.breakdowns`, where `ALL` marks a total."
_P_VALUE = Column("p_value", "number", "Twice the share of replicates as far out, on that side.")

EVENTS = Artefact(
    "groom",
    "events",
    "The rows of effort used, each with the record that it is part of.",
    (
        _RECORD,
        _YEAR,
        Column("vessel", "text", "The vessel.", required=False),
        Column("longitude", "longitude", "Its position.", "degrees", required=False),
        Column("latitude", "latitude", "", "degrees", required=False),
        *_EFFORT,
        _CAPTURES,
        _DEVICE,
        Column("mortality_rule", "text", "Its rule in `predict.mortality`; empty for none."),
        *SOURCE_COLUMNS,
    ),
    more_columns="The derived covariates, and those that results are given by.",
)
RECORDS = Artefact(
    "groom",
    "records",
    "What the model sees: a row for each event, group of events, or stratum.",
    (
        _RECORD,
        _YEAR,
        Column("vessel_year", "count", "Numbers the vessel in that year, from 0.", required=False),
        Column("block", "count", "With `model.candidates`: what it is held out with.", "", False),
        Column("events", "count", "The rows of `groom/events` in it."),
        *_EFFORT,
        _CAPTURES,
        _DEVICE,
    ),
    more_columns=f"`{TERM}NAME` for each term: its level, or its covariate before any log. "
    f"A field has `{TERM}NAME:longitude` and `{TERM}NAME:latitude`.",
)
SPECIES_COLUMN = Column("species", "text", "As the config names it.")
SPECIES = Artefact(
    "fit",
    "species",
    "With several species: which of them have a model.",
    (SPECIES_COLUMN, _SEEN, Column("is_modelled", "flag", "Whether it was fitted.")),
)
PARAMETERS = Artefact(
    "fit",
    "parameters",
    "The posterior of each parameter.",
    (
        LABEL,
        Column(
            "parameter",
            "text",
            "`base_rate`, `coefficient`, `smooth`, `effect_sd`, `retention`, `vessel_shape`, "
            "`vessel_effect`, or one of the family, such as `capture_shape`. "
            "Those of a hurdle's chance of a catch begin with `presence_`.",
        ),
        Column("term", "text", "Its term, `year`, or its device."),
        Column("level", "text", "A coefficient's level or column; an effect's `vessel_year`."),
        Column("prior", "text", "The prior, with any default filled in."),
        Column("unit", "text", "The parameter's unit."),
        *summary_columns("see unit"),
        *CONVERGENCE,
    ),
)
CANDIDATE_DRAWS = Artefact(
    "fit",
    "candidate_draws",
    "With `model.candidates`: a few draws of each model by itself, and of the mixture.",
    (CANDIDATE,),
    more_columns="As in `fit/draws`.",
)
SELECTION = Artefact(
    "fit",
    "selection",
    "With `selection`: the steps of forward selection, and the candidates left over.",
    (
        Column("term", "text", "The term added."),
        Column("outcome", "text", "`given`, `chosen`, `rejected` or `unsupported`."),
        Column("fitted", "flag", "Whether the Bayesian model has it."),
        Column("parameters", "count", "The coefficients that it adds."),
        Column("deviance", "number", "What it explains, at the last step's `capture_shape`."),
        Column("residual_deviance", "number", "What is then left."),
        Column("deviance_explained", "number", "Its share of what the step before left."),
        Column("aic", "number", "With the term; for a rejected one, added to the last step."),
    ),
)
RESIDUALS = Artefact(
    "fit",
    "residuals",
    "How the model fits each observed record.",
    (
        _RECORD,
        _YEAR,
        _EFFORT[1],
        _CAPTURES,
        Column("expected", "number", "The posterior mean of its expected captures.", "animals"),
        Column("residual", "number", "The randomised quantile residual, at posterior means."),
        Column("elpd_loo", "number", "Its log predictive density when left out."),
        Column("pareto_k", "number", "Above 0.7, that is unreliable; 0 where no tail was fitted."),
    ),
)
CRITERIA = Artefact(
    "fit",
    "criteria",
    "Measures of fit, to compare between models of the same records.",
    (
        Column(
            "criterion",
            "text",
            "`mean_deviance`, `deviance_at_mean`, `p_d`, `dic`; `p_v` and `dic_v`, from half the "
            "variance of the deviance; `elpd_loo`, `elpd_loo_se`, `p_loo`.",
        ),
        Column("value", "number", "Its value."),
    ),
)
PREDICTIVE = Artefact(
    "fit",
    "predictive",
    "The observed records against replicates of them.",
    (
        Column("quantity", "text", "`records` with so many captures, or `captures` in a year."),
        Column("level", "text", "The number of captures, such as `0` or `2+`; or the year."),
        Column("observed", "count", "Its value in the data.", "records or animals"),
        *summary_columns("records or animals"),
        _P_VALUE,
    ),
)
SUMMARY = Artefact(
    "predict",
    "summary",
    "Totals and rates, for each year and breakdown.",
    (
        _PERIOD,
        Column(
            "quantity",
            "text",
            "`captures`, observed plus predicted; `strike_rate`, expected interactions per "
            "`predict.rate_per`; `fitted_captures`, replicated on the observed effort. With a "
            "device, `exclusions`, `interactions` and `attributed_mortality`.",
        ),
        *summary_columns("animals, or animals per `predict.rate_per` of effort"),
    ),
    more_columns=_BREAKDOWN,
)
OBSERVED = Artefact(
    "predict",
    "observed",
    "Effort and what observers saw, for the rows of `predict/summary`.",
    (
        _PERIOD,
        *_EFFORT,
        _SEEN,
        Column("observed_rate", "number", "Captures per `predict.rate_per` of observed effort."),
        Column("observed_strike_rate", "number", "The same, on effort with no device."),
        replace(_P_VALUE, description="Of the observed captures among `fitted_captures`."),
    ),
    more_columns=_BREAKDOWN,
)
ANNUAL_DRAWS = Artefact(
    "predict",
    "draws",
    "Each year's totals in each draw.",
    (
        DRAW,
        _YEAR,
        Column("captures", "number", "Landed: observed plus predicted.", "animals"),
        Column("exclusions", "number", "Let out by a device.", "animals"),
        Column(
            "attributed_mortality",
            "number",
            "Captures, and the exclusions that count as dead.",
            "animals",
        ),
        Column(
            "expected_interactions",
            "number",
            "The model's mean of captures plus exclusions.",
            "animals",
        ),
        Column("expected_mortality", "number", "Its mean of attributed mortality.", "animals"),
    ),
)
_ESTIMATE = (
    Column("estimate", "number", "Captures seen, plus each rate × unobserved effort.", "animals"),
    Column("rate_times_effort", "number", "Each rate × all effort.", "animals"),
    Column("effort_included", "number", "The share of effort in strata that have a rate."),
)
CANDIDATE_TOTALS = Artefact(
    "predict",
    "candidates",
    "With `model.candidates`: the captures in all the years predicted, by each model.",
    (CANDIDATE, WEIGHT, *summary_columns("animals")),
)
RATES = Artefact(
    "predict",
    "rates",
    "With a field: the capture rate by map cell, over `maps.years`. No cell is withheld.",
    (
        *MAP_CELL,
        *_EFFORT,
        *summary_columns("animals per `predict.rate_per` of the cell's own effort"),
        Column("cv", "number", "The rate's posterior sd ÷ its mean."),
    ),
)
RATIO = Artefact(
    "predict",
    "ratio",
    "The ratio estimate of landed captures, with its bootstrap.",
    (
        _PERIOD,
        *_ESTIMATE,
        Column("sd", "number", "The bootstrap's standard deviation.", "animals"),
        *summary_columns("animals"),
    ),
)
RATIO_STRATA = Artefact(
    "predict",
    "ratio_strata",
    "The strata of the ratio estimate.",
    (
        _YEAR,
        *_EFFORT,
        _SEEN,
        Column("estimate", "number", "Null if it has no ratio.", "animals"),
        Column("pooling_steps", "count", "The steps of `ratio.pooling` taken.", required=False),
        Column("delta_estimate", "number", "With `ratio.delta`.", "animals", required=False),
    ),
    more_columns="Each column of `ratio.strata`.",
)
DELTA = Artefact(
    "predict",
    "delta",
    "With `ratio.delta`: the delta-lognormal estimate of landed captures.",
    (
        _PERIOD,
        *_ESTIMATE,
        Column("sd", "number", "The standard error of the estimate.", "animals"),
        Column("q2_5", "number", "The lower end of its 95% interval.", "animals"),
        Column("q97_5", "number", "The upper end.", "animals"),
    ),
)
INDEX = Artefact(
    "predict",
    "index",
    "With `predict.index`: the standardised index, for each year with observers.",
    (
        replace(_PERIOD, description="The fishing year."),
        Column(
            "quantity",
            "text",
            "`standardised_rate`, the strike rate that the effort of all years would have had in "
            "this one; `index`, that rate over its mean among the years.",
        ),
        *summary_columns("a ratio, or animals per `predict.rate_per` of effort"),
        Column("cv", "number", "The posterior sd over the mean."),
        Column("unstandardised", "number", "The same, from captures per unit of observed effort."),
    ),
)
CELLS = Artefact(
    "predict",
    "cells",
    "Effort and captures by map cell, as annual means over `maps.years`. No cell is withheld.",
    (
        *MAP_CELL,
        *_EFFORT,
        replace(_SEEN, description="Observed captures, summed over the years."),
        Column("expected_captures", "number", "The posterior mean, on all effort.", "animals"),
        Column("estimated_captures", "number", "Those seen, plus the rest's mean.", "animals"),
        Column("fitted_captures", "number", "The mean on observed effort, summed.", "animals"),
    ),
)
RANKING = Artefact(
    "predict",
    "ranking",
    "With several species: their captures in all the years predicted.",
    (
        Column("rank", "count", "1 for the highest median. Null for a species with no model."),
        SPECIES_COLUMN,
        _SEEN,
        *summary_columns("animals"),
        replace(_ESTIMATE[0], name="ratio_estimate", description="As in `predict/ratio`."),
        _ESTIMATE[2],
    ),
)
RISK = Artefact(
    "risk",
    "summary",
    "With a `mortality_limit`, or a limit such as `risk.pbr`: deaths against it.",
    (
        SPECIES_COLUMN,
        Column("fishery_group", "text", "`ALL`."),
        replace(_PERIOD, description="The fishing year; or `current`, for a limit such as PBR."),
        Column(
            "quantity",
            "text",
            "`deaths`, which are captures or, with a device, attributed mortality; "
            "`mortality_limit`; `risk`, their ratio; `effort_at_limit`, the effort like that "
            f"year's at which expected deaths equal the limit. {LIMIT_QUANTITIES}",
        ),
        Column("phi", "number", "Null."),
        *summary_columns("animals, a ratio, or effort units"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)

# A column that results are given by cannot have one of these names.
RESERVED = {"group", "events", "vessel_year"} | {
    column.name
    for table in (EVENTS, SUMMARY, OBSERVED, RATIO_STRATA)
    for column in table.columns
    if column.name not in {"vessel", "longitude", "latitude"}
}
