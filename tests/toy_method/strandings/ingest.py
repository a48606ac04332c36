"""Read the searches, in any format and layout that sefra knows."""

from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SEARCH_COLUMNS, SEARCHES_READ

from sefra_cli.inputs.tables import read_table
from sefra_cli.pipeline.context import Context


def run(context: Context[StrandingsConfig]) -> None:
    source = context.config.inputs.searches
    searches = read_table(
        source, SEARCH_COLUMNS, "inputs.searches", context.problems, False, log=context.reading
    )
    context.problems.raise_if_any()
    context.write(SEARCHES_READ, searches)
