"""Read the maps of animals and threats, and each series as a map for each year."""

from collections import defaultdict
from typing import Any

import numpy as np

from sefra_cli.config.maps import Surface
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split, parse_fishing_year
from sefra_cli.inputs.rasters.periods import (
    Period,
    are_annual,
    fishing_year_of,
    month_number,
    period_named,
    years_named,
)
from sefra_cli.inputs.rasters.slices import Slice
from sefra_cli.maps.surfaces import SurfaceMap, read_slices, read_surface, values_of, write_surfaces
from sefra_cli.methods.population.config import PopulationConfig, Series
from sefra_cli.pipeline.context import Context

PART_YEARS = CheckSpec("part_years", "Part years")

_FEWEST_YEARS = 3


def ingest_maps(context: Context[PopulationConfig], unread: Problems) -> None:
    config = context.config
    sources: dict[str, Surface | None] = {}
    for name, threat in config.threats.items():
        sources[f"threats.{name}"] = threat
    for name, region in config.regions.items():
        sources[f"regions.{name}.at_sea"] = region.at_sea
        sources[f"regions.{name}.on_land"] = region.on_land
    surfaces: dict[tuple[str, int | None], SurfaceMap] = {}  # by key and year
    for key, source in sources.items():
        if source is None:
            continue
        with unread.gathering():
            surface = surfaces[key, None] = read_surface(source, key, context.reading)
            if np.nanmin(surface.values) < 0 or not np.nansum(surface.values):
                cause = "this map has values below 0, or none above."
                remedy = f"Check `{key}.band` and `{key}.no_data`."
                raise refusal(source.path, cause, remedy, "bad_map")
    for name, series in config.series.items():
        with unread.gathering():
            for year, surface in _annual_means(context, series, f"series.{name}").items():
                surfaces[f"series.{name}", year] = surface
    write_surfaces(context, surfaces)


def _stated_years(slices: list[Slice], source: Series, first_month: int) -> tuple[list[int], bool]:
    """Return the year in which each map's season ends, or none if the maps do not all say.

    Also return whether they leave the season open by a year, as a plain 2015 or a date in it does.
    """
    labels: list[dict[str, Any]] = [part.labels for part in slices]
    if all("fishing_year" in label for label in labels):
        return [label["fishing_year"] for label in labels], False
    if all("calendar_year" in label for label in labels):
        months = [month_number(label["calendar_year"], label.get("month", 1)) for label in labels]
        return [fishing_year_of(month, first_month) for month in months], False
    named = years_named([part.band_name or "" for part in slices], source.year_is)
    if named and len(set(named)) == len(slices):
        return list(map(end_year, named)), not is_split(named[0])
    periods = [period for period in map(_period, slices) if period and not period.is_yearless]
    # Files that were made from one template all have its date.
    if len(periods) < len(slices) or len(set(periods)) == 1:
        return [], False
    is_annual = are_annual(set(periods))
    years = []
    for period in periods:
        if is_annual or (period.month, period.length) == (1, 12):
            years.append(period.year)
        else:
            years.append(fishing_year_of((period.first + period.end - 1) // 2, first_month))
    return years, is_annual


def _years(slices: list[Slice], source: Series, first_month: int, key: str) -> list[int]:
    """Return the year in which each map's season ends, from the maps or from `first_year`."""
    years, is_open = _stated_years(slices, source, first_month)
    first = parse_fishing_year(source.first_year or "", source.year_is)
    if years:
        shift = end_year(first) - min(years) if first else 0
        if abs(shift) > (1 if is_open else 0):
            cause = f"these maps state their own years, and the first ends in {min(years)}."
            raise refusal(source.path, cause, f"Remove `{key}.first_year`.", "contradiction")
        return [year + shift for year in years]
    times = {
        (part.labels.get("month"), part.labels.get("season"), _period(part)) for part in slices
    }
    if len(times) > 1:
        cause = "these maps are for months or seasons, and do not state their years."
        remedy = "Give them dates, or give one map for each year."
        raise refusal(source.path, cause, remedy, "bad_map")
    if not first:
        cause = "these maps do not state their years."
        raise refusal(source.path, cause, f"Give `{key}.first_year`.", "missing_key")
    return list(range(end_year(first), end_year(first) + len(slices)))


def _period(part: Slice) -> Period | None:
    return part.period or period_named(part.band_name or "")


def _annual_means(
    context: Context[PopulationConfig], source: Series, key: str
) -> dict[int, SurfaceMap]:
    """Return a series' mean map in each whole season, by the year in which it ends."""
    grid, slices = read_slices(source, key, context.reading)
    years = _years(slices, source, context.config.groom.fishing_year_start, key)
    maps_of = defaultdict(list)
    for year, part in zip(years, slices, strict=True):
        maps_of[year].append(part)
    most = max(map(len, maps_of.values()))
    if short := sorted(year for year, maps in maps_of.items() if len(maps) < most):
        finding = f"Of `{key}`, the seasons that end in {listing(short)} have under {most} maps."
        context.warn(PART_YEARS, finding, "They are left out.", "note")
    if len(maps_of) - len(short) < _FEWEST_YEARS:
        cause = f"a slope needs {_FEWEST_YEARS} whole years of maps."
        raise refusal(source.path, cause, "Add years, or make it one of `threats`.", "missing_data")
    means = {}
    for year in sorted(maps_of.keys() - short):
        values = [values_of(part, source, key, context.reading) for part in maps_of[year]]
        means[year] = SurfaceMap(grid, np.mean(values, axis=0))
    return means
