"""The section on deaths that are summed over species."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.results import deaths_in_words
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting.page import INTERVAL, Section, Table
from sefra_cli.stats.summaries import estimate, rows_of


def totals_section(table: pd.DataFrame, config: SefraConfig) -> Section:
    annual = rows_of(table[table["period"] != CURRENT], fishery_group=ALL)
    cells = [
        [year, *("–" if pd.isna(row["q50"]) else estimate(row) for _, row in rows.iterrows())]
        for year, rows in annual.groupby("period")
    ]
    deaths = deaths_in_words(config.risk.deaths == "expected")
    caption = f"Annual {deaths} in all fisheries, summed within each draw: {INTERVAL}."
    header = ["Fishing year", *annual["total"].unique()]
    return Section("Totals over species", [Table(caption, header, cells)])
