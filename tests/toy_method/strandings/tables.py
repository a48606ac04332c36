"""The table that the method reads, and those that it writes."""

from sefra_cli.core.tables import SOURCE_COLUMNS, Artefact, Column
from sefra_cli.stats.tables import summary_columns

SEARCH_COLUMNS = (
    Column("km", "amount", "The length of coast that was searched.", "km"),
    Column("carcasses", "count", "The carcasses that were found.", "animals"),
)
SEARCHES_READ = Artefact(
    "ingest", "searches", "The searches as read.", (*SEARCH_COLUMNS, *SOURCE_COLUMNS)
)
SEARCHES = Artefact("groom", "searches", "The searches that are fitted.", SEARCH_COLUMNS)
SUMMARY = Artefact(
    "predict",
    "summary",
    "The carcasses on the whole coast.",
    (Column("quantity", "text", "Always `carcasses`."), *summary_columns("animals")),
)
