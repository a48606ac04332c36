"""Overlap by species, group and year: from maps, from the table, or effort standing in."""

import pandas as pd

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import OVERLAP, STRATA
from sefra_cli.pipeline.context import Context

REPRESENTATIVENESS = CheckSpec("representativeness", "Where observers fished")
ZERO_OVERLAP = CheckSpec("zero_overlap", "Effort with no overlap")
OVERLAP_SOURCE = CheckSpec("overlap_source", "Effort stands in for overlap")

MAX_DENSITY_RATIO = 1.5


def run(context: Context[SefraConfig]) -> None:
    strata = context.read(STRATA)
    if "overlap" in strata:
        strata["overlap_source"] = "table"
    else:
        strata = strata.assign(
            overlap=strata["effort"],
            observed_overlap=strata["observed_effort"],
            overlap_source="effort",
        )
    if context.config.has_events:
        from sefra_cli.methods.sefra.overlap.events import with_mapped_overlap

        strata = with_mapped_overlap(strata, context)
    _check_zero_overlap(strata, context)
    is_effort = strata["overlap_source"] == "effort"
    if is_effort.any():
        _note_not_spatial(strata[is_effort], context)
    for species, rows in strata[~is_effort].groupby("species"):
        context.checks.append(representativeness(species, rows))
    context.write(OVERLAP, strata)


def _check_zero_overlap(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    zero = strata.query("overlap_source == 'table' and effort > 0 and overlap == 0")
    if len(zero):
        where = (zero["fishery_group"] + " in " + zero["fishing_year"]).unique()
        context.warn(
            ZERO_OVERLAP,
            f"These have effort but an overlap of 0, and so no deaths: {listing(where, 8)}.",
            "If a 0 stands for a missing value, deaths are too low: fill it in.",
            "warn" if len(context.config.units) == 1 else "note",
        )


def _note_not_spatial(strata: pd.DataFrame, context: Context[SefraConfig]) -> None:
    if context.config.has_events:
        lack = f"There is no density for {listing(strata['species'].unique())}"
        remedy = "give `species.NAME.density`"
    else:
        lack = "The table has no overlap column"
        remedy = "add the columns overlap and observed_overlap"
    finding = (
        f"{lack}, so this assessment is not spatial: "
        "within a group, each unit of effort is taken to meet the same density of animals."
    )
    context.warn(OVERLAP_SOURCE, finding, f"For a spatial assessment, {remedy}.", "note")


def density_ratios(rows: pd.DataFrame) -> pd.Series:
    """Return, by group, the density that observed effort met, over that which all effort met.

    Each year counts by its observed effort, so that a change of coverage is not taken for a bias.
    """
    expected = rows["observed_effort"] * rows["overlap"] / rows["effort"]
    sums = rows[["observed_overlap"]].assign(expected=expected).groupby(rows["fishery_group"]).sum()
    return sums["observed_overlap"] / sums["expected"]


def representativeness(species: str, rows: pd.DataFrame) -> Check:
    """Return whether observed effort met about the same density of animals as all effort."""
    ratio = density_ratios(rows)
    far = ratio[(ratio > MAX_DENSITY_RATIO) | (ratio < 1 / MAX_DENSITY_RATIO)]
    if far.empty:
        finding = (
            "In every group, overlap per unit of observed effort "
            f"is within a factor of {MAX_DENSITY_RATIO} of that of all effort."
        )
        return REPRESENTATIVENESS.result("pass", finding, species=species)
    ratios = listing(f"{number(value)} times for {group}" for group, value in far.items())
    finding = f"Overlap per unit of observed effort, against that of all effort, is {ratios}."
    remedy = "The model corrects for this, so the result depends on the density map. Check the map."
    if (rows["overlap_source"] == "table").any():
        remedy += " Both overlap columns need one unit."
    return REPRESENTATIVENESS.result("warn", finding, remedy, species=species)
