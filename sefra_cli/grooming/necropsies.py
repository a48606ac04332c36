"""The causes of death in a table of necropsies."""

import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import Problems
from sefra_cli.inputs.rows import report_rows

FISHING = "fishing"


def with_causes(rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Return the rows with a `count`, and one spelling of each cause. Report what is no cause."""
    folded = rows["cause"].map(fold)
    rows = rows.assign(
        count=rows.get("count", 1), cause=rows["cause"].groupby(folded).transform("first")
    )
    report_rows(
        problems,
        rows[folded.isin([FISHING, "bycatch", "unknown", "total", fold(ALL)])],
        lambda row: f"'{row.cause}' is not a cause that the other deaths can be split by.",
        "Remove the row. Deaths in fishing gear come from the model, and deaths of unknown cause "
        "do not help to split the others.",
        "bad_row",
    )
    return rows
