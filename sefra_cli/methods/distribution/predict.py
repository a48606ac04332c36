"""Combine the groups' maps into one, and draw the kernel contours."""

import json

import numpy as np
import pandas as pd
import shapely

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.export import DensityExport, coefficient_of_variation
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.density_model import highest
from sefra_cli.methods.distribution.fit_density import COUNTED, name_of
from sefra_cli.methods.distribution.results import answer
from sefra_cli.methods.distribution.utilisation import contours
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import read_row_group
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import summarise

EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation")

_LEVELS = (50, 80, 95)
_MUCH_EXTRAPOLATED = 0.1


def run(context: Context[DistributionConfig]) -> None:
    with serial_algebra():
        maps, summary = _maps(context)
        _contours(context)
    context.write(artefacts.MAPS, maps)
    context.write(artefacts.SUMMARY, summary)
    context.checks.append(_extrapolation_check(maps))
    models, locations = context.read(artefacts.MODELS), context.read(artefacts.LOCATIONS)
    context.answers.append(answer(context.config, summary, maps, models, locations))


def _maps(context: Context[DistributionConfig]) -> tuple[pd.DataFrame, pd.DataFrame]:
    cells, grid = context.read(artefacts.CELLS), grid_of(context.read(artefacts.GRID))
    export = DensityExport(context, grid, cells["cell"].to_numpy())
    area, sizes = grid.width * grid.height / 1e6, context.config.shares()
    tables, summaries = [], []
    for period, models in context.read(artefacts.MODELS).groupby("period", sort=False):
        drawn, outside = {}, {}
        for place, group in models["group"].items():
            values = read_row_group(context.path_of(artefacts.SHARE_DRAWS), place, "value")
            drawn[group] = values.reshape(-1, len(cells)).astype(float)
            flags = context.read(artefacts.FITTED, group=group, period=period)["extrapolated"]
            outside[group] = drawn[group].mean(axis=0) * flags.to_numpy()
        for each in (drawn, outside):
            each[ALL] = np.sum([each[group] * size for group, size in sizes.items()], axis=0)
        written = models["months"].iloc[0]
        months = None if pd.isna(written) else list(map(int, written.split(",")))
        for group, shares in drawn.items():
            keys = {"group": group, "period": period}
            name = "_".join(["density", *(each for each in keys.values() if each != ALL)])
            export.geotiff(name, shares / area, artefacts.RELATIVE)
            export.draws(group, months, shares / area)
            mean = shares.mean(axis=0)
            tables.append(
                cells.assign(
                    **keys,
                    relative_density=mean / area,
                    cv=coefficient_of_variation(shares),
                    extrapolated=outside[group] / np.where(mean > 0, mean, 1),
                )
            )
            held = np.array([[highest(each, n / 100).sum() for n in _LEVELS] for each in shares])
            quantities = [f"area_{level}" for level in _LEVELS]
            summaries.append(summarise(area * held, quantity=quantities).assign(**keys))
    return pd.concat(tables, ignore_index=True), pd.concat(summaries, ignore_index=True)


def _extrapolation_check(maps: pd.DataFrame) -> Check:
    keys = [maps["group"], maps["period"]]
    beyond = (maps["relative_density"] * maps["extrapolated"]).groupby(keys).sum()
    shares = beyond / maps["relative_density"].groupby(keys).sum()
    return EXTRAPOLATION.result(
        "warn" if shares.max() > _MUCH_EXTRAPOLATED else "pass",
        f"{percent(shares.max())} of the map of {name_of(*shares.idxmax())} lies beyond its "
        "locations, or beyond the covariate values that they met; no other map has more.",
        "There the density rests on the form of the smooths. Narrow `density.area`, or drop a "
        "covariate.",
        value=shares.max(),
    )


def _contours(context: Context[DistributionConfig]) -> None:
    config, settings = context.config, context.config.utilisation
    locations = context.read(artefacts.LOCATIONS).merge(context.read(artefacts.ANIMALS))
    locations = locations[locations["use"].isin([COUNTED, "off the map"])]
    by_group = locations.groupby("group")
    locations["weight"] = locations["group"].map(config.shares()) / by_group["b"].transform("size")
    rows = [
        {"group": group} | each
        for group, own in (dict(list(locations.groupby("group"))) | {ALL: locations}).items()
        for each in contours(own, sorted(set(settings.levels)), settings.bandwidth_km)
    ]
    shapes = [row.pop("geometry") for row in rows]
    context.write(artefacts.CONTOURS, pd.DataFrame(rows).assign(geometry=shapely.to_wkt(shapes, 5)))
    label = {"data": "simulated"} if config.simulated else {}
    features = [
        {"type": "Feature", "properties": row | label, "geometry": shapely.geometry.mapping(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (context.folder / "contours.geojson").write_text(text, encoding="utf-8")
