"""The columns of the tables that the `distribution` method reads."""

from sefra_cli.core.tables import Column

GPS = "G"
CLASSES = (GPS, "3", "2", "1", "A", "0", "B", "Z")  # from the most accurate
GEOLOCATORS = {"gls", "geolocator", "solar-geolocator", "solar geolocator", "light geolocator"}
NO_GEOLOCATORS = "sefra has no error model for light geolocators, which are often 100 km out."
WITHOUT_GEOLOCATORS = "Keep only the GPS and Argos fixes, with `inputs.fixes.where`."

ANIMAL = Column("animal", "label", "The animal's name or number.", is_identifier=True)
COLONY = Column("colony", "label", "Where it breeds: one of `colonies`.", "", False, True)
FIX_COLUMNS = (
    ANIMAL,
    Column("date", "date", "The date and time of the fix."),
    Column("time", "clock", "The time, if that is apart from the date.", required=False),
    Column("longitude", "longitude", "Empty for a failed fix.", "degrees", may_be_empty=True),
    Column("latitude", "latitude", "", "degrees", may_be_empty=True),
    Column(
        "location_class",
        "label",
        "Argos's 3, 2, 1, 0, A, B or Z (or −1, −2 and −9 for the last three); G or GPS.",
        required=False,
        may_be_empty=True,
    ),
    COLONY,
)
ANIMAL_COLUMNS = (ANIMAL, COLONY)
