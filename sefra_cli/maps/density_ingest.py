"""From the config's density files to layers that each hold the whole population."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.maps import Density, GriddedTable, Layer, Raster
from sefra_cli.config.schema import ALL, Between, fold
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import count, listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, parse_fishing_year
from sefra_cli.geo.grid import Grid, grid_of
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.dates import months_of_initials
from sefra_cli.inputs.rasters import read_maps, refuse_other_grid, refuse_rules_for_rows
from sefra_cli.inputs.rasters.dating import Dating
from sefra_cli.inputs.rasters.periods import period_named
from sefra_cli.inputs.rasters.slices import MapFile, Slice, check_size, without
from sefra_cli.inputs.rasters.statements import question_marks
from sefra_cli.maps.tables import DENSITY, DENSITY_LAYERS
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.links import open_linked
from sefra_cli.pipeline.parquet import read_row_group
from sefra_cli.pipeline.stored import StoredRun

OTHER_SPECIES_MAP = CheckSpec("other_species_map", "The map of a species with another name")


@dataclass(frozen=True)
class _Period:
    months: tuple[int, ...] | None
    first_year: int | None
    last_year: int | None
    calendar_year: int | None


@dataclass
class _PlannedLayer:
    path: Path
    is_drawn: bool
    maps: list[Slice] = field(default_factory=list)
    cv: Callable[[], np.ndarray] | None = None


def ingest_densities(
    context: Context[Any],
    sources: dict[str, tuple[Density, str]],
    first_month: int = 1,
    effort: GriddedTable | None = None,
) -> Problems:
    """Store each species' layers, and return the problems. `sources` has its config and key."""
    problems = Problems()
    records: list[dict[str, Any]] = []
    for species, (density, key) in sources.items():
        with problems.gathering():
            if density.run:
                grid, plan = _plan_of_run(context, density, species, key)
                density = density.model_copy(update={"per": "km2", "no_data": "none"})
            else:
                grid, plan = _plan(density, Dating(first_month, key, context.reading), effort)
            for index, (period, layer) in enumerate(plan.items()):
                context.listener.advanced(f"maps of {species}", 0, None)
                about = asdict(period) | asdict(grid) | {"species": species, "layer": index}
                about["months"] = period.months and ",".join(map(str, period.months))
                for holds, values, area in _maps_of(layer, grid, density, key, context.reading):
                    context.write(DENSITY, pd.DataFrame({"value": values.ravel()}, copy=False))
                    stored = {"holds": holds, "occupied_km2": area, "row_group": len(records)}
                    records.append(about | stored)
    if records:
        context.write(DENSITY_LAYERS, pd.DataFrame(records))
    return problems


def _own_names(unit: str) -> list[str]:
    """Return the names under which a run may hold the map of a species, or of `species/unit`."""
    return [ALL, unit, unit.rpartition("/")[0]]


def group_in_run(run: StoredRun, group: str | None, species: str, key: str) -> str:
    """Return the map to take: the `group` named, or all groups, or the species, or the only one."""
    groups = list(run.table("predict/density_layers")["species"].unique())
    for name in [group] if group else _own_names(species):
        if name in groups:
            return name
    if group:
        cause = f"that run has no map of '{group}'."
        raise refusal(f"{key}.group", cause, suggestion(group, groups), "unknown_name")
    if len(groups) > 1:
        cause = f"that run maps {listing(groups)}, and none of them is named {species}."
        raise refusal(f"{key}.group", cause, "Name one here.", "missing_key")
    return str(groups[0])


def _plan_of_run(
    context: Context[Any], density: Density, species: str, key: str
) -> tuple[Grid, dict[_Period, _PlannedLayer]]:
    assert density.run
    run = open_linked(context, density.run, f"{key}.run", "predict/density_layers", "density map")
    layers = run.table("predict/density_layers").query("holds == 'draw'")
    group = group_in_run(run, density.group, species, key)
    # The name of a source in a joined map is not that of a species.
    if not density.group and group not in _own_names(species) and not key.startswith("sources."):
        context.warn(
            OTHER_SPECIES_MAP,
            f"The run {run.manifest.name} maps only {group}, and that map is used for {species}.",
            f"If that is meant, set `{key}.group: {group}`. If not, name another run.",
        )
    layers, path = layers[layers["species"] == group], run.path_of("predict/density")
    grid = grid_of(layers)

    def read(row_group: int) -> np.ndarray:
        return read_row_group(path, row_group, "value").reshape(grid.rows, grid.columns)

    plan = {}
    for months, rows in layers.fillna({"months": ""}).groupby("months", sort=False):
        period = _Period(tuple(map(int, months.split(","))) if months else None, None, None, None)
        draws = [Slice(partial(read, row_group)) for row_group in rows["row_group"]]
        plan[period] = _PlannedLayer(density.run, is_drawn=True, maps=draws)
    return grid, _year_of(plan, key) if density.average_seasons else plan


def _year_of(seasons: dict[_Period, _PlannedLayer], key: str) -> dict[_Period, _PlannedLayer]:
    """Return one layer, each of whose draws is the mean over the months of that draw's maps."""
    months = [len(period.months or range(12)) for period in seasons]
    if sum(months) != 12:
        cause = f"that run has maps for only {count(sum(months), 'month')}."
        remedy = "Give every month a season there, or leave out its `density.seasons`."
        raise refusal(f"{key}.average_seasons", cause, remedy, "missing_data")

    def mean(maps: tuple[Slice, ...]) -> np.ndarray:
        return np.average([each.read() for each in maps], axis=0, weights=months)

    layers = list(seasons.values())
    by_draw = zip(*(layer.maps for layer in layers), strict=True)
    year = replace(layers[0], maps=[Slice(partial(mean, maps)) for maps in by_draw])
    return {_Period(None, None, None, None): year}


def _plan(
    density: Density, dating: Dating, effort: GriddedTable | None
) -> tuple[Grid, dict[_Period, _PlannedLayer]]:
    """Return the grid and the layers, with no values read, so that a fault shows at once."""
    key = dating.key
    files = read_maps(density.sources(), density, key, dating.log, effort)
    refuse_rules_for_rows(files, density, key)
    grid = files[0].stack.grid
    plan: dict[_Period, _PlannedLayer] = {}
    cv_maps: dict[int, list[Slice]] = {}  # by the layer that names them
    for file, slices in zip(files, dating.labelled(files), strict=True):
        source = file.layer
        if isinstance(source.cv, Raster) and id(source) not in cv_maps:
            cv_maps[id(source)] = _read_cvs(source.cv, file, density, dating, effort)
        if source.bands == "months" and not source.band and "month" not in slices[0].labels:
            cause = "this file does not have a map for each month."
            raise refusal(file.path, cause, "Remove `bands`.", "contradiction")
        if source.bands == "draws" and _has_months_for_bands(slices):
            dating.warn_of_draws(file)
        for part in slices:
            period = _period_of(part.labels, source, density, file.path, key)
            if period is None:
                continue
            cv = _cv_reader(part, source, cv_maps.get(id(source), []), grid)
            is_drawn = "draw" in part.labels or source.bands == "draws"
            layer = plan.setdefault(period, _PlannedLayer(file.path, is_drawn, cv=cv))
            if layer.maps and not (is_drawn and layer.is_drawn):
                raise refusal(
                    file.path,
                    "there is more than one map for the same months and years.",
                    f"Give each of `{key}.layers` its own `months` or `years`. "
                    "Average any maps of days or weeks by month. "
                    f"If they are draws, set `{key}.bands: draws`.",
                    "repeated",
                )
            layer.maps.append(part)

    if not plan:
        cause = "no map lies in these months and years."
        raise refusal(key, cause, "Check `months` and `years`.", "missing_data")
    kinds = {(len(layer.maps), layer.cv is not None) for layer in plan.values()}
    n_maps, has_cv = max(kinds)
    if len(kinds) > 1 or (has_cv and n_maps > 1):
        cause = "the layers give their uncertainty in different ways."
        raise refusal(key, cause, "Give each a CV, or the same number of draws.", "contradiction")
    if has_cv and density.correlation_km is None:
        raise refusal(
            f"{key}.correlation_km",
            "a CV needs this key: errors that are independent between cells would average away.",
            "Give the distance over which the map's errors are alike, such as its smoothing scale.",
            "missing_key",
        )
    check_size(grid.size, len(plan) * (density.draws if has_cv else n_maps), key)
    return grid, plan


def _has_months_for_bands(slices: list[Slice]) -> bool:
    periods = {period_named(part.band_name or "") for part in slices}
    return len(periods) > 1 and None not in periods


def _read_cvs(
    cv: Raster, beside: MapFile, density: Density, dating: Dating, effort: GriddedTable | None
) -> list[Slice]:
    # A CV is no amount of animals.
    density = density.model_copy(update={"per": None, "absent_cells": "no_data"})
    # The ledger has the steps of the density's own table, which this may be again.
    unlogged = replace(dating, log=ReadingLog())
    try:
        files = read_maps([Layer(**dict(cv))], density, dating.key, unlogged.log, effort)
    except InputError:
        if not beside.layer.bands or len(beside.stack.slices) == 1:
            raise
        layer = Layer(**dict(cv), bands=beside.layer.bands)
        files = read_maps([layer], density, dating.key, unlogged.log, effort)
    refuse_other_grid(files[0], beside)
    return [part for slices in unlogged.labelled(files) for part in slices]


def _cv_reader(
    part: Slice, source: Layer, cv_maps: list[Slice], grid: Grid
) -> Callable[[], np.ndarray] | None:
    cv = source.cv
    if cv is None:
        return part.read_cv
    if not isinstance(cv, Raster):
        return lambda: np.full((grid.rows, grid.columns), cv)
    matches = [other for other in cv_maps if len(cv_maps) == 1 or other.labels == part.labels]
    if len(matches) != 1:
        cause = "these CVs do not match the density's layers."
        raise refusal(cv.path, cause, "Give one map, or one for each layer.", "contradiction")
    # A table of cells holds CVs in its own column, if it has one.
    return matches[0].read_cv or matches[0].read


def _period_of(
    labels: dict[str, Any], source: Layer, density: Density, path: Path, key: str
) -> _Period | None:
    """Return when a map applies, or None if the config's months or years leave it out."""
    months = set(source.months or ())
    in_file = [labels.get("months")]
    if "month" in labels:
        in_file.append([labels["month"]])
    if "season" in labels:
        in_file.append(_season(labels["season"], density, path, key))
    for stated in filter(None, in_file):
        months = months & set(stated) if months else set(stated)
        if not months:
            return None
    first, last = _years(source.years, key)
    if year := labels.get("fishing_year"):
        if not (first or year) <= year <= (last or year):
            return None
        first = last = year
    return _Period(tuple(sorted(months)) or None, first, last, labels.get("calendar_year"))


def _season(name: str, density: Density, path: Path, key: str) -> list[int]:
    """Return the months of a season that the config names, or of initials such as DJF."""
    named = {fold(season): months for season, months in density.seasons.items()}
    if fold(name) in named:
        return named[fold(name)]
    if months := months_of_initials(fold(name)):
        return months
    remedy = f"Give them in `{key}.seasons`, as {name}: [12, 1, 2]."
    raise refusal(path, f"the months of the season '{name}' are not known.", remedy, "missing_key")


def _years(years: Between | None, key: str) -> tuple[int | None, int | None]:
    def year(text: str | None) -> int | None:
        if text is not None and not parse_fishing_year(text):
            raise refusal(key, f"'{text}' is not a fishing year.", "Correct `years`.", "bad_value")
        return end_year(parse_fishing_year(text) or "") if text else None

    if years is None:
        return None, None
    below = year(years.below)
    return year(years.min), below - 1 if below else year(years.max)


def _maps_of(
    layer: _PlannedLayer, grid: Grid, density: Density, key: str, log: ReadingLog
) -> Iterator[tuple[str, np.ndarray, float | None]]:
    """Yield what each of a layer's maps holds, its values, and for the mean its occupied area."""
    if len(layer.maps) == 1:
        mean = _relative(layer.maps[0], grid, density, layer.path, key, log)
    else:
        total = np.zeros((grid.rows, grid.columns))
        known = np.zeros(total.shape, bool)
        for part in layer.maps:
            values = _relative(part, grid, density, layer.path, key, log)
            total += np.nan_to_num(values)
            known |= ~np.isnan(values)
            yield "draw", values, None
        mean = np.where(known, total / len(layer.maps), np.nan).astype(np.float32)
    yield "mean", mean, float(grid.areas.sum(where=mean > 0))
    if layer.cv:
        cv = layer.cv()
        if bad := int(np.sum((mean > 0) & ~((cv >= 0) & (cv <= 10)))):
            raise refusal(
                f"{key}.cv",
                f"the CV is missing, negative or above 10 in {count(bad, 'cell')} with animals.",
                "Give a CV wherever there is a density, as a fraction and not a percentage.",
                "bad_map",
            )
        yield "cv", np.where(mean > 0, cv, 0).astype(np.float32), None


def _relative(
    part: Slice, grid: Grid, density: Density, path: Path, key: str, log: ReadingLog
) -> np.ndarray:
    """Return a map as the share of the population per km²."""
    if part.polygon_values is None:
        values = as_saved = without(part.read(), density.no_data)
    else:
        values, as_saved = part.read(), without(part.polygon_values, density.no_data)
    # GDAL's own marks for no data are near the limit of single precision.
    bad = (as_saved < 0) | (as_saved > 1e30)
    if bad.any():
        raise refusal(
            path,
            f"{count(bad.sum(), 'cell')} of this map hold an impossible density, such as "
            f"{listing(f'{value:g}' for value in np.unique(as_saved[bad])[:3])}.",
            f"If that marks no data, set `{key}.no_data`. If these are logs, give the densities.",
            "bad_map",
        )
    if density.no_data != "none":
        question_marks(as_saved, part.packing, path, key, log)
    areas = grid.areas
    animals = values if density.per == "cell" else values * areas
    total = animals.sum(where=values > 0, dtype=np.float64)
    if not total > 0:
        remedy = "Check its band or variable, and its no-data value."
        raise refusal(path, "a layer of this map has no animals.", remedy, "bad_map")
    divisor = total if density.per == "km2" else total * np.where(areas > 0, areas, np.nan)
    return np.divide(values, divisor, dtype=np.float64).astype(np.float32)
