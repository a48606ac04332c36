"""Notice a first or last year that the records cover only in part. Its totals are too low."""

import calendar
from typing import Any

import pandas as pd

from sefra_cli.phrases import listing, percent
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.results import Check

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
                f"part_{end}_year",
                f"Months missing from the {end} year",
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
        Check(
            name="last_year",
            title="Little effort in the last year",
            status="warn",
            finding=f"Effort in {annual.index[-1]} is {listing(low)} of the least in the years "
            "just before.",
            remedy="If that year is incomplete, its results and the current ones are too low: end "
            "the assessment earlier with `groom.years`.",
        )
    ]
