"""The columns that are read for counts, and then the tables that only counts write."""

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column

_DETECTION_READ = Column(
    "detection", "amount", "The chance that an animal is seen: over 0, up to 1.", required=False
)
COUNT_COLUMNS = (
    Column(
        "survey",
        "label",
        "The name or number of one strip or period of counting. Needed with `inputs.sightings`.",
        required=False,
        is_identifier=True,
    ),
    Column("date", "date", "The date of the survey."),
    Column("longitude", "longitude", "The middle of the survey.", "degrees", may_be_empty=True),
    Column("latitude", "latitude", "", "degrees", may_be_empty=True),
    Column("effort", "amount", "Area, length or time searched.", "any", False, may_be_empty=True),
    Column("voyage", "label", "The voyage or flight. See `voyage_gap_days`.", required=False),
    _DETECTION_READ,
    Column("count", "amount", "With one table: the animals seen.", "", False, may_be_empty=True),
)
SIGHTING_COLUMNS = (
    Column("survey", "label", "As in `inputs.counts`.", is_identifier=True),
    Column("count", "amount", "The animals seen.", may_be_empty=True),
    _DETECTION_READ,
)

_SURVEY = Column("survey", "count", "The survey's row in `ingest/surveys`, from 0.")
_WHEN_AND_WHERE = (
    Column("date", "date", "Its date."),
    Column("longitude", "longitude", "From −180 to 180.", "degrees"),
    Column("latitude", "latitude", "Negative in the south.", "degrees"),
)
_EFFORT = Column("effort", "amount", "The effort; 1 if all are equal.", "the file's")
_DETECTION = Column("detection", "amount", "The chance that an animal is seen; 1 if not given.")
_GROUP = Column("group", "text", "The species, or `ALL`.")
_PERIOD = Column("period", "text", "The season or month, or `ALL`.")
_CELL = Column("cell", "count", "The cell's place in the grid.")

SURVEYS_READ = Artefact(
    "ingest",
    "surveys",
    "From counts: each survey as read.",
    (
        _SURVEY,
        *_WHEN_AND_WHERE,
        _EFFORT,
        _DETECTION,
        Column("voyage", "text", "Its voyage; empty if the file has none."),
        Column("is_wanted", "flag", "1 if it meets `surveys.where`."),
        *SOURCE_COLUMNS,
    ),
)
SIGHTINGS_READ = Artefact(
    "ingest",
    "sightings",
    "From counts: each number of animals as read.",
    (
        _SURVEY,
        Column("group", "text", "The species, or `ALL`; empty if the config does not map it."),
        Column("count", "amount", "The animals seen; null if the cell is empty."),
        _DETECTION,
        *SOURCE_COLUMNS,
    ),
)
SURVEYS = Artefact(
    "groom",
    "surveys",
    "From counts: the surveys used.",
    (
        _SURVEY,
        *_WHEN_AND_WHERE,
        _EFFORT,
        _DETECTION,
        Column("voyage", "text", "Its voyage, from the file or from the dates."),
        _PERIOD,
        _CELL,
        *SOURCE_COLUMNS,
    ),
)
COUNTS = Artefact(
    "groom",
    "counts",
    "From counts: each species in each survey, zeros included.",
    (_SURVEY, _GROUP, Column("count", "amount", "The animals, each ÷ its sighting's detection.")),
)
REACH = Artefact(
    "groom",
    "survey_distances",
    "From counts: how far each cell at sea is from a survey.",
    (
        _PERIOD,
        _CELL,
        Column("distance", "number", "To the nearest surveyed cell of the period.", "km"),
        Column("is_far", "flag", "1 if that is over `surveys.far_km`."),
        Column("is_blank", "flag", "1 if the maps have no value there."),
    ),
)
COUNT_MODELS = Artefact(
    "fit",
    "count_models",
    "From counts: each map's data, and its species' model, which all periods share.",
    (
        _GROUP,
        _PERIOD,
        Column("months", "text", "The months of the period; null for all."),
        Column("surveys", "count", "The surveys in the period."),
        Column("voyages", "count", "Their voyages."),
        Column("voyages_seen", "count", "Those that saw the species."),
        Column("animals", "amount", "The animals counted."),
        Column("theta", "number", "The negative binomial's shape."),
        Column("voyage_sd", "number", "The sd of the voyages' effects.", "log density"),
        Column("edf", "number", "The effective degrees of freedom, without the voyages."),
    ),
)
COUNT_CELLS = Artefact(
    "fit",
    "count_cells",
    "From counts: each model's fit to each cell.",
    (
        _GROUP,
        _PERIOD,
        _CELL,
        Column("effort", "amount", "The effort there, times detection.", "the file's"),
        Column("animals", "amount", "The animals counted there."),
        Column("fitted", "number", "The cell's share of the animals at the best fit."),
        Column("extrapolated", "flag", "1 far from the period's surveys, or a covariate's range."),
    ),
)
