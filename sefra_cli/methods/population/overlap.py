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

UNMAPPED_THREATS = CheckSpec("unmapped_threats", "Animals off a threat's map")

_POINTS = 200_000
_RECENT_YEARS = 5
_WELL_MAPPED = 0.9
Points = tuple[np.ndarray, np.ndarray, np.ndarray]  # longitude, latitude, share of the animals


def _animals(context: Context[PopulationConfig], region: str, where: str) -> Points:
    if source := getattr(context.config.regions[region], where):
        field = load_surfaces(context, f"regions.{region}.{where}")[None]
        grid, cell = field.grid, np.flatnonzero(field.values > 0)
        number = field.values[cell] * (grid.areas.ravel()[cell] if source.per == "km2" else 1)
        # Several points in a cell, in case a threat's map is the finer.
        side = int(np.clip(np.sqrt(_POINTS / len(cell)), 1, 5))
        within = (np.indices((side, side)).reshape(2, -1, 1) + 0.5) / side
        lon, lat = grid.lon_lat_at(
            cell % grid.columns + within[0], cell // grid.columns + within[1]
        )
        return lon.ravel(), lat.ravel(), np.tile(number / number.sum() / side**2, side**2)
    has_sites = context.has(tables.SITE_COUNTS)
    sites = context.read(tables.SITE_COUNTS, region=region) if has_sites else pd.DataFrame()
    if "latitude" in sites:
        sites = sites.groupby("site").tail(_RECENT_YEARS)
    if "latitude" not in sites or not sites["nests"].sum():
        cause = "threats on land need to know where this region's animals nest."
        raise refusal(f"regions.{region}.on_land", cause, "Give a map, or positions in the counts.")
    lon, lat, nests = sites[["longitude", "latitude", "nests"]].to_numpy().T
    return lon, lat, nests / nests.sum()


def _mean(field: SurfaceMap, animals: Points) -> tuple[float, float]:
    lon, lat, shares = animals
    return equations.mean_over_animals(field.at(lon, lat), shares)


def run(context: Context[PopulationConfig]) -> None:
    config, rows = context.config, []
    places = {
        name: "on_land" if each.on_land else "at_sea" for name, each in config.threats.items()
    }
    animals = {
        (region, where): _animals(context, region, where)
        for region in config.regions
        for where in {*places.values(), *["at_sea"] * bool(config.series)}
    }
    for name, where in places.items():
        field = load_surfaces(context, f"threats.{name}")[None]
        for region in config.regions:
            mean, mapped = _mean(field, animals[region, where])
            rows.append((name, region, np.nan_to_num(mean) * mapped, mapped))
    like = context.read(tables.YEARS)["fishing_year"][0]
    for name, series in config.series.items():
        if not series.first_year and is_split(like) != (config.groom.fishing_year_start > 1):
            cause = f"the dates of `series.{name}` cannot be matched to seasons such as {like}."
            remedy = "Give the month in which a season begins, and set each table's `year_is`."
            raise refusal("groom.fishing_year_start", cause, remedy)
        fields = load_surfaces(context, f"series.{name}")
        grid, stack = (
            next(iter(fields.values())).grid,
            np.array([f.values for f in fields.values()]),
        )
        slope = SurfaceMap(grid, equations.sens_slope(np.array(list(fields)), stack))
        tags = {"data": "simulated"} if config.simulated else {}
        write_geotiff(context.folder / f"{name}_slope.tif", grid, {"slope": slope.values}, tags)
        context.write(tables.SLOPES, pd.DataFrame({"series": name, "slope": slope.values}))
        context.write(tables.SLOPE_GRIDS, pd.DataFrame([asdict(grid) | {"series": name}]))
        for region in config.regions:
            own = animals[region, "at_sea"]
            rows.append((f"{name} (slope)", region, *_mean(slope, own)))
            means = {label_like(like, y or 0): _mean(each, own)[0] for y, each in fields.items()}
            table = pd.DataFrame(means.items(), columns=["fishing_year", "value"])
            context.write(tables.SERIES, table.assign(series=name, region=region))
    if rows:
        _write(context, pd.DataFrame(rows, columns=["threat", "region", "overlap", "share_mapped"]))


def _write(context: Context[PopulationConfig], table: pd.DataFrame) -> None:
    largest = table["overlap"].abs().groupby(table["threat"]).transform("max")
    context.write(tables.THREATS, table.assign(relative_overlap=table["overlap"] / largest))
    if len(gaps := table[table["share_mapped"] < _WELL_MAPPED]):
        context.warn(
            UNMAPPED_THREATS,
            f"Over a tenth have no value for {listing(gaps['threat'] + ' in ' + gaps['region'])}.",
            "There a threat is taken as 0, and a series as elsewhere. Check the maps' extents.",
        )
