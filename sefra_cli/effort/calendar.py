"""Each event's fishing year and month."""

import numpy as np
import pandas as pd

from sefra_cli.errors import refusal
from sefra_cli.inputs.fishing_years import end_year, label_like, split_year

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
