"""The tables that the `sefra` method reads and writes."""

from dataclasses import replace

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.grooming.tables import ALL_CAPTURES, NECROPSY_COLUMNS
from sefra_cli.management.tables import LIMIT_QUANTITIES
from sefra_cli.maps.tables import MAP_CELL
from sefra_cli.stats.tables import CANDIDATE, CONVERGENCE, DRAW, LABEL, WEIGHT, summary_columns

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
    Column(
        "observed_effort",
        "amount",
        "The part of the effort that observers watched.",
        "effort units",
    ),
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
        "The sum over events of effort × relative density. Without it, effort is used in its "
        "place.",
        "overlap units",
        required=False,
        may_be_empty=True,
    ),
    Column(
        "observed_overlap",
        "amount",
        "The same over observed events. Without it, overlap × coverage is used in its place.",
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


def population_columns(distribution: str) -> tuple[Column, ...]:
    return POPULATION_DRAW_COLUMNS if distribution == "draws" else POPULATION_COLUMNS


CURRENT = "current"
FROM_PLACE = ("map", "column")  # the sources of overlap that depend on where each event was

_SPECIES = Column("species", "text", "The species, as the config names it.")
_UNIT = Column("population_unit", "text", "`species/unit`, or the species if it has no units.")
_GROUP = Column("fishery_group", "text", "The fishery group.")
_GROUP_OR_TOTAL = replace(_GROUP, description="A fishery group, a total from the config, or `ALL`.")
_YEAR = Column("fishing_year", "fishing_year", "The fishing year.")
_STRATUM = (_SPECIES, _UNIT, _GROUP, _YEAR)
_PERIOD = Column("period", "text", "A fishing year, or `current`: the mean of the last years.")
_EFFORT = (
    Column("effort_unit", "text", "What this group's effort is counted in."),
    Column("effort", "amount", "All effort.", "see effort_unit"),
    Column("observed_effort", "amount", "Observed effort.", "see effort_unit"),
)
_OVERLAP = (
    Column("overlap", "amount", "Overlap of all effort.", "effort × relative density"),
    Column(
        "observed_overlap", "amount", "Overlap of observed effort.", "effort × relative density"
    ),
)
_CAPTURES = (
    Column("live_captures", "count", "Observed alive, and known to be of this unit.", "animals"),
    Column("dead_captures", "count", "Observed dead, and known to be of this unit.", "animals"),
)
_POPULATION = (
    _UNIT,
    _YEAR,
    Column("mean", "amount", "The prior's mean.", "animals"),
    Column("sd", "amount", "The prior's standard deviation.", "animals"),
)
_PREDICTED = Column(
    "quantity",
    "text",
    "`captures` (those that an observer could see) = `live_captures` + `dead_captures`; `deaths` "
    "= `dead_captures` + `live_release_deaths` + `cryptic_deaths`; `expected_deaths` is the mean "
    "of deaths given the parameters.",
)

# The ingest and groom stages
EFFORT = Artefact(
    "ingest",
    "effort",
    "The effort table as read, under sefra's column names.",
    (*(column for column in EFFORT_COLUMNS if not column.only_if_named), *SOURCE_COLUMNS),
    more_columns="The file's other columns, as text.",
)
POPULATION_ROWS = Artefact(
    "ingest", "population", "The population tables as read.", (*_POPULATION, *SOURCE_COLUMNS)
)
_POPULATION_DRAW = (
    _UNIT,
    _YEAR,
    Column("file", "count", "Units with the same number have matching draws."),
    Column("draw", "text", "The draw, as the file names it."),
    Column("population", "amount", "The number of animals.", "animals"),
)
POPULATION_DRAW_ROWS = Artefact(
    "ingest", "population_draws", "The population draws as read.", _POPULATION_DRAW
)
POPULATION_PARTS = Artefact(
    "ingest",
    "population_parts",
    "What each unit takes from a `population` run.",
    (_UNIT, Column("region", "text", "A region."), Column("stage", "text", "A stage.")),
)
SURVIVAL_DRAWS = Artefact(
    "ingest",
    "survival_draws",
    "The survival of each unit that takes its population from a run.",
    (_UNIT, _YEAR, DRAW, Column("survival", "number", "The share alive a year later.")),
)
POPULATION_DRAWS = Artefact(
    "groom", "population_draws", "The population draws in the years assessed.", _POPULATION_DRAW
)
NECROPSY_ROWS = Artefact(
    "ingest",
    "necropsies",
    "The necropsies as read.",
    (*NECROPSY_COLUMNS, *SOURCE_COLUMNS),
    more_columns="The file's other columns, as text.",
)
_CAUSE = Column("cause", "text", "The cause of death.")
NECROPSIES = Artefact(
    "groom",
    "necropsies",
    "The necropsies that apply to each population unit.",
    (
        _UNIT,
        _CAUSE,
        Column("count", "count", "Necropsies.", "animals"),
        Column("sample", "text", "Units with the same rows share it."),
    ),
)
STRATA = Artefact(
    "groom",
    "strata",
    "The groomed records, a row per population unit, fishery group and year.",
    (
        *_STRATUM,
        *_EFFORT,
        *(replace(column, required=False) for column in _OVERLAP),
        *_CAPTURES,
    ),
)
POPULATION = Artefact("groom", "population", "The population in the years assessed.", _POPULATION)

# The overlap stage
OTHER_STRATA = replace(
    STRATA,
    name="other_species",
    description="The same for `groom.other_species`, in groups where they share a capture.",
)
OVERLAP = Artefact(
    "overlap",
    "overlap",
    "What the model is given. A group has no row in a year when it did not fish.",
    (
        *_STRATUM,
        *_EFFORT,
        *_OVERLAP,
        *_CAPTURES,
        Column(
            "overlap_source", "text", "`map`, `column`, `table`, or `effort` where that stands in."
        ),
    ),
)
SHARED_CAPTURES = Artefact(
    "overlap",
    "shared_captures",
    "Captures that could be of several population units: a row for each capture and unit.",
    (
        Column("capture", "count", "The same in all the rows of one capture."),
        *_STRATUM,
        Column("live_captures", "count", "Caught alive.", "animals"),
        Column("dead_captures", "count", "Caught dead.", "animals"),
        Column("density", "amount", "The unit's relative density at the capture's event."),
    ),
)
OVERLAP_DRAWS = Artefact(
    "overlap",
    "draws",
    "Overlap under each draw of a density map that has uncertainty.",
    (
        *_STRATUM,
        Column("map_draw", "count", "The map's draw, from 1."),
        *_OVERLAP,
    ),
)

# The fit stage
PARAMETERS = Artefact(
    "fit",
    "parameters",
    "The posterior of each parameter.",
    (
        LABEL,
        Column(
            "parameter",
            "text",
            "`catchability`, `population`, `p_observable`, `p_live`, or one of a `model` option.",
        ),
        replace(_SPECIES, description="Null where species share the parameter."),
        Column("applies_to", "text", "Any species group, class, population unit or effort unit."),
        replace(_GROUP, description="Null where all groups share it."),
        replace(_YEAR, description="Null where all years share it."),
        Column("prior", "text", "The prior, as in the config."),
        Column(
            "prior_scale",
            "text",
            "`natural`, `log` or `inverse`; or `joint`, where it has none of its own.",
        ),
        Column("unit", "text", "The parameter's unit."),
        *summary_columns("see unit"),
        *CONVERGENCE,
    ),
)
LINKS = Artefact(
    "fit",
    "links",
    "The parameters that apply to each row of `overlap/overlap`.",
    (
        *_STRATUM,
        *(
            Column(name, "text", f"The label of its {name}.")
            for name in ("catchability", "population", "p_observable", "p_live")
        ),
        *(
            Column(name, "text", f"The label of its {name}.", required=False)
            for name in ("year_effect", "overdispersion", "cluster_effect")
        ),
    ),
)
OTHER_LINKS = replace(
    LINKS, name="other_links", description="The same, for each row of `groom/other_species`."
)
CANDIDATE_LINKS = replace(
    LINKS, name="candidate_links", description="The same, for `fit/candidate_draws`."
)
CANDIDATE_DRAWS = Artefact(
    "fit",
    "candidate_draws",
    "With `model.candidates`: up to 2,000 draws of each model, and of their mixture.",
    (CANDIDATE,),
    more_columns="One for each parameter of any model. It is 0 in a model that lacks it.",
)
MAP_SCORES = Artefact(
    "fit",
    "map_scores",
    "With `model.map_error: in_fit`: each map's value of each `map_factor` of the fit.",
    (
        _SPECIES,
        Column("map_draw", "count", "The map's draw, from 1."),
        Column("factor", "count", "The factor, from 1."),
        Column("score", "number", "The factor's value in that map.", "standard deviations"),
    ),
)
PREDICTIVE = Artefact(
    "fit",
    "predictive",
    "Observed captures against their posterior predictive distribution.",
    (
        _SPECIES,
        replace(_GROUP, description="A fishery group, or `ALL`."),
        replace(_YEAR, description="A fishing year, or `ALL`."),
        Column("quantity", "text", "`captures`, or `live_captures` given the captures."),
        Column("observed", "count", "What observers recorded.", "animals"),
        *summary_columns("animals"),
        Column("p_value", "number", "The two-sided tail probability of the observed count."),
    ),
)
SENSITIVITY = Artefact(
    "fit",
    "prior_sensitivity",
    "How each catchability and `p_live` responds to a power of its own prior.",
    (
        LABEL,
        Column("parameter", "text", "`catchability` or `p_live`."),
        _SPECIES,
        Column("applies_to", "text", "Any species group or class."),
        replace(_GROUP, description="Null where all groups share the parameter."),
        Column("captures", "count", "The observed captures that inform it.", "animals"),
        Column("sensitivity", "number", "The power-scaling diagnostic; over 0.05 is sensitive."),
        Column(
            "mean_ratio_weaker", "number", "Its mean with the prior to the power 0.8 ÷ its mean."
        ),
        Column("mean_ratio_stronger", "number", "The same with the power 1.25."),
    ),
)

# The predict stage
PREDICTIONS = Artefact(
    "predict",
    "summary",
    "Captures and deaths over all effort.",
    (_SPECIES, _GROUP_OR_TOTAL, _PERIOD, _PREDICTED, *summary_columns("animals per year")),
)
CUMULATIVE = Artefact(
    "predict",
    "cumulative",
    "Captures and deaths summed over all years, within each draw.",
    (
        _SPECIES,
        _GROUP_OR_TOTAL,
        replace(_PREDICTED, description="As in `predict/summary`."),
        *summary_columns("animals"),
    ),
)
UNIT_PREDICTIONS = Artefact(
    "predict",
    "units",
    "As `predict/summary`, for each unit of a species that has them.",
    (_SPECIES, _UNIT, *PREDICTIONS.columns[1:]),
)
DEATH_DRAWS = Artefact(
    "predict",
    "draws",
    "The deaths in each draw. Each species is one row group.",
    (
        *(replace(column, kind="label") for column in _STRATUM),
        DRAW,
        Column("deaths", "count", "Deaths.", "animals"),
    ),
    bulk=True,
)
CAUSES = Artefact(
    "predict",
    "causes",
    "Deaths from fishing and from other causes.",
    (
        _SPECIES,
        replace(_UNIT, description="A population unit, or `ALL` for the species."),
        _PERIOD,
        replace(_CAUSE, description="`fishing`, or a cause in the necropsies."),
        *summary_columns("animals per year"),
    ),
)
CAUSE_SHARES = Artefact(
    "predict",
    "cause_shares",
    "Each cause's share of the deaths that fishing does not explain.",
    (_SPECIES, _UNIT, _CAUSE, *summary_columns("share")),
)
RATIOS = Artefact(
    "predict",
    "catchability_ratios",
    "The ratio of catchability for each pair of groups with the same effort unit.",
    (
        _SPECIES,
        _GROUP,
        Column("catchability_class", "text", "Null if the species has no classes."),
        Column("reference_group", "text", "The group in the denominator."),
        *summary_columns("ratio"),
    ),
)
EFFORT_CELLS = Artefact(
    "predict",
    "effort_cells",
    "Effort and overlap by map cell, as annual means over `maps.years`. No cell is withheld.",
    (
        _SPECIES,
        *MAP_CELL,
        *_EFFORT,
        replace(_OVERLAP[0], description="Overlap, as the mean over population units."),
    ),
)
STRATUM_SIZES = Artefact(
    "predict",
    "stratum_sizes",
    "What each overlap from a density is a sum of, from which the report decides what to withhold.",
    (
        _UNIT,
        _GROUP,
        _YEAR,
        Column("part", "text", "`all`, `observed` or `unobserved` effort."),
        Column("events", "count", "The events that meet animals. A part with none has no row."),
        Column("vessels", "count", "Their known vessels."),
    ),
)
DEATH_CELLS = Artefact(
    "predict",
    "cells",
    "Captures and deaths by map cell, over `maps.years`. No cell is withheld.",
    (
        _SPECIES,
        *MAP_CELL,
        Column(
            "observed_captures", "count", "Observed captures, summed over the years.", "animals"
        ),
        Column("expected_deaths", "number", "The posterior mean.", "animals per year"),
        Column("mortality_rate", "number", "The mean of deaths ÷ population.", "per year"),
    ),
)
CAPTURE_CELLS = Artefact(
    "predict",
    "capture_cells",
    "For each unit whose captures contradict its map: the cells with observed effort, over "
    "`maps.years`. No cell is withheld.",
    (
        _SPECIES,
        _UNIT,
        *MAP_CELL,
        Column(
            "observed_captures", "count", "Observed captures, summed over the years.", "animals"
        ),
        Column(
            "implied_captures",
            "number",
            "The captures of each group and year, shared among the cells by observed overlap.",
            "animals",
        ),
    ),
)

# The risk stage
RISK_CELLS = Artefact(
    "risk",
    "cells",
    "As `predict/cells`, with risk.",
    (
        *DEATH_CELLS.columns,
        Column("risk", "number", "The cell's share of the mean risk, at `risk.phi`."),
    ),
)
CANDIDATE_RISK = Artefact(
    "risk",
    "candidates",
    "With `model.candidates`: current deaths and risk from all fisheries, under each model.",
    (
        _SPECIES,
        replace(CANDIDATE, description="The model in words, or `the mixture`."),
        WEIGHT,
        Column("quantity", "text", "`deaths`, `risk`, or a ratio to a limit, as in `risk/limits`."),
        *summary_columns("animals per year, or a ratio"),
        Column("p_exceeds_1", "number", "For `risk`: the probability that it exceeds 1."),
    ),
)
RISK = Artefact(
    "risk",
    "summary",
    "Deaths against the population sustainability threshold.",
    (
        _SPECIES,
        _GROUP_OR_TOTAL,
        _PERIOD,
        Column(
            "quantity",
            "text",
            "`deaths`, realised or expected as `risk.deaths` says; `pst` (under `ALL` only); "
            "`risk`; `population_outcome`, the equilibrium population under expected deaths, "
            f"as a share of the unimpacted one. {LIMIT_QUANTITIES}",
        ),
        Column("phi", "number", "Null for deaths, and for the limits other than the PST."),
        *summary_columns("animals per year for deaths and limits; otherwise a ratio"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)
SPECIES_TOTALS = Artefact(
    "risk",
    "species_totals",
    "Deaths summed over species. They are realised or expected, as `risk.deaths` says.",
    (
        Column("total", "text", "Its name in `species_totals`."),
        _GROUP_OR_TOTAL,
        _PERIOD,
        *summary_columns("animals per year"),
    ),
)
UNIT_RISK = Artefact(
    "risk",
    "units",
    "As `risk/summary`, for each unit of a species that has them.",
    (_SPECIES, _UNIT, *RISK.columns[1:]),
)
RECORD_LIMITS = Artefact(
    "risk",
    "record_limits",
    "The most that the observer records allow, for fisheries with few records, with no prior on "
    "catchability. A species or unit with no such fishery has no row.",
    (
        _SPECIES,
        replace(_UNIT, description="A population unit, or `ALL` for the species."),
        replace(
            _GROUP,
            description="The groups with one catchability; or `ALL`, with the others' estimates.",
        ),
        Column("captures", "count", "The observed captures with that catchability.", "animals"),
        Column(
            "coverage",
            "number",
            "The share of their effort observed, in all years. Null for `ALL`.",
        ),
        Column(
            "deaths_limit",
            "number",
            "The upper 97.5% confidence limit of current deaths. Infinite if none was observed.",
            "animals per year",
        ),
        Column("risk_limit", "number", "The same for risk, at `risk.phi`."),
        Column(
            "effect",
            "text",
            "Where the limit changes the answer: the row takes risk past 1 `alone`, "
            "or `together` with others. Otherwise null.",
        ),
    ),
)
RMAX = Artefact(
    "risk",
    "rmax",
    "The rmax of each population unit.",
    (_SPECIES, _UNIT, *summary_columns("per year")),
)

# Scenarios and planning, which the risk stage also writes
_SCENARIO = Column("scenario", "text", "Its name in the config, or `current` for none.")
_DECISION_UNIT = Column("effort_unit", "text", "What effort is counted in.")
_SCENARIO_EFFORT = Column("effort", "number", "Current effort.", "effort units per year")

SCENARIOS = Artefact(
    "risk",
    "scenarios",
    "Current deaths and risk, had each scenario held.",
    (
        _SPECIES,
        _SCENARIO,
        Column(
            "quantity",
            "text",
            "`deaths`; `risk`; `expected_deaths`; and, within each draw, `change_in_deaths` and "
            "`change_in_risk`, both expected, and `relative_change`. With units, `unit_risk` is "
            "that of the one whose median is highest.",
        ),
        Column("population_unit", "text", "For `unit_risk`."),
        *summary_columns("animals per year, or a ratio"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)
SCENARIO_EFFORT = Artefact(
    "risk",
    "scenario_effort",
    "The effort that each scenario affects.",
    (
        _SCENARIO,
        _GROUP,
        _DECISION_UNIT,
        _SCENARIO_EFFORT,
        Column("closed", "number", "The effort in the closure.", "effort units per year"),
        Column(
            "affected",
            "number",
            "The effort that is closed, scaled or moved.",
            "effort units per year",
        ),
        Column(
            "remaining",
            "number",
            "The effort of the group in the scenario.",
            "effort units per year",
        ),
    ),
)
HOTSPOTS = Artefact(
    "risk",
    "hotspots",
    "Cells and months, from the most deaths per unit of effort. No cell is withheld. Effort with "
    "no position is last.",
    (
        _SPECIES,
        _DECISION_UNIT,
        *MAP_CELL[:3],
        Column("month", "count", "From January; 0 if unknown."),
        *MAP_CELL[3:],
        _SCENARIO_EFFORT,
        Column("expected_deaths", "number", "The posterior mean.", "animals per year"),
        Column("effort_closed", "number", "The share of effort in this row and those before."),
        Column(
            "deaths_avoided",
            "number",
            "The share of the deaths in those rows, if the effort is not displaced.",
        ),
    ),
)
HOTSPOT_CELLS = Artefact(
    "risk",
    "hotspot_cells",
    "The same, with the months together. No cell is withheld.",
    tuple(column for column in HOTSPOTS.columns if column.name != "month"),
)
EFFORT_LIMITS = Artefact(
    "risk",
    "effort_limits",
    "The most effort that keeps P(risk > 1) under `planning.max_p_exceeds_1`.",
    (
        _SPECIES,
        Column("fishery_group", "text", "The group or total that is scaled; the rest stay."),
        Column("multiple", "number", "Of current effort. Null if none is low enough; at most 100."),
        Column("effort", "number", "Null if units differ, or at 100.", "effort units per year"),
        Column("effort_unit", "text", "Its unit; null if they differ."),
        Column("population_unit", "text", "With units: the unit that can bear the least effort."),
        Column("unit_multiple", "number", "The multiple for that unit alone."),
    ),
)
VARIANCE_SHARES = Artefact(
    "risk",
    "variance_shares",
    "Each input's share of the variance of current risk.",
    (
        _SPECIES,
        Column("input", "text", "The input."),
        Column("share", "number", "The input's share. The shares add up to 1."),
    ),
)
COVERAGE = Artefact(
    "risk",
    "coverage",
    "What more observers would tell, over `planning.years`.",
    (
        _SPECIES,
        _GROUP,
        Column("coverage", "number", "The share of effort observed, at random; 0 is as now."),
        Column("expected_captures", "number", "The captures that observers would see.", "animals"),
        Column("p_any_capture", "number", "The probability that they see one or more."),
        Column("cv_deaths", "number", "The CV of expected deaths, with those and past records."),
        Column(
            "cv_alone",
            "number",
            "The CV of total captures, by a ratio estimate from the new records alone.",
        ),
    ),
)
