"""Read the maps of animals and threats, and each series as a map for each year."""

from collections import defaultdict

import numpy as np

from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.fishing_years import end_year, parse_fishing_year
from sefra_cli.inputs.rasters.slices import Slice
from sefra_cli.methods.population.config import PopulationConfig, Series
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context
from sefra_cli.spatial.surfaces import Field, read_slices, read_surface, values_of, write_surfaces

_FEWEST_YEARS = 3


def ingest_maps(context: Context[PopulationConfig], unread: Problems) -> None:
    config, fields = context.config, dict[tuple[str, int | None], Field]()
    sources = {f"threats.{name}": each for name, each in config.threats.items()} | {
        f"regions.{name}.{key}": source
        for name, region in config.regions.items()
        for key in ("at_sea", "on_land")
        if (source := getattr(region, key))
    }
    for key, source in sources.items():
        with unread.gathering():
            field = fields[key, None] = read_surface(source, key)
            if np.nanmin(field.values) < 0 or not np.nansum(field.values):
                cause = "this map has values below 0, or none above."
                raise refusal(source.path, cause, f"Check `{key}.band` and `{key}.no_data`.")
    for name, series in config.series.items():
        with unread.gathering():
            by_year = _annual(context, series, key := f"series.{name}")
            fields |= {(key, year): each for year, each in by_year.items()}
    write_surfaces(context, fields)


def _year_of(part: Slice, first_month: int) -> int | None:
    labels = {name: each for name, each in part.labels.items() if isinstance(each, int)}
    if "calendar_year" in labels:
        return labels["calendar_year"] + (1 < first_month <= labels.get("month", 0))
    return labels.get("fishing_year")


def _annual(context: Context[PopulationConfig], source: Series, key: str) -> dict[int, Field]:
    """By the year in which each season ends."""
    grid, slices = read_slices(source, key, "draws")
    first = parse_fishing_year(source.first_year or "", source.year_is)
    parts = defaultdict(list)
    for at, part in enumerate(slices):
        year = _year_of(part, context.config.groom.fishing_year_start)
        if (year is None) == (first is None):
            cause = f"these maps {'state their own' if first else 'do not state their'} years."
            raise refusal(
                source.path, cause, f"{'Remove' if first else 'Give'} `{key}.first_year`."
            )
        parts[year or end_year(first or "") + at].append(part)
    most = max(map(len, parts.values()))
    if short := sorted(year for year, own in parts.items() if len(own) < most):
        finding = f"Of `{key}`, the seasons that end in {listing(short)} have under {most} maps."
        context.warn("part_years", "Part years", finding, "They are left out.", "note")
    if len(parts) - len(short) < _FEWEST_YEARS:
        cause = f"a slope needs {_FEWEST_YEARS} whole years of maps."
        raise refusal(source.path, cause, "Add years, or make it one of `threats`.")
    return {
        year: Field(grid, np.mean([values_of(each, source, key) for each in own], axis=0))
        for year, own in sorted(parts.items())
        if year not in short
    }
