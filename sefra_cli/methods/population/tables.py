"""The tables that the `population` method reads and writes."""

from dataclasses import replace

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.maps.tables import GRID_COLUMNS
from sefra_cli.stats.tables import summary_columns

# Inputs

_WHERE = Column("region", "label", "One of `regions`, if there are several.", required=False)
_WHEN = (
    Column("fishing_year", "fishing_year", "The breeding season.", required=False),
    Column("date", "date", "In its place, with `groom.fishing_year_start`.", required=False),
)
_LONGITUDE = Column("longitude", "longitude", "Of the site.", "degrees", required=False)
_LATITUDE = Column("latitude", "latitude", "", "degrees", required=False)
_SIGHTING = (
    Column("animal", "label", "Its band or chip.", is_identifier=True),
    *_WHEN,
    _WHERE,
    Column(
        "stage",
        "label",
        "`chick` (or `pup`); `juvenile`, which is age 1; `immature`; `breeder`; or `non_breeder`.",
        required=False,
    ),
)
TABLES = {
    "markings": _SIGHTING,
    "sightings": _SIGHTING,
    "histories": (
        Column(
            "history",
            "text",
            "A character for each year: 0 for not seen, or one of `codes`. Or a column for each.",
        ),
        Column("count", "number", "Its animals; negative if not released at last.", required=False),
    ),
    "counts": (
        Column("site", "label", "Gaps are filled site by site.", required=False),
        _WHERE,
        *_WHEN,
        Column("nests", "amount", "Breeding pairs; empty if not counted.", may_be_empty=True),
        replace(_LONGITUDE, description="Of the site, for threats on land."),
        _LATITUDE,
    ),
    "hatching": (
        _WHERE,
        *_WHEN,
        Column("hatched", "count", "The chicks that hatched in one nest."),
        Column("nests", "count", "The nests with that many. The default is 1.", required=False),
    ),
    "fledging": (
        _WHERE,
        *_WHEN,
        Column("hatched", "count", "The chicks that hatched."),
        Column("fledged", "count", "Those that fledged."),
    ),
}

# Artefacts

_REGION = Column("region", "text", "The region.")
_REGION_OR_ALL = replace(_REGION, description="The region, or `ALL`.")
_YEAR = Column("fishing_year", "text", "The breeding season.")
_PERIOD = replace(_YEAR, name="period")
_COUNT = Column("count", "count", "The animals.")
_NESTS = Column("nests", "number", "Nests.")
_SITE = Column("site", "text", "The site.")
_HATCHED = Column("hatched", "count", "Chicks hatched.")
_IS_COUNTED = Column("is_counted", "flag", "0 if it was filled in.")
_SERIES = Column("series", "text", "Its name in the config.")
_RATE = Column("rate", "text", "The rate.")
_READ = {
    "sightings": (
        Column("animal", "text", "The animal; for a history, its line."),
        Column("stage", "text", "What it was seen as."),
        _COUNT,
        Column("is_removed", "flag", "1 if it was not released."),
        Column("is_chosen", "flag", "1 if it meets `inputs.animals_where`."),
    ),
    "counts": (_SITE, _NESTS, _LONGITUDE, _LATITUDE),
    "hatching": (_HATCHED, _NESTS),
    "fledging": (_HATCHED, Column("fledged", "count", "Chicks fledged.")),
}
READ = {
    name: Artefact("ingest", name, f"The {name} as read.", (_REGION, _YEAR, *rest, *SOURCE_COLUMNS))
    for name, rest in _READ.items()
}
_CAUSE = Column("cause", "text", "The cause of death.")
CHICK_NECROPSIES = Artefact(
    "ingest", "chick_necropsies", "The necropsies of chicks, by cause.", (_CAUSE, _COUNT)
)
YEARS = Artefact("groom", "years", "The years modelled.", (_YEAR,))
M_ARRAY = Artefact(
    "groom",
    "m_array",
    "The marked animals released in each year and state, by where they were next seen.",
    (
        _YEAR,
        _REGION,
        Column("state", "text", "`age_0` and so on for immatures; `breeder`; `non_breeder`."),
        Column("next_year", "text", "Empty if they were never seen again."),
        Column("next_region", "text", ""),
        Column("next_state", "text", ""),
        _COUNT,
    ),
)
SITE_COUNTS = Artefact(
    "groom",
    "site_counts",
    "Each site's nests in each year, with the gaps filled.",
    (_REGION, _SITE, _YEAR, _NESTS, _IS_COUNTED, _LONGITUDE, _LATITUDE),
)
COUNTS = Artefact(
    "groom",
    "counts",
    "Each region's nests.",
    (
        _REGION,
        _YEAR,
        _NESTS,
        Column("counted", "number", "Those that were counted, and not filled in."),
        Column("is_used", "flag", "1 if the model is fitted to it."),
    ),
)
TRIALS = Artefact(
    "groom",
    "trials",
    "The records of hatching and fledging.",
    (
        _RATE,
        _REGION,
        _YEAR,
        Column("trials", "count", "The nests or chicks."),
        Column("successes", "count", "Those that hatched one more, or that fledged."),
    ),
)
THREATS = Artefact(
    "overlap",
    "threats",
    "The overlap of each region's animals with each threat, and with the slope of each series.",
    (
        Column("threat", "text", "Its name in the config."),
        _REGION,
        Column("overlap", "number", "The map's mean over the region's animals.", "the map's"),
        Column("relative_overlap", "number", "That, over the largest of the regions'."),
        Column("share_mapped", "number", "The share of the animals where the map has a value."),
    ),
)
SERIES = Artefact(
    "overlap",
    "series",
    "Each series, as the mean over a region's animals.",
    (_SERIES, _REGION, _YEAR, Column("value", "number", "The mean.", "the map's")),
)
SLOPES = Artefact(
    "overlap",
    "slopes",
    "Sen's slope of each series in each cell of its grid, which is also in a GeoTIFF.",
    (_SERIES, Column("slope", "single", "Along rows from the north-west.", "the map's, per year")),
)
SLOPE_GRIDS = Artefact("overlap", "grids", "The grid of each series.", (_SERIES, *GRID_COLUMNS))
PREDICTIVE = Artefact(
    "fit",
    "predictive",
    "The marked animals released in each stage and region, by when they were next seen.",
    (
        _REGION,
        Column("stage", "text", "The stage."),
        Column("next_seen", "text", "`next year`, `later` or `never`."),
        Column("observed", "count", "In the data."),
        *summary_columns("animals expected"),
    ),
)
RATES = Artefact(
    "predict",
    "rates",
    "Each rate in each region and year. `hatching` is in chicks per nest.",
    (
        _RATE,
        _REGION,
        _PERIOD,
        *summary_columns("probability"),
        Column("is_informed", "flag", "0 for a year that the data hardly bear on."),
    ),
)
SUMMARY = Artefact(
    "predict",
    "summary",
    "Numbers and deaths; and growth under recent rates.",
    (
        _REGION_OR_ALL,
        Column("stage", "text", "A stage; `chick`; `adult`, breeding or not; or `ALL`."),
        replace(_PERIOD, description="The breeding season, or `recent`."),
        Column(
            "quantity",
            "text",
            "`population`; `deaths`, before the next season; `projection`; `growth_rate`, the "
            "dominant eigenvalue, which for a region is as if none moved.",
        ),
        *summary_columns("animals, or a factor per year"),
    ),
)
CHICK_CAUSES = Artefact(
    "predict",
    "chick_causes",
    "The deaths of chicks, by cause.",
    (_REGION_OR_ALL, _PERIOD, _CAUSE, *summary_columns("animals")),
)
CHICK_CAUSE_SHARES = Artefact(
    "predict",
    "chick_cause_shares",
    "Each cause's share of the deaths of chicks.",
    (_CAUSE, *summary_columns("share")),
)
SETTINGS = Artefact(
    "predict",
    "settings",
    "What another run needs, with this one's records and draws, to add it to a total.",
    (Column("keys", "text", "The config's keys for the model and the projection, as JSON."),),
)
DRIVERS = Artefact(
    "predict",
    "drivers",
    "What each rate did to past growth. `structure` is the rest, due to the mix of stages.",
    (
        _RATE,
        Column(
            "quantity",
            "text",
            "`share_of_variance` of annual log growth; `shift`, the change in its mean from the "
            "first half of the years to the second.",
        ),
        *summary_columns("a share, or per year"),
    ),
)
CORRELATIONS = Artefact(
    "predict",
    "correlations",
    "Pearson's correlation of each series with the median of each survival, in informed years.",
    (
        _SERIES,
        _RATE,
        _REGION,
        Column("years", "count", "The years."),
        Column("correlation", "number", "Pearson's r."),
        Column("lower", "number", "Its 95% interval, by Fisher's transformation."),
        Column("upper", "number", ""),
        Column("detrended", "number", "The same, after a line is taken from both."),
    ),
)
_MORTALITY = Column("mortality", "text", "`chick`, `juvenile`, `adult` or `fishing`.")
ALLEVIATION = Artefact(
    "risk",
    "alleviation",
    "Adults in the years to come, with some mortality removed.",
    (
        _MORTALITY,
        Column("share_removed", "number", "The share of that mortality which is taken away."),
        _REGION_OR_ALL,
        _PERIOD,
        *summary_columns("animals"),
        Column(
            "p_decline", "number", "The share of draws with fewer than in the last year fitted."
        ),
        Column("p_below", "number", "For `ALL`: that which has been below `risk.threshold`."),
    ),
)
STEADY = Artefact(
    "risk",
    "steady",
    "The share of each mortality that must go for the projection to end with as many adults.",
    (
        _MORTALITY,
        _REGION_OR_ALL,
        Column("q2_5", "number", "Null where removing all of it would not do."),
        Column("q50", "number", ""),
        Column("q97_5", "number", ""),
        Column("p_possible", "number", "The share of draws in which removing all of it would do."),
    ),
)

# Sums over several runs, such as those of the two sexes.
TOTAL_SUMMARY = replace(
    SUMMARY,
    stage="risk",
    name="total_summary",
    description="Numbers and deaths, summed over the runs of `risk.total` in the years they share.",
)
TOTAL_ALLEVIATION = replace(
    ALLEVIATION, name="total_alleviation", description="As `alleviation`, for `risk.total`."
)
TOTAL_STEADY = replace(STEADY, name="total_steady", description="As `steady`, for `risk.total`.")
