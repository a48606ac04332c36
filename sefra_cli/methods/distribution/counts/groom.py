"""Choose the surveys, give each its voyage, period and cell, and fill in the zeros."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.grooming.calendar import warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import place, refuse_rows
from sefra_cli.maps.regions import read_region
from sefra_cli.methods.distribution.cells import lay_out_cells, store_cells
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.counts import tables
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context

LOST_SURVEYS = CheckSpec("lost_surveys", "Many surveys dropped", warn_above=0.05)
EMPTY_COUNTS = CheckSpec("empty_counts", "Empty counts", warn_above=0.05)
LARGE_COUNT = CheckSpec("large_count", "One very large count", warn_above=0.2)
UNSURVEYED_SEA = CheckSpec("unsurveyed_sea", "Sea far from any survey", warn_above=0.1)

_FAR_SHARE = 0.05  # of the map's longer side
_COASTAL_CELLS = 1.5  # a survey this near a cell at sea is counted in it
_FAULTS = {
    "no_position": "Check the positions.",
    "no_effort": "Check the effort.",
    "off_the_map": "Check the signs of the coordinates, and the extent of each covariate.",
}


def run(context: Context[DistributionConfig]) -> None:
    config, ledger = context.config, Ledger(context, "surveys")
    surveys = _chosen(context, context.read(tables.SURVEYS_READ), ledger)
    grid, cells = lay_out_cells(context, surveys, read_region(config.groom.land, "groom.land"))
    # A coastal survey's own cell may have its centre on land.
    km, nearest = _tree_of(cells).query(earth.cartesian(*lon_lat(surveys)))
    surveys = surveys.assign(cell=cells["cell"].to_numpy()[nearest])
    why = "Drop surveys that are not in or beside a cell at sea with every covariate."
    is_off = km > _COASTAL_CELLS * grid.width / 1000
    surveys = _drop(context, ledger, surveys, is_off, "off_the_map", why)
    surveys = surveys.assign(voyage=_voyages(surveys, config.surveys.voyage_gap_days))
    remedy = "Correct the dates, or leave them out with `surveys.where`."
    warn_of_future_years(context, surveys.assign(fishing_year=surveys["date"].dt.year), remedy)
    context.write(tables.SURVEYS, surveys)
    for counts in _counts(context, surveys, ledger.of("sightings")):
        context.write(tables.COUNTS, counts)
    store_cells(context, grid, _within_reach(context, grid, cells, surveys))
    ledger.write()


def _tree_of(cells: pd.DataFrame) -> KDTree:
    return KDTree(earth.cartesian(*lon_lat(cells)))


def _drop(
    context: Context[DistributionConfig],
    ledger: Ledger,
    surveys: pd.DataFrame,
    is_dropped: pd.Series | np.ndarray,
    rule: str,
    why: str,
) -> pd.DataFrame:
    """Drop surveys. Stop if none is left, and warn if many had a fault."""
    remedy = _FAULTS.get(rule, "Check the rule.")
    if is_dropped.all():
        cause = f"no survey is left after this rule: {why}"
        raise refusal(context.config.inputs.survey_counts.path, cause, remedy, "missing_data")
    if rule in _FAULTS and is_dropped.mean() > LOST_SURVEYS.warn_above:
        context.warn(
            LOST_SURVEYS,
            f"{percent(is_dropped.mean(), 0)} were dropped by this rule: {why}",
            remedy,
        )
    return ledger.drop(surveys, is_dropped, rule, why)


def _chosen(
    context: Context[DistributionConfig], surveys: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    config = context.config
    is_unwanted = surveys.pop("is_wanted") == 0
    if config.surveys.where:
        why = "Drop surveys that do not meet `surveys.where`."
        surveys = _drop(context, ledger, surveys, is_unwanted, "unwanted", why)
    lon, lat = lon_lat(surveys)
    is_lost = np.isnan(lon) | np.isnan(lat) | ((lon == 0) & (lat == 0))
    why = "Drop surveys with no position, or at 0°, 0°."
    surveys = _drop(context, ledger, surveys, is_lost, "no_position", why)
    why = "Drop surveys with no effort."
    surveys = _drop(context, ledger, surveys, ~(surveys["effort"] > 0), "no_effort", why)
    areas = {"groom.study_area": config.groom.study_area, "density.area": config.density.area}
    for key, area in areas.items():
        if area:
            is_outside = ~read_region(area, key).contains(*lon_lat(surveys))
            rule, why = key.partition(".")[2], f"Drop surveys outside `{key}`."
            surveys = _drop(context, ledger, surveys, is_outside, rule, why)
    months = surveys["date"].dt.month
    period = months.map(config.density.period_of_month(months))
    if config.density.seasons:
        why = "Drop surveys in none of `density.seasons`."
        surveys = _drop(context, ledger, surveys, period.isna(), "no_season", why)
    return surveys.assign(period=period)


def _voyages(surveys: pd.DataFrame, gap_days: int) -> pd.Series:
    """Return the file's voyages, or else runs of dates, each named by its first."""
    if (surveys["voyage"] != "").all():
        return surveys["voyage"]
    days = surveys["date"].dt.normalize().sort_values()
    is_start = ~(days.diff().dt.days <= gap_days)
    return days.where(is_start).ffill().dt.strftime("%Y-%m-%d")


def _counts(
    context: Context[DistributionConfig], surveys: pd.DataFrame, ledger: Ledger
) -> Iterator[pd.DataFrame]:
    """Yield each species' count in each survey. A survey with no row of it has 0."""
    rows = context.read(tables.SIGHTINGS_READ)
    rows = ledger.drop(rows, rows["group"] == "", "other_species", "Drop other species.")
    is_lost = ~rows["survey"].isin(surveys["survey"])
    rows = ledger.drop(rows, is_lost, "survey_dropped", "Drop the sightings of dropped surveys.")
    rows, uncounted = _without_empty_counts(context, rows, ledger)
    for name in context.config.species_names:
        seen = rows[rows["group"] == name]
        animals = seen["count"] / seen["detection"]
        if not animals.sum() > 0:
            key = f"species.{name}" if context.config.species else "inputs.counts"
            remedy = "Check the counts, and the rule that picks them."
            raise refusal(key, "no survey that is used saw these animals.", remedy, "missing_data")
        if (share := animals.max() / animals.sum()) > LARGE_COUNT.warn_above:
            largest = seen.loc[animals.idxmax()]
            context.warn(
                LARGE_COUNT,
                f"The count of {largest['count']:,.0f} in {place(largest)} is {percent(share, 0)} "
                f"of all the {context.config.label_of(name)}.",
                "Check that it is a number of animals, and not a code such as 9999.",
            )
        is_unknown = surveys["survey"].isin(uncounted["survey"][uncounted["group"] == name])
        counts = surveys.loc[~is_unknown, ["survey"]].assign(group=name)
        totals = animals.groupby(seen["survey"]).sum()
        yield counts.assign(count=counts["survey"].map(totals).fillna(0))


def _without_empty_counts(
    context: Context[DistributionConfig], rows: pd.DataFrame, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the sightings with a count, and those whose surveys must be left out."""
    meaning, is_empty = context.config.surveys.empty_counts, rows["count"].isna()
    if not is_empty.any():
        return rows, rows[:0]
    if meaning == "refuse":
        remedy = "Fill it in, or set `surveys.empty_counts` to `zero`, `one` or `drop`."
        refuse_rows(rows[is_empty], lambda _: "the count is empty.", remedy, "bad_cell")
    if meaning != "zero":
        share = (is_empty.groupby(rows["group"]).sum() / _sightings_of(rows)).max()
        context.warn(
            EMPTY_COUNTS,
            f"The count is empty for {count(is_empty.sum(), 'sighting')}, "
            f"which is up to {percent(share, 0)} of those of a species.",
            "If large flocks went uncounted, the map is too low where they were.",
            "warn" if share > EMPTY_COUNTS.warn_above else "note",
        )
    if meaning == "drop":
        why = "Leave a survey out for a species whose count in it is empty."
        is_spoilt = is_empty.groupby([rows["group"], rows["survey"]]).transform("any")
        return ledger.drop(rows, is_spoilt, "empty_counts", why), rows[is_empty]
    filled = {"count": rows["count"][is_empty].fillna(float(meaning == "one"))}
    return ledger.change(rows, filled, "empty_counts", f"Take an empty count as {meaning}."), rows[
        :0
    ]


def _sightings_of(rows: pd.DataFrame) -> pd.Series:
    return (rows["count"] != 0).groupby(rows["group"]).sum()


def _within_reach(
    context: Context[DistributionConfig], grid: Grid, cells: pd.DataFrame, surveys: pd.DataFrame
) -> pd.DataFrame:
    """Write how far each cell is from a survey, and return the cells that are not blank."""
    settings = context.config.surveys
    far_km = settings.far_km or _FAR_SHARE * max(grid.columns, grid.rows) * grid.width / 1000
    centres = earth.cartesian(*lon_lat(cells))

    def km_from(some: pd.DataFrame) -> np.ndarray:
        return _tree_of(cells[cells["cell"].isin(some["cell"])]).query(centres)[0]

    # All periods have the same blanks. A period with more would crowd its animals into less sea.
    is_far = km_from(surveys) > far_km
    is_blank = is_far & (settings.far_sea == "blank")
    for period, of_period in surveys.groupby("period"):
        km = km_from(of_period)
        reach = cells[["cell"]].assign(distance=km, is_far=km > far_km, is_blank=is_blank)
        context.write(tables.REACH, reach.assign(period=period))
    if is_blank.any():
        # With no `density.area`, the corners of the grid are no sea that the user asked for.
        matters = context.config.density.area and is_blank.mean() > UNSURVEYED_SEA.warn_above
        context.warn(
            UNSURVEYED_SEA,
            f"{percent(is_blank.mean(), 0)} of the map's sea is over {number(far_km)} km from any "
            "survey, and is blank. The maps share the whole population among the other cells.",
            "In a risk assessment, fishing in blank sea meets no animals, and that run says how "
            "much there is. To keep the model's guess there, set `surveys.far_sea: flag`.",
            "warn" if matters else "note",
        )
    return cells[~is_blank]
