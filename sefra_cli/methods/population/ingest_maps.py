"""Read the maps of animals and threats, and each series as a map for each year."""

from collections import defaultdict
from typing import Any

import numpy as np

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
    config, fields = context.config, dict[tuple[str, int | None], SurfaceMap]()
    sources = {f"threats.{name}": each for name, each in config.threats.items()} | {
        f"regions.{name}.{key}": source
        for name, region in config.regions.items()
        for key in ("at_sea", "on_land")
        if (source := getattr(region, key))
    }
    for key, source in sources.items():
        with unread.gathering():
            field = fields[key, None] = read_surface(source, key, context.reading)
            if np.nanmin(field.values) < 0 or not np.nansum(field.values):
                cause = "this map has values below 0, or none above."
                raise refusal(source.path, cause, f"Check `{key}.band` and `{key}.no_data`.")
    for name, series in config.series.items():
        with unread.gathering():
            by_year = _annual(context, series, key := f"series.{name}")
            fields |= {(key, year): each for year, each in by_year.items()}
    write_surfaces(context, fields)


def _stated_years(slices: list[Slice], source: Series, first_month: int) -> tuple[list[int], bool]:
    """The year in which each map's season ends, or none if the maps do not all say.

    Also whether they leave the season open by a year, as a plain 2015 or one date in it does.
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
    found = map(_period, slices)
    periods = [period for period in found if period and not period.is_yearless]
    # Files that were made from one template all have its date.
    if len(periods) < len(slices) or len(set(periods)) == 1:
        return [], False
    is_annual = are_annual(set(periods))
    years = [
        period.year
        if is_annual or (period.month, period.length) == (1, 12)
        else fishing_year_of((period.first + period.end - 1) // 2, first_month)
        for period in periods
    ]
    return years, is_annual


def _years(slices: list[Slice], source: Series, first_month: int, key: str) -> list[int]:
    years, is_open = _stated_years(slices, source, first_month)
    first = parse_fishing_year(source.first_year or "", source.year_is)
    if not years:
        if _differ_by_month(slices):
            cause = "these maps are for months or seasons, and do not state their years."
            raise refusal(source.path, cause, "Give them dates, or give one map for each year.")
        if not first:
            cause = "these maps do not state their years."
            raise refusal(source.path, cause, f"Give `{key}.first_year`.")
        return list(range(end_year(first), end_year(first) + len(slices)))
    shift = end_year(first) - min(years) if first else 0
    if abs(shift) > (1 if is_open else 0):
        raise refusal(
            source.path,
            f"these maps state their own years, and the first ends in {min(years)}.",
            f"Remove `{key}.first_year`.",
        )
    return [year + shift for year in years]


def _differ_by_month(slices: list[Slice]) -> bool:
    times = {
        (part.labels.get("month"), part.labels.get("season"), _period(part)) for part in slices
    }
    return len(times) > 1


def _period(part: Slice) -> Period | None:
    return part.period or period_named(part.band_name or "")


def _annual(context: Context[PopulationConfig], source: Series, key: str) -> dict[int, SurfaceMap]:
    """By the year in which each season ends."""
    grid, slices = read_slices(source, key, context.reading)
    years = _years(slices, source, context.config.groom.fishing_year_start, key)
    parts = defaultdict(list)
    for year, part in zip(years, slices, strict=True):
        parts[year].append(part)
    most = max(map(len, parts.values()))
    if short := sorted(year for year, maps in parts.items() if len(maps) < most):
        finding = f"Of `{key}`, the seasons that end in {listing(short)} have under {most} maps."
        context.warn(PART_YEARS, finding, "They are left out.", "note")
    if len(parts) - len(short) < _FEWEST_YEARS:
        cause = f"a slope needs {_FEWEST_YEARS} whole years of maps."
        raise refusal(source.path, cause, "Add years, or make it one of `threats`.")
    return {
        year: SurfaceMap(
            grid, np.mean([values_of(part, source, key, context.reading) for part in maps], axis=0)
        )
        for year, maps in sorted(parts.items())
        if year not in short
    }
