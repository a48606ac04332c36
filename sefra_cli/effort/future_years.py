"""Question records of a year that has not begun."""

from datetime import date
from typing import Any

import pandas as pd

from sefra_cli.inputs.fishing_years import end_year
from sefra_cli.inputs.rows import blame, place
from sefra_cli.phrases import count, listing
from sefra_cli.pipeline.context import Context

_FAR = 5  # years


def question_future_years(context: Context[Any], rows: pd.DataFrame, remedy: str) -> None:
    """`rows` have a `fishing_year`, whose first four digits are the year in which it begins."""
    years = sorted(rows["fishing_year"].unique())
    if future := [year for year in years if _has_not_begun(year)]:
        early = rows[rows["fishing_year"].isin(future)]
        context.warn(
            "future_years",
            "Records of a year in the future",
            f"The results use {count(len(early), 'record')} of {listing(future, 5)}, which is "
            f"still to come. The first is at {place(early.iloc[0])}.",
            remedy,
        )


def in_the_future(rows: pd.DataFrame) -> pd.DataFrame:
    years = rows["fishing_year"].astype("category").cat.categories
    future = [year for year in years if _has_not_begun(year)]
    return rows[rows["fishing_year"].isin(future)] if future else rows[:0]


def judge_future_effort(context: Context[Any], future: pd.DataFrame, years: pd.Series) -> None:
    """`years` are all those with effort. One far beyond the real ones is a slip of the finger."""
    past = [end_year(year) for year in years.unique() if not _has_not_begun(year)]
    if future.empty:
        return
    future = future.astype({"fishing_year": "str"})
    if past and future["fishing_year"].map(end_year).min() > max(date.today().year, *past) + _FAR:
        blame(
            context.problems,
            future,
            lambda row: f"the year {row.fishing_year} lies far in the future.",
            "Correct it, or leave it out with `groom.years`.",
        )
    elif not context.config.simulated:
        question_future_years(context, future, "Correct it, or leave it out with `groom.years`.")


def _has_not_begun(year: object) -> bool:
    return int(str(year)[:4]) > date.today().year
