"""A year and a month in one cell, such as 2021-01 or Jan 2022."""

import re

import pandas as pd

from sefra_cli.inputs.dates import parse_month

_YEAR = r"(?P<year>(?:19|2[01])[0-9]{2})"
_MONTH = r"(?P<month>[0-9]{1,2}|[a-z]{3,9})"
_FORMS = (rf"{_YEAR}(?:[-/._ ]+|m){_MONTH}", rf"{_MONTH}[-/.,_ ]+{_YEAR}")
# In a column of dates these would be a day. A spreadsheet stores Jan 2022 as the second.
_FORMS_OF_MONTHS = (rf"{_YEAR}(?P<month>[0-9]{{2}})", rf"{_YEAR}-{_MONTH}-01(?:[ t]00:00:00)?")
_FORMS_OF_DATES = (_YEAR,)


def parse_year_month(text: str, kind: str) -> tuple[int, int] | None:
    """`kind` is the column's: `month` or `date`. A date that is a year alone has the month 0."""
    for form in (*_FORMS, *(_FORMS_OF_MONTHS if kind == "month" else _FORMS_OF_DATES)):
        if match := re.fullmatch(form, text.strip().lower()):
            month = parse_month(match["month"]) if "month" in match.re.groupindex else 0
            return None if month is None else (int(match["year"]), month)
    return None


def split_year_months(text: pd.Series, kind: str) -> pd.DataFrame:
    """The `year` and `month` of each cell, which are NaN where it has another form."""
    codes, distinct = pd.factorize(text)
    parsed = [parse_year_month(value, kind) or (None, None) for value in distinct]
    table = pd.DataFrame(parsed, columns=["year", "month"], dtype="float64")
    return table.iloc[codes].set_axis(text.index)


def could_be_fishing_years(parsed: pd.DataFrame) -> bool:
    """2009-10 and 2010-11 are more likely years that span two than October and November."""
    distinct = parsed.dropna().drop_duplicates()
    return len(distinct) > 1 and bool(((distinct["year"] + 1) % 100 == distinct["month"]).all())
