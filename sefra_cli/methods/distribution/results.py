"""The results in plain words, for the terminal and the top of the report."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, number, percent
from sefra_cli.core.results import Answer
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, row_of, rows_of

AREAS_CAPTION = (
    "The least area, in km², that holds a share of the animals: median (95% interval). "
    "The CV is that of a cell's density, weighted by density."
)


def typical_cv(cells: pd.DataFrame) -> float:
    """Return the CV where the animals are. A plain mean would be that of the empty sea."""
    return float(np.average(cells["cv"], weights=cells["relative_density"]))


def areas_and_cv(summary: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    areas = [estimate(row_of(summary, quantity=name)) for name in ("area_50", "area_95")]
    return [*areas, number(typical_cv(cells))]


def distribution_answer(
    config: DistributionConfig,
    summary: pd.DataFrame,
    maps: pd.DataFrame,
    models: pd.DataFrame,
    locations: pd.DataFrame,
) -> Answer:
    states = locations["state"].value_counts(normalize=True)
    state_shares = ", ".join(
        f"{percent(states.get(name, 0), 0)} {name}" for name in ("travel", "resident", "undefined")
    )
    behaviour = f": {state_shares}" if locations["b"].notna().any() else ""
    sentences = [
        f"{count(locations['track'].nunique(), 'track')} of "
        f"{count(locations['animal'].nunique(), 'animal')} gave "
        f"{count(len(locations), 'location')}{behaviour}."
    ]
    for period in models["period"].unique()[:4]:
        when = "" if period == ALL else f" in {period}"
        area = estimate(row_of(summary, group=ALL, period=period, quantity="area_50"))
        sentences.append(f"Half of the {config.label} at sea{when} are in {area} km².")
    rows = []
    for (group, period), cells in maps.groupby(["group", "period"], sort=False):
        fitted = rows_of(models, period=period)
        if group != ALL:
            fitted = rows_of(fitted, group=group)
        rows.append(
            [
                name_of(group, period),
                f"{fitted['animals'].sum():,}",
                percent(config.shares().get(group, 1)),
                *areas_and_cv(rows_of(summary, group=group, period=period), cells),
            ]
        )
    return Answer(
        subject=f"Where the {config.label} are",
        sentences=sentences,
        caption=AREAS_CAPTION,
        header=["Map", "Animals", "Share", "50% area", "95% area", "CV"],
        rows=rows,
        values=as_values(summary),
    )


def _gain(run: StoredRun, group: str, period: str) -> str:
    """Return the gain on what was left out, or empty text for a map that was not fitted."""
    for table, units in (("fit/models", "animals"), ("fit/skill", "units")):
        if table in run.tables:
            fitted = rows_of(run.table(table), period=period)
            fitted = fitted if group == ALL else rows_of(fitted, group=group)
            return number(np.average(fitted["gain"], weights=fitted[units]), 3)
    return ""


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    summary, maps = run.table("predict/summary"), run.table("predict/cells")
    is_combined = (summary["group"] == ALL).any()  # and otherwise each group is a species
    if is_combined:
        summary = rows_of(summary, group=ALL)
    rows = []
    for (group, period), areas in summary.groupby(["group", "period"], sort=False):
        cells = areas_and_cv(areas, rows_of(maps, group=group, period=period))
        species = None if is_combined else group
        rows.append(HeadlineRow([*cells, _gain(run, group, period)], species, period))
    left_out = "voyages" if "fit/count_models" in run.tables else "animals"
    return Headline(
        subject="The combined map" if is_combined else "The maps",
        caption="Areas in km²: median (95% interval).",
        header=["50% area", "95% area", "CV", "Gain"],
        rows=rows,
        values=summary,
        sentences=(
            f"A higher gain on {left_out} left out is better, for the same area and {left_out}.",
        ),
    )


def log_likelihood(run: StoredRun) -> str:
    if "fit/count_models" in run.tables:
        return "the counts of a voyage are not independent. The gain leaves out whole voyages."
    if "fit/models" not in run.tables:
        return "this map is not fitted to observations."
    return "an animal's locations are not independent. The gain leaves out whole animals."
