"""Each event's fishing year and month."""

import calendar
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.core.years import end_year, label_like, split_year
from sefra_cli.inputs.rows import blame, place
from sefra_cli.pipeline.context import Context

FUTURE_YEARS = CheckSpec("future_years", "Records of a year in the future")
LAST_YEAR = CheckSpec("last_year", "Little effort in the last year")

_MS_PER_DAY = 86_400_000


def with_calendar(rows: pd.DataFrame, first_month: int) -> pd.DataFrame:
    """Add `fishing_year` as a label, and `month`, which is 0 where the table has none."""
    if "date" in rows:
        # By a table of the days present, which is many times faster than a date at a time.
        day = rows["date"].to_numpy("datetime64[ms]").view(np.int64) // _MS_PER_DAY
        first = day.min()
        months = np.arange(first, day.max() + 1).astype("datetime64[D]").astype("datetime64[M]")
        years, months = np.divmod(months.astype(np.int64), 12)
        day -= first
        month = (months + 1).astype(np.int8)[day]
        end = (years + 1970 + (first_month > 1) * (months + 1 >= first_month)).astype(np.int16)[day]
    else:
        month = rows["month"].to_numpy(np.int8) if "month" in rows else np.zeros(len(rows), np.int8)
    if "fishing_year" in rows:
        return rows.assign(fishing_year=rows["fishing_year"].astype("category"), month=month)
    if "date" not in rows:
        if first_month > 1 and "month" not in rows:
            raise refusal(
                "groom.fishing_year_start",
                "the effort table has years but no months, so its fishing years are not known.",
                "If its years are fishing years, name that column in "
                "`inputs.effort.columns.fishing_year`.",
            )
        end = rows["year"].to_numpy(np.int16) + (first_month > 1) * (month >= first_month)
    span = range(end.min(), end.max() + 1)
    labels = [split_year(year) if first_month > 1 else str(year) for year in span]
    return rows.assign(
        fishing_year=pd.Categorical.from_codes(end - span[0], labels, validate=False), month=month
    )


def with_period(records: pd.DataFrame, first_month: int | None, example: str) -> pd.DataFrame:
    """Add the `year`, `month` and `fishing_year` that other columns imply. Any may have gaps.

    Fishing years are written like `example`, and are not implied if `first_month` is unknown.
    """
    if "date" in records:
        dates = records["date"].dt
        for name, values in {"year": dates.year, "month": dates.month}.items():
            records = records.assign(**{name: values.fillna(records.get(name, np.nan))})
    if "fishing_year" in records:
        ends = records["fishing_year"].map(end_year, na_action="ignore")
    elif "year" in records and (first_month == 1 or (first_month and "month" in records)):
        ends = records["year"]
        if first_month > 1:
            ends = (ends + (records["month"] >= first_month)).where(records["month"].notna())
    else:
        return records
    labels = ends.map(lambda end: label_like(example, int(end)), na_action="ignore")
    return records.assign(fishing_year=labels.astype("str"))


def seconds_of(rows: pd.DataFrame) -> np.ndarray:
    """Seconds since just before 1900, so that none is negative; 0 where there is no date."""
    seconds = (rows["date"] - pd.Timestamp("1899-12-01")).dt.total_seconds()
    return seconds.fillna(0).to_numpy(np.int64)


def has_time_of_day(rows: pd.DataFrame) -> np.ndarray:
    """Exactly midnight is taken for a date alone."""
    return rows["date"].to_numpy("datetime64[ms]").view(np.int64) % _MS_PER_DAY != 0


_FAR = 5  # years


def question_future_years(context: Context[Any], rows: pd.DataFrame, remedy: str) -> None:
    """`rows` have a `fishing_year`, whose first four digits are the year in which it begins."""
    years = sorted(rows["fishing_year"].unique())
    if future := [year for year in years if _has_not_begun(year)]:
        early = rows[rows["fishing_year"].isin(future)]
        context.warn(
            FUTURE_YEARS,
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


_YEARS_COMPARED = 3
_LACKING = 0.1  # of a group's effort, in each of those years
_MANY_ROWS = 50  # a group with fewer in a year can stop early by chance
_LITTLE = 0.6  # of the least effort in those years


def check_months(context: Context[Any], by_month: pd.DataFrame, first_month: int) -> None:
    """`by_month` has `effort` and `rows` by group, fishing year and month (0 if unknown)."""
    table = by_month.rename_axis(["group", "year", "month"]).reset_index()
    table = table[~table["year"].isin(table["year"][table["month"] == 0])]
    table = table.assign(place=(table["month"].astype(int) - first_month) % 12)
    years = sorted(table["year"].unique())
    if len(years) < 2:
        return
    for end, order in [("first", years), ("last", years[::-1])]:
        year, others = order[0], order[1 : 1 + _YEARS_COMPARED]
        if lacking := _lacking(table, year, others):
            context.warn(
                CheckSpec(f"part_{end}_year", f"Months missing from the {end} year"),
                f"In {year} there is no row for {'; nor for '.join(lacking[:6])}.",
                "If fishing went on, that year's results are too low, and so is any mean that "
                "includes it. Check `groom.fishing_year_start`, or leave the year out with "
                "`groom.years`.",
            )


def _lacking(table: pd.DataFrame, year: str, others: list[str]) -> list[str]:
    found, then = [], table[table["year"] == year]
    fished_all_year = then["group"][then.groupby("group")["place"].transform("nunique") == 12]
    compared = table["year"].isin(others) & ~table["group"].isin(fished_all_year)
    for group, own in table[compared].groupby("group"):
        sums = own.groupby("year")[["effort", "rows"]].sum()
        places = then["place"][then["group"] == group]
        # One fleet's logbooks can be late, while the others' are in.
        can_be_late = year > others[0] and sums["rows"].min() >= _MANY_ROWS
        is_late = can_be_late & (own["place"] > places.max())
        absent = own[is_late | ~own["place"].isin(then["place"])]
        shares = (absent.groupby("year")["effort"].sum() / sums["effort"]).fillna(0)
        if len(places) and shares.min() > _LACKING:
            in_order = absent.sort_values("place")["month"].unique()
            months = listing(calendar.month_abbr[each] for each in in_order)
            of = f"{group} in " * (table["group"].nunique() > 1)
            found.append(
                f"{of}{months}, which had at least {percent(shares.min(), 0)} of the effort in "
                "each nearby year"
            )
    return found


def check_last_total(annual: pd.DataFrame) -> list[Check]:
    """`annual` has effort by fishing year, with a column for each unit. It needs no months."""
    shares = annual.iloc[-1] / annual.iloc[-1 - _YEARS_COMPARED : -1].min()
    low = [f"{percent(each, 0)} (in {unit})" for unit, each in shares[shares < _LITTLE].items()]
    if not low:
        return []
    return [
        LAST_YEAR.result(
            "warn",
            f"Effort in {annual.index[-1]} is {listing(low)} of the least in the years "
            "just before.",
            "If that year is incomplete, its results and the current ones are too low: end "
            "the assessment earlier with `groom.years`.",
        )
    ]
