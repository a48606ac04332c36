"""The columns that the `distribution` method reads, and then the tables that each stage writes."""

from dataclasses import replace

from sefra_cli.config.schema import ALL
from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.maps.tables import GRID_COLUMNS
from sefra_cli.stats import tables as stats_tables
from sefra_cli.stats.tables import summary_columns

GPS = "G"
GEOLOCATOR = "GLS"
CLASSES = (GPS, "3", "2", "1", "A", "0", "B", "Z", GEOLOCATOR)  # from the most accurate
# How files name a light geolocator. The number is Movebank's.
GEOLOCATORS = {
    *("gls", "geolocator", "light geolocator"),
    *("solar-geolocator", "solar geolocator", "3886361"),
}

# Two values of `use` in `fit/locations`.
COUNTED = "counted"
OFF_THE_MAP = "off the map"
RELATIVE = "share of the population per km²"

# The columns of the user's files.
_ANIMAL_READ = Column("animal", "label", "The animal's name or number.", is_identifier=True)
_COLONY_READ = Column(
    "colony", "label", "Where it breeds: one of `colonies`.", required=False, may_be_empty=True
)
ELLIPSE_COLUMNS = tuple(
    Column(f"ellipse_{name}", "number", about, unit, required=False, may_be_empty=True)
    for name, about, unit in (
        ("semi_major", "Argos's error ellipse, for `movement.argos_errors: ellipses`.", "m"),
        ("semi_minor", "Its shorter semi-axis.", "m"),
        ("orientation", "The bearing of its longer axis, clockwise from north.", "degrees"),
    )
)
ELLIPSE = [column.name for column in ELLIPSE_COLUMNS]
FIX_COLUMNS = (
    _ANIMAL_READ,
    Column("date", "date", "The date and time of the fix."),
    Column("time", "clock", "The time, if that is apart from the date.", required=False),
    Column("longitude", "longitude", "Empty for a failed fix.", "degrees", may_be_empty=True),
    Column("latitude", "latitude", "", "degrees", may_be_empty=True),
    Column(
        "location_class",
        "label",
        "Argos's 3, 2, 1, 0, A, B or Z (or −1, −2 and −9 for the last three); G or GPS; GLS.",
        required=False,
        may_be_empty=True,
    ),
    Column(
        "device",
        "label",
        "The kind of tag. `GLS` marks a light geolocator, and `GPS` fills an empty class.",
        required=False,
        may_be_empty=True,
    ),
    *ELLIPSE_COLUMNS,
    _COLONY_READ,
)
ANIMAL_COLUMNS = (_ANIMAL_READ, _COLONY_READ)

# The tables of a run, in the order of the stages.
_ANIMAL = Column("animal", "text", "The animal.")
_TRACK = Column("track", "text", "The animal, and the number of its track between long gaps.")
_DATE = Column("date", "date", "The date and time, in UTC.")
_PLACE = (
    Column("longitude", "longitude", "From −180 to 180.", "degrees"),
    Column("latitude", "latitude", "Negative in the south.", "degrees"),
)
_CLASS = Column("location_class", "text", "`G` for GPS, `GLS`, or the Argos class; empty for none.")
_CELL = Column("cell", "count", "The cell's place in the grid, along rows from the north-west.")
_MAP = (
    Column("group", "text", "The group of animals, or `ALL`."),
    Column("period", "text", "The season or month, or `ALL`."),
)
_CV_MODEL = Column("cv_model", "number", "The GAM's own CV, which takes locations as independent.")

FIXES_READ = Artefact(
    "ingest",
    "fixes",
    "The fixes as read. One outside a deployment has no animal.",
    (
        _ANIMAL,
        _DATE,
        *_PLACE,
        _CLASS,
        Column("is_flagged", "flag", "1 if the file marks it as an outlier, or of another kind."),
        *ELLIPSE_COLUMNS,
        *SOURCE_COLUMNS,
    ),
)
ANIMALS_READ = Artefact(
    "ingest",
    "animals",
    "Each animal that has fixes.",
    (_ANIMAL, *SOURCE_COLUMNS),
    more_columns="Its attributes, as text.",
)
FIXES = Artefact(
    "groom",
    "fixes",
    "The fixes used.",
    (_ANIMAL, _TRACK, _DATE, *_PLACE, _CLASS, *ELLIPSE_COLUMNS, *SOURCE_COLUMNS),
)
ANIMALS = Artefact(
    "groom",
    "animals",
    "The animals that have a track.",
    (
        _ANIMAL,
        Column("colony", "text", "Its colony; empty if the config has none."),
        Column("group", "text", "Its group; empty if it is in none."),
    ),
)
GRID = Artefact("groom", "grid", "The equal-area grid of the maps.", GRID_COLUMNS)
CELLS = Artefact(
    "groom",
    "cells",
    "The cells that can hold animals.",
    (_CELL, *_PLACE),
    more_columns="Each covariate at the cell's centre.",
)
DRAWS = replace(stats_tables.DRAWS, columns=stats_tables.DRAWS.columns[:3])  # none of Stan's
LOCATIONS = Artefact(
    "fit",
    "locations",
    "Each animal's location at regular times. With no movement model, it has no sd and no `b`.",
    (
        _ANIMAL,
        _TRACK,
        _DATE,
        *_PLACE,
        Column("sd_east", "number", "The posterior sd of the location.", "km"),
        Column("sd_north", "number", "The same, from south to north.", "km"),
        Column("b", "number", "The mean state: 1 for surely travel, 2 for surely resident."),
        Column("state", "text", "`travel`, `resident` or `undefined`."),
        Column("use", "text", "`counted` in a map, or why not."),
    ),
)
MODELS = Artefact(
    "fit",
    "models",
    "Each density model, and how well it predicts animals that were left out.",
    (
        *_MAP,
        Column("months", "text", "The months of the period; null for all."),
        Column("animals", "count", "The animals with locations."),
        Column("locations", "count", "Their locations."),
        Column("theta", "number", "The negative binomial's shape."),
        Column("slope_sd", "number", "The sd of the animals' slopes.", "per unit of the covariate"),
        Column("edf", "number", "The effective degrees of freedom."),
        Column("deviance_explained", "number", "As a share of that of an even spread."),
        Column("gain", "number", "Left-out locations' mean log density, less an even map's."),
        Column("within_80", "number", "Their share in the area that should hold 80%."),
    ),
)
LEFT_OUT = Artefact(
    "fit",
    "cross_validation",
    "Each animal against the map that was fitted without it.",
    (
        *_MAP,
        _ANIMAL,
        Column("locations", "count", "Its locations."),
        *MODELS.columns[-2:],
    ),
)
SKILL = Artefact(
    "fit",
    "skill",
    "How much better than a flat map each map predicts the animals or voyages that were left out.",
    (
        *_MAP,
        Column("left_out", "text", "What was left out: `animal` or `voyage`."),
        Column("units", "count", "How many of them there are."),
        Column("gain", "number", "Their mean gain in log density. A flat map has 0."),
        Column("gain_se", "number", "Its standard error."),
        Column("better", "number", "The share of them whose gain is above 0."),
    ),
)
FEWER_ANIMALS = Artefact(
    "fit",
    "fewer_animals",
    "Maps from some of the tagged animals, as means over random choices of them.",
    (
        *_MAP,
        Column("animals", "count", "How many were chosen."),
        Column("moved", "number", "The share of the map that moves when the others are added."),
        *MODELS.columns[-2:],
    ),
)
SMOOTHS = Artefact(
    "fit",
    "smooths",
    "The smooth of each covariate.",
    (
        *_MAP,
        Column("covariate", "text", "The covariate."),
        Column("value", "number", "Its value.", "its own; km for distance"),
        *summary_columns("log density"),
    ),
)
RESIDUALS = Artefact(
    "fit",
    "residuals",
    "Randomised quantile residuals, for a sample of animals and cells.",
    (*_MAP, Column("residual", "number", "Standard normal where the model is right.")),
)
FITTED = Artefact(
    "fit",
    "cells",
    "Each model's fit to each cell.",
    (
        *_MAP,
        _CELL,
        Column("locations", "count", "The locations there."),
        Column("expected", "number", "The locations that the model expects."),
        Column("fitted", "number", "The density at the best fit.", RELATIVE),
        _CV_MODEL,
        Column("extrapolated", "flag", "1 outside the locations' hull, or a covariate's range."),
    ),
)
SHARE_DRAWS = Artefact(
    "fit",
    "map_draws",
    "A row group for each row of `fit/models`: its draws, each over the rows of `groom/cells`.",
    (Column("value", "single", "The cell's share of the group."),),
    bulk=True,
)
MAPS = Artefact(
    "predict",
    "cells",
    "The density of each group, and of their combination.",
    (
        *_MAP,
        _CELL,
        *_PLACE,
        Column("relative_density", "number", "The mean over draws.", RELATIVE),
        Column("cv", "number", "Their coefficient of variation."),
        Column("extrapolated", "number", "The share of that density which is extrapolated."),
    ),
)
SUMMARY = Artefact(
    "predict",
    "summary",
    "The size of the range.",
    (
        *_MAP,
        Column("quantity", "text", "`area_50`, `area_80`, `area_95`: the least that holds that %."),
        *summary_columns("km²"),
    ),
)
CONTOURS = Artefact(
    "predict",
    "contours",
    "The kernel contours, which are also in `predict/contours.geojson`.",
    (
        _MAP[0],
        Column("level", "number", "The share of use that it encloses."),
        Column("area", "number", "Its area, land included.", "km²"),
        Column("bandwidth", "number", "The sd of the kernel.", "km"),
        Column("geometry", "text", "Its polygons, as WKT in longitude and latitude."),
    ),
)


def name_of(group: str, period: str) -> str:
    """Return how a message names one map, as in "females in winter"."""
    animals = "all animals" if group == ALL else group
    return animals if period == ALL else f"{animals} in {period}"
