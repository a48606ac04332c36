"""Question records of a year that has not begun."""

from datetime import date
from typing import Any

import pandas as pd

from sefra_cli.inputs.rows import place
from sefra_cli.phrases import count, listing
from sefra_cli.pipeline.context import Context


def question_future_years(context: Context[Any], rows: pd.DataFrame, remedy: str) -> None:
    """`rows` have a `fishing_year`, whose first four digits are the year in which it begins."""
    years = sorted(rows["fishing_year"].unique())
    if future := [year for year in years if int(str(year)[:4]) > date.today().year]:
        early = rows[rows["fishing_year"].isin(future)]
        context.warn(
            "future_years",
            "Records of a year in the future",
            f"The results use {count(len(early), 'record')} of {listing(future, 5)}, which is "
            f"still to come. The first is at {place(early.iloc[0])}.",
            remedy,
        )
