"""Leave out the searches that cannot be used, and account for them."""

from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SEARCHES, SEARCHES_READ

from sefra_cli.core.phrases import count
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.pipeline.context import Context

NO_LENGTH = CheckSpec("no_length", "Searches with no length")


def run(context: Context[StrandingsConfig]) -> None:
    searches = context.read(SEARCHES_READ)
    ledger = Ledger(context, "searches")
    has_no_length = searches["km"] == 0
    kept = ledger.drop(searches, has_no_length, "no_length", "Drop searches of 0 km.")
    if has_no_length.any():
        finding = f"{count(has_no_length.sum(), 'row')} of 0 km could not be used."
        context.warn(NO_LENGTH, finding, "Give each search its length.")
    context.write(SEARCHES, kept)
    ledger.write()
