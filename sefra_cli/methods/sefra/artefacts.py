"""The tables that the `sefra` method writes."""

from dataclasses import replace

from sefra_cli.config.columns import SOURCE_COLUMNS, Column
from sefra_cli.inference.artefacts import CONVERGENCE, DRAW, LABEL, summary_columns
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, NECROPSY_COLUMNS
from sefra_cli.pipeline.method import Artefact
from sefra_cli.spatial.artefacts import MAP_CELL

CURRENT = "current"
FROM_PLACE = ("map", "column")  # the sources of overlap that depend on where each event was

_SPECIES = Column("species", "text", "The species, as the config names it.")
_UNIT = Column("population_unit", "text", "`species/unit`, or the species if it has no units.")
_GROUP = Column("fishery_group", "text", "The fishery group.")
_GROUP_OR_TOTAL = replace(_GROUP, description="A fishery group, a total from the config, or `ALL`.")
_YEAR = Column("fishing_year", "fishing_year", "The fishing year.")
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
        _SPECIES,
        _UNIT,
        _GROUP,
        _YEAR,
        *_EFFORT,
        *(replace(column, required=False) for column in _OVERLAP),
        *_CAPTURES,
    ),
)
POPULATION = Artefact("groom", "population", "The population in the years assessed.", _POPULATION)
OVERLAP = Artefact(
    "overlap",
    "overlap",
    "What the model is given. A group has no row in a year when it did not fish.",
    (
        _SPECIES,
        _UNIT,
        _GROUP,
        _YEAR,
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
        _SPECIES,
        _UNIT,
        _GROUP,
        _YEAR,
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
        _SPECIES,
        _UNIT,
        _GROUP,
        _YEAR,
        Column("map_draw", "count", "The map's draw, from 1."),
        *_OVERLAP,
    ),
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
        _SPECIES,
        _UNIT,
        _GROUP,
        _YEAR,
        *(
            Column(name, "text", f"The label of its {name}.")
            for name in ("catchability", "population", "p_observable", "p_live")
        ),
        *(
            Column(name, "text", f"The label of its {name}.", required=False)
            for name in ("year_effect", "overdispersion")
        ),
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
        *(replace(column, kind="label") for column in (_SPECIES, _UNIT, _GROUP, _YEAR)),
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
RISK_CELLS = Artefact(
    "risk",
    "cells",
    "As `predict/cells`, with risk.",
    (
        *DEATH_CELLS.columns,
        Column("risk", "number", "The cell's share of the mean risk, at `risk.phi`."),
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
            "`deaths`; `pst` (under `ALL` only); `risk`; `population_outcome`, the equilibrium "
            "population as a share of the unimpacted one.",
        ),
        Column("phi", "number", "Null for deaths."),
        *summary_columns("animals per year for deaths and pst; otherwise a ratio"),
        Column("p_exceeds_1", "number", "For risk: the share of draws above 1."),
    ),
)
UNIT_RISK = Artefact(
    "risk",
    "units",
    "As `risk/summary`, for each unit of a species that has them.",
    (_SPECIES, _UNIT, *RISK.columns[1:]),
)
RMAX = Artefact(
    "risk",
    "rmax",
    "The rmax of each population unit.",
    (_SPECIES, _UNIT, *summary_columns("per year")),
)
