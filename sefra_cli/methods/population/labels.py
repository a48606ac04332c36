"""Faults in the names of animals and sites, and in the choice of animals, that bias a fit."""

import re

import pandas as pd
from scipy import special

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import percent
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.rows import report_rows

_SUMS = {"total", "totals", "all", "allsites", "sum", "subtotal", "grandtotal"}
_CERTAIN = 0.005


def _plain(label: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", fold(label)).replace(" ", "")


def check_spellings(rows: pd.DataFrame, column: str, problems: Problems) -> None:
    """Two spellings would count a site twice, or take a resighting for a death."""
    distinct = rows.drop_duplicates(column)
    first = distinct[column].groupby(distinct[column].map(_plain)).transform("first")
    report_rows(
        problems,
        distinct.assign(first=first)[distinct[column] != first],
        lambda row: f"the {column} '{row[column]}' is also written '{row['first']}'.",
        "Write them alike, or if they are two, rename one.",
    )


def check_sites(rows: pd.DataFrame, problems: Problems) -> None:
    for _, own in rows.groupby("region"):
        check_spellings(own, "site", problems)
        if len(sites := own.drop_duplicates("site")) > 1:
            report_rows(
                problems,
                sites[sites["site"].map(_plain).isin(_SUMS)],
                lambda row: f"'{row.site}' looks like a sum of sites, and would be added to them.",
                "Remove its rows.",
            )


def check_selection(rows: pd.DataFrame, sightings: pd.DataFrame, columns: list[str]) -> None:
    """A sex that is learnt only when an animal returns would select the survivors."""
    returned = sightings.groupby("animal")["fishing_year"].nunique() > 1
    for column in sorted(set(map(header_key, columns)) & set(rows)):
        is_known = (rows[column].astype("str").fillna("") != "").groupby(rows["animal"]).any()
        known, blank = (returned[is_known.index[each]] for each in (is_known, ~is_known))
        if known.empty or blank.empty:
            continue
        # The chance that the known would have so many of the returns, were blanks at random.
        returns, share = known.sum() + blank.sum(), len(known) / len(is_known)
        if special.bdtrc(known.sum() - 1, returns, share) < _CERTAIN:
            cause = (
                f"{percent(known.mean(), 0)} of the animals with a '{column}' are seen again, and "
                f"{percent(blank.mean(), 0)} of those without, so this rule would pick survivors."
            )
            remedy = "Remove the rule, or give each blank animal a value at random."
            raise refusal("inputs.animals_where", cause, remedy)
