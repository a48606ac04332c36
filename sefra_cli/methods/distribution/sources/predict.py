"""Join the sources' maps, draw by draw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, percent
from sefra_cli.core.results import Answer, CheckSpec
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.density import load_density
from sefra_cli.methods.distribution import equations
from sefra_cli.methods.distribution import tables as shared_tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.layers import DrawnMap, months_in, write_maps
from sefra_cli.methods.distribution.results import AREAS_CAPTION, areas_and_cv
from sefra_cli.methods.distribution.sources import tables
from sefra_cli.methods.distribution.sources.regridding import regridding
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import as_values, rows_of

PARTLY_MAPPED = CheckSpec("partly_mapped", "Sea that only some sources map", warn_above=0.1)


def run(context: Context[DistributionConfig]) -> None:
    maps, summary = write_maps(context, _drawn_maps(context))
    shares = context.read(tables.SOURCE_WEIGHTS).groupby("source", sort=False)["share"].mean()
    rows = [
        [
            name_of(group, period),
            percent(shares.get(group, 1)),
            *areas_and_cv(rows_of(summary, group=group, period=period), cells),
        ]
        for (group, period), cells in maps.groupby(["group", "period"], sort=False)
    ]
    answer = Answer(
        subject=f"Where the {context.config.label} are",
        sentences=[f"The map joins those of {listing(shares.index)}."],
        caption=AREAS_CAPTION,
        header=["Map", "Share", "50% area", "95% area", "CV"],
        rows=rows,
        values=as_values(summary),
    )
    context.answers.append(answer)
    _check_blanks(context, maps)


def _drawn_maps(context: Context[DistributionConfig]) -> Iterator[DrawnMap]:
    """Yield each source's map on the joint grid, and their weighted sum, for each period."""
    grid = grid_of(context.read(shared_tables.GRID))
    cells = context.read(shared_tables.CELLS)["cell"].to_numpy()
    weights = dict(list(context.read(tables.SOURCE_WEIGHTS).groupby("source", sort=False)))
    shares = {name: rows[["share"]].to_numpy() for name, rows in weights.items()}
    sources = {name: load_density(context, name, f"sources.{name}", True) for name in weights}
    onto_grid = {name: regridding(source.grid, grid)[cells] for name, source in sources.items()}
    for period, layers in context.read(tables.SOURCE_PERIODS).groupby("period", sort=False):
        months, draws, extrapolated = months_in(layers["months"].iloc[0]), {}, {}
        for name, layer in layers[["source", "layer"]].to_numpy():
            source, moved = sources[name], onto_grid[name]
            assert source.draws is not None
            own_draws = source.draws[layer, :-1][:, weights[name]["source_draw"]]
            density = (moved @ np.nan_to_num(own_draws)).T
            draws[name] = density / density.sum(axis=1, keepdims=True)
            flags = context.read(tables.SOURCE_CELLS, source=name).query(f"layer == {layer}")
            flagged = np.bincount(flags["cell"], flags["extrapolated"], source.grid.size)
            mean = np.nan_to_num(source.mean[layer, :-1])
            part = _ratio(moved @ (mean * flagged), moved @ mean)
            extrapolated[name] = draws[name] * part
            has_value = moved @ np.isfinite(source.mean[layer, :-1]) > 0
            yield DrawnMap(name, period, months, np.where(has_value, draws[name], np.nan), part)
        joined = equations.combined_map(draws, shares)
        beyond = equations.combined_map(extrapolated, shares)
        yield DrawnMap(ALL, period, months, joined, _ratio(beyond.sum(axis=0), joined.sum(axis=0)))


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)


def _check_blanks(context: Context[DistributionConfig], maps: pd.DataFrame) -> None:
    """Say where a source counts as 0 for want of a value. No later run can see those blanks."""
    joined = rows_of(maps, group=ALL).groupby("cell")["relative_density"].sum()
    beyond = pd.Series(
        {
            name: joined.drop(rows["cell"].unique()).sum() / joined.sum()
            for name, rows in maps[maps["group"] != ALL].groupby("group")
        }
    )
    check = PARTLY_MAPPED.judge(
        beyond.max(),
        f"{percent(beyond.max())} of the joined map lies where {beyond.idxmax()} has no value, "
        "and is taken to have no animals; no other source lacks more.",
        "That is right if its animals do not go there. If that sea was only not surveyed, "
        "the joined map is too low there.",
    )
    context.checks.append(check)
