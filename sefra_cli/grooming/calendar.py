"""Give rows their fishing year and month, and check for years that are partial or to come."""

import calendar
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.core.years import end_year, label_like, split_year
from sefra_cli.inputs.rows import place, report_rows
from sefra_cli.pipeline.context import Context

FUTURE_YEARS = CheckSpec("future_years", "Records of a year in the future")
PART_YEAR = CheckSpec("part_{end}_year", "Months missing from the {end} year")
# As a share of the least effort in the years just before.
LAST_YEAR = CheckSpec("last_year", "Little effort in the last year", warn_below=0.6)

_MS_PER_DAY = 86_400_000
_FAR_YEARS = 5  # a year this far beyond the real ones is a typing error
_YEARS_COMPARED = 3
_MISSING_SHARE = 0.1  # of a group's effort in each of those years: months with less are not missed
_MANY_ROWS = 50  # a group with fewer in a year can stop early by chance


def with_calendar(rows: pd.DataFrame, first_month: int) -> pd.DataFrame:
    """Add `fishing_year` as a label, and `month`, which is 0 where the table has none."""
    if "date" in rows:
        # By a table of the days present, which is many times faster than a date at a time.
        day = rows["date"].to_numpy("datetime64[ms]").view(np.int64) // _MS_PER_DAY
        first_day = day.min()
        days = np.arange(first_day, day.max() + 1).astype("datetime64[D]")
        years, months = np.divmod(days.astype("datetime64[M]").astype(np.int64), 12)
        day -= first_day
        month = (months + 1).astype(np.int8)[day]
        end = _year_of_end(years + 1970, months + 1, first_month).astype(np.int16)[day]
    elif "month" in rows:
        month = rows["month"].to_numpy(np.int8)
    else:
        month = np.zeros(len(rows), np.int8)
    if "fishing_year" in rows:
        return rows.assign(fishing_year=rows["fishing_year"].astype("category"), month=month)
    if "date" not in rows:
        if first_month > 1 and "month" not in rows:
            raise refusal(
                "groom.fishing_year_start",
                "the effort table has years but no months, so its fishing years are not known.",
                "If its years are fishing years, "
                "name that column in `inputs.effort.columns.fishing_year`.",
                "missing_column",
            )
        end = _year_of_end(rows["year"].to_numpy(np.int16), month, first_month)
    span = range(end.min(), end.max() + 1)
    labels = [split_year(year) if first_month > 1 else str(year) for year in span]
    fishing_year = pd.Categorical.from_codes(end - span[0], labels, validate=False)
    return rows.assign(fishing_year=fishing_year, month=month)


def _year_of_end(year: Any, month: Any, first_month: int) -> Any:
    """Return the calendar year in which the fishing year of each year and month ends."""
    return year + (month >= first_month) if first_month > 1 else year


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
    elif "year" in records and first_month == 1:
        ends = records["year"]
    elif "year" in records and "month" in records and first_month:
        ends = _year_of_end(records["year"], records["month"], first_month)
        ends = ends.where(records["month"].notna())
    else:
        return records
    labels = ends.map(lambda end: label_like(example, int(end)), na_action="ignore")
    return records.assign(fishing_year=labels.astype("str"))


def seconds_of(rows: pd.DataFrame) -> np.ndarray:
    """Return seconds since just before 1900, so that none is negative; 0 for no date."""
    seconds = (rows["date"] - pd.Timestamp("1899-12-01")).dt.total_seconds()
    return seconds.fillna(0).to_numpy(np.int64)


def has_time_of_day(rows: pd.DataFrame) -> np.ndarray:
    """Return which rows have a time. Exactly midnight is taken for a date alone."""
    return rows["date"].to_numpy("datetime64[ms]").view(np.int64) % _MS_PER_DAY != 0


def warn_of_future_years(context: Context[Any], rows: pd.DataFrame, remedy: str) -> None:
    """Warn of any rows whose `fishing_year` has not begun."""
    future = in_the_future(rows)
    if len(future):
        years = listing(sorted(future["fishing_year"].unique()), 5)
        context.warn(
            FUTURE_YEARS,
            f"The results use {count(len(future), 'record')} of {years}, which is still to come. "
            f"The first is at {place(future.iloc[0])}.",
            remedy,
        )


def in_the_future(rows: pd.DataFrame) -> pd.DataFrame:
    years = rows["fishing_year"].astype("category").cat.categories
    future = [year for year in years if _has_not_begun(year)]
    return rows[rows["fishing_year"].isin(future)] if future else rows[:0]


def check_future_effort(context: Context[Any], future: pd.DataFrame, years: pd.Series) -> None:
    """Refuse rows of the far future, and warn of others. `years` are all those with effort."""
    if future.empty:
        return
    past = [end_year(year) for year in years.unique() if not _has_not_begun(year)]
    future = future.astype({"fishing_year": "str"})
    earliest = future["fishing_year"].map(end_year).min()
    remedy = "Correct it, or leave it out with `groom.years`."
    if past and earliest > max(date.today().year, *past) + _FAR_YEARS:
        report_rows(
            context.problems,
            future,
            lambda row: f"the year {row.fishing_year} lies far in the future.",
            remedy,
            "bad_row",
        )
    elif not context.config.simulated:
        warn_of_future_years(context, future, remedy)


def _has_not_begun(year: object) -> bool:
    return int(str(year)[:4]) > date.today().year


def check_months(context: Context[Any], by_month: pd.DataFrame, first_month: int) -> None:
    """Warn if the first or the last year lacks months that were fished in the years beside it.

    `by_month` has `effort` and `rows` by group, fishing year and month (0 if unknown).
    """
    table = by_month.rename_axis(["group", "year", "month"]).reset_index()
    table = table[~table["year"].isin(table["year"][table["month"] == 0])]
    table = table.assign(month_order=(table["month"].astype(int) - first_month) % 12)
    years = sorted(table["year"].unique())
    if len(years) < 2:
        return
    for end, order in [("first", years), ("last", years[::-1])]:
        year, others = order[0], order[1 : 1 + _YEARS_COMPARED]
        if lacking := _missing_months(table, year, others):
            context.warn(
                PART_YEAR.about(end=end),
                f"In {year} there is no row for {'; nor for '.join(lacking[:6])}.",
                "If fishing went on, that year's results are too low, and so is any mean that "
                "includes that year. Check `groom.fishing_year_start`, or leave the year out "
                "with `groom.years`.",
            )


def _missing_months(table: pd.DataFrame, year: str, other_years: list[str]) -> list[str]:
    """Return a phrase for each group that lacks months in `year` that mattered in the others."""
    in_year = table[table["year"] == year]
    n_months = in_year.groupby("group")["month_order"].transform("nunique")
    fished_all_year = in_year["group"][n_months == 12]
    is_compared = table["year"].isin(other_years) & ~table["group"].isin(fished_all_year)
    phrases = []
    for group, nearby in table[is_compared].groupby("group"):
        annual = nearby.groupby("year")[["effort", "rows"]].sum()
        months_fished = in_year["month_order"][in_year["group"] == group]
        is_missing = ~nearby["month_order"].isin(in_year["month_order"])
        # One fleet's logbooks can be late, while the others' are in.
        if year > other_years[0] and annual["rows"].min() >= _MANY_ROWS:
            is_missing |= nearby["month_order"] > months_fished.max()
        missing = nearby[is_missing]
        share = (missing.groupby("year")["effort"].sum() / annual["effort"]).fillna(0).min()
        if len(months_fished) and share > _MISSING_SHARE:
            in_order = missing.sort_values("month_order")["month"].unique()
            months = listing(calendar.month_abbr[month] for month in in_order)
            if table["group"].nunique() > 1:
                months = f"{group} in {months}"
            least = percent(share, 0)
            phrases.append(
                f"{months}, which had at least {least} of the effort in each nearby year"
            )
    return phrases


def check_last_total(annual: pd.DataFrame) -> list[Check]:
    """Warn if the last year has little effort. `annual` is fishing year × unit of effort."""
    shares = annual.iloc[-1] / annual.iloc[-1 - _YEARS_COMPARED : -1].min()
    low = shares[shares < LAST_YEAR.warn_below]
    if low.empty:
        return []
    in_words = listing(f"{percent(share, 0)} (in {unit})" for unit, share in low.items())
    finding = (
        f"Effort in {annual.index[-1]} is {in_words} of the lowest effort in the years just before."
    )
    remedy = (
        "If that year is incomplete, its results and the current results are too low. End the "
        "assessment earlier with `groom.years`."
    )
    return [LAST_YEAR.result("warn", finding, remedy)]
