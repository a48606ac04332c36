"""Overlap by species, fishery group and year: from the table, or effort standing in for it."""

import pandas as pd

from sefra_cli.methods.sefra.artefacts import OVERLAP, STRATA
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.phrases import listing, number
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.results import Check

MAX_DENSITY_RATIO = 2


def run(context: Context[SefraConfig]) -> None:
    strata = context.read(STRATA)
    if "overlap" in strata:
        strata["overlap_source"] = "table"
        for species, rows in strata.groupby("species"):
            context.checks.append(representativeness(species, rows))
    else:
        strata = strata.assign(
            overlap=strata["effort"],
            observed_overlap=strata["observed_effort"],
            overlap_source="effort",
        )
        context.checks.append(
            Check(
                name="overlap_source",
                title="Effort stands in for overlap",
                status="note",
                finding="The table has no overlap column, so this assessment is not spatial: "
                "within a group, each unit of effort is taken to meet the same density of animals.",
                remedy="For a spatial assessment, add the columns overlap and observed_overlap.",
            )
        )
    context.write(OVERLAP, strata)


def representativeness(species: str, rows: pd.DataFrame) -> Check:
    """Did observed effort meet about the same density of animals as all effort?"""
    sums = rows.groupby("fishery_group").sum(numeric_only=True)
    ratio = (sums["observed_overlap"] / sums["observed_effort"]) / (
        sums["overlap"] / sums["effort"]
    )
    far = ratio[(ratio > MAX_DENSITY_RATIO) | (ratio < 1 / MAX_DENSITY_RATIO)]
    check = Check(
        name="representativeness",
        title="Where observers fished",
        status="pass",
        species=species,
        finding="In every group, overlap per unit of observed effort is within a factor of "
        f"{MAX_DENSITY_RATIO} of that of all effort.",
    )
    if len(far):
        ratios = listing(f"{number(value)} times for {group}" for group, value in far.items())
        check.status = "warn"
        check.finding = (
            f"Overlap per unit of observed effort, against that of all effort, is {ratios}."
        )
        check.remedy = (
            "The model corrects for this, so the result leans on the density map. Check the map, "
            "and that both overlap columns have one unit."
        )
    return check
