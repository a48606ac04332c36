"""The columns of the tables that the `population` method reads."""

from dataclasses import replace

from sefra_cli.core.tables import Column

HISTORIES_KEY = "inputs.histories"

_ANIMAL = Column("animal", "label", "Its band or chip.", is_identifier=True)
_REGION = Column("region", "label", "One of `regions`, if there are several.", required=False)
_WHEN = (
    Column("fishing_year", "fishing_year", "The breeding season.", required=False),
    Column("date", "date", "In its place, with `groom.fishing_year_start`.", required=False),
)
_STAGE = Column(
    "stage",
    "label",
    "`chick` (or `pup`); `juvenile`, which is age 1; `immature`; `breeder`; or `non_breeder`.",
    required=False,
)
_HATCHED = Column("hatched", "count", "The chicks that hatched.")
_SIGHTING = (_ANIMAL, *_WHEN, _REGION, _STAGE)

TABLES = {
    "markings": _SIGHTING,
    "sightings": _SIGHTING,
    "histories": (
        Column(
            "history",
            "text",
            "A character for each year: 0 for not seen, or one of `codes`. Or a column for each.",
        ),
        Column("count", "number", "Its animals; negative if not released at last.", "", False),
    ),
    "counts": (
        Column("site", "label", "Gaps are filled site by site.", required=False),
        *(_REGION, *_WHEN),
        Column("nests", "amount", "Breeding pairs; empty if not counted.", may_be_empty=True),
        Column("longitude", "longitude", "Of the site, for threats on land.", "degrees", False),
        Column("latitude", "latitude", "", "degrees", required=False),
    ),
    "hatching": (
        *(_REGION, *_WHEN),
        replace(_HATCHED, description="The chicks that hatched in one nest."),
        Column("nests", "count", "The nests with that many. The default is 1.", required=False),
    ),
    "fledging": (_REGION, *_WHEN, _HATCHED, Column("fledged", "count", "Those that fledged.")),
}
