"""Each region's overlap with each threat, and with each series (Roberts & Webber 2025, §5–6)."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import is_split, label_like
from sefra_cli.maps.export import write_geotiff
from sefra_cli.maps.surfaces import SurfaceMap, load_surfaces
from sefra_cli.methods.population import equations, tables
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.pipeline.context import Context

UNMAPPED_THREATS = CheckSpec("unmapped_threats", "Animals off a threat's map", warn_below=0.9)

_MOST_POINTS = 200_000
_RECENT_YEARS = 5
Points = tuple[np.ndarray, np.ndarray, np.ndarray]  # longitude, latitude, share of the animals


def run(context: Context[PopulationConfig]) -> None:
    config, rows = context.config, []
    animals = {
        (region, habitat): _animals(context, region, habitat)
        for region in config.regions
        for habitat in config.habitats()
    }
    for name, threat in config.threats.items():
        surface = load_surfaces(context, f"threats.{name}")[None]
        for region in config.regions:
            mean, share_mapped = _mean(surface, animals[region, threat.habitat])
            rows.append((name, region, np.nan_to_num(mean) * share_mapped, share_mapped))
    season = context.read(tables.YEARS)["fishing_year"][0]
    for name, series in config.series.items():
        if not series.first_year and is_split(season) != (config.groom.fishing_year_start > 1):
            cause = f"the dates of `series.{name}` cannot be matched to seasons such as {season}."
            remedy = "Give the month in which a season begins, and set each table's `year_is`."
            raise refusal("groom.fishing_year_start", cause, remedy, "contradiction")
        by_year = load_surfaces(context, f"series.{name}")
        slope = _write_slope(context, name, by_year)
        years = [label_like(season, year or 0) for year in by_year]
        for region in config.regions:
            at_sea = animals[region, "at_sea"]
            rows.append((f"{name} (slope)", region, *_mean(slope, at_sea)))
            means = [_mean(surface, at_sea)[0] for surface in by_year.values()]
            table = pd.DataFrame({"fishing_year": years, "value": means})
            context.write(tables.SERIES, table.assign(series=name, region=region))
    if rows:
        columns = ["threat", "region", "overlap", "share_mapped"]
        _write_overlaps(context, pd.DataFrame(rows, columns=columns))


def _animals(context: Context[PopulationConfig], region: str, habitat: str) -> Points:
    """Return where a region's animals are: from its map, or else from its nests."""
    source = getattr(context.config.regions[region], habitat)
    if source is None:
        return _nests(context, region)
    surface = load_surfaces(context, f"regions.{region}.{habitat}")[None]
    grid, cells = surface.grid, np.flatnonzero(surface.values > 0)
    animals = surface.values[cells]
    if source.per == "km2":
        animals = animals * grid.areas.ravel()[cells]
    # Several points in a cell, in case a threat's map is the finer.
    side = int(np.clip(np.sqrt(_MOST_POINTS / len(cells)), 1, 5))
    across, down = (np.indices((side, side)).reshape(2, -1, 1) + 0.5) / side
    lon, lat = grid.lon_lat_at(cells % grid.columns + across, cells // grid.columns + down)
    return lon.ravel(), lat.ravel(), np.tile(animals / animals.sum() / side**2, side**2)


def _nests(context: Context[PopulationConfig], region: str) -> Points:
    has_sites = context.has(tables.SITE_COUNTS)
    sites = context.read(tables.SITE_COUNTS, region=region) if has_sites else pd.DataFrame()
    if "latitude" in sites:
        recent = sites.groupby("site").tail(_RECENT_YEARS)
        lon, lat, nests = recent[["longitude", "latitude", "nests"]].to_numpy().T
        if nests.sum():
            return lon, lat, nests / nests.sum()
    cause = "threats on land need to know where this region's animals nest."
    remedy = "Give a map, or positions in the counts."
    raise refusal(f"regions.{region}.on_land", cause, remedy, "missing_key")


def _mean(surface: SurfaceMap, animals: Points) -> tuple[float, float]:
    lon, lat, shares = animals
    return equations.mean_over_animals(surface.at(lon, lat), shares)


def _write_slope(
    context: Context[PopulationConfig], name: str, by_year: dict[int | None, SurfaceMap]
) -> SurfaceMap:
    """Write the map of a series' trend, and return it."""
    surfaces = list(by_year.values())
    grid, stack = surfaces[0].grid, np.array([surface.values for surface in surfaces])
    slope = SurfaceMap(grid, equations.sens_slope(np.array(list(by_year)), stack))
    tags = {"data": "simulated"} if context.config.simulated else {}
    write_geotiff(context.folder / f"{name}_slope.tif", grid, {"slope": slope.values}, tags)
    context.write(tables.SLOPES, pd.DataFrame({"series": name, "slope": slope.values}))
    context.write(tables.SLOPE_GRIDS, pd.DataFrame([asdict(grid) | {"series": name}]))
    return slope


def _write_overlaps(context: Context[PopulationConfig], table: pd.DataFrame) -> None:
    largest = table["overlap"].abs().groupby(table["threat"]).transform("max")
    context.write(tables.THREATS, table.assign(relative_overlap=table["overlap"] / largest))
    gaps = table[table["share_mapped"] < UNMAPPED_THREATS.warn_below]
    if len(gaps):
        context.warn(
            UNMAPPED_THREATS,
            "Over a tenth of the animals are where the map has no value, for "
            f"{listing(gaps['threat'] + ' in ' + gaps['region'])}.",
            "In those places a threat is taken as 0, and a series is taken to have its mean "
            "elsewhere. Check the maps' extents.",
        )
