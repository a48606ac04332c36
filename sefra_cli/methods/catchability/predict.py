"""Density in every cell, and biomass, catch and exploitation over all effort."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.export import DensityExport, coefficient_of_variation
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.methods.catchability.posterior import Fishery, Posterior
from sefra_cli.methods.catchability.results import biomass_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS

EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation")
RECORDED_CATCH = CheckSpec("recorded_catch", "Recorded catch")
UNFITTED_GEARS = CheckSpec("unfitted_gears", "Gears that were not fitted")

_MAP_DRAWS, _SUMMARY_DRAWS = 100, 1000
_MUCH_UNFITTED, _FAR_FROM_RECORDS = 0.25, 0.2


def run(context: Context[CatchabilityConfig]) -> None:
    posterior = Posterior(context.read(DRAWS), model_of(context))
    years, totals = posterior.model.years, context.read(tables.TOTALS)
    fishery = Fishery(posterior, context.read(tables.EVENTS), context.read(tables.EFFORT), totals)
    with serial_algebra():
        cells, gears = _maps(context, posterior), [*fishery.gears, ALL]
        catch = _with_total(fishery.catch) / 1000
        rates = fishery.rates() if posterior.is_absolute else {}
    amounts = {
        "relative_biomass": posterior.by_year / posterior.by_year.mean(axis=1, keepdims=True)
    }
    if posterior.is_absolute:
        amounts["biomass"] = fishery.biomass / 1000
    summary = pd.concat(
        [
            summarise(catch, gear=gears, period=years).assign(quantity="catch"),
            *(
                summarise(draws, period=years).assign(gear=ALL, quantity=name)
                for name, draws in amounts.items()
            ),
        ],
        ignore_index=True,
    )
    context.write(tables.SUMMARY, summary)
    if rates:
        index = pd.MultiIndex.from_product(
            [gears, years, posterior.draws["draw"]], names=["gear", "fishing_year", "draw"]
        )
        columns = {
            name: np.moveaxis(_with_total(rate), 0, -1).ravel() for name, rate in rates.items()
        }
        context.write(tables.RATE_DRAWS, pd.DataFrame(columns, index).reset_index())
    _check(context, fishery, cells, totals)
    context.answers.append(biomass_answer(context.config.label, summary, totals))


def _with_total(by_gear: np.ndarray) -> np.ndarray:
    """Return draw × gear × year, with the sum over gears as one more gear."""
    return np.concatenate([by_gear, by_gear.sum(axis=1, keepdims=True)], axis=1)


def _maps(context: Context[CatchabilityConfig], posterior: Posterior) -> pd.DataFrame:
    model, some = posterior.model, posterior.thinned(_SUMMARY_DRAWS)
    density = some.density() * some.by_year.mean(axis=1, keepdims=True)
    relative = density / (density @ model.cells["sea_area"].to_numpy())[:, np.newaxis]
    export = DensityExport(
        context, grid_of(context.read(tables.GRID)), model.cells["cell"].to_numpy()
    )
    export.geotiff("relative_density", relative, "share of the stock per km²")
    export.draws(ALL, None, relative[:: max(len(relative) // _MAP_DRAWS, 1)])
    if posterior.is_absolute:
        export.geotiff("density", density, "kg per km²")
    events = np.bincount(model.rows["block"], minlength=len(model.blocks))
    cells = model.cells.assign(
        density=density.mean(axis=0) if posterior.is_absolute else np.nan,
        density_cv=coefficient_of_variation(density) if posterior.is_absolute else np.nan,
        relative_density=relative.mean(axis=0),
        cv=coefficient_of_variation(relative),
        fitted_events=events[model.blocks.get_indexer(model.cells["block"])],
    )
    context.write(tables.DENSITY, cells)
    return cells


def _check(
    context: Context[CatchabilityConfig],
    fishery: Fishery,
    cells: pd.DataFrame,
    totals: pd.DataFrame,
) -> None:
    unfitted = (cells["relative_density"] * cells["sea_area"])[cells["fitted_events"] == 0].sum()
    expected = (fishery.catch.mean(axis=0) * fishery.recorded_share).sum()
    ratio = totals["catch"].sum() / expected
    context.checks += [
        EXTRAPOLATION.result(
            "warn" if unfitted > _MUCH_UNFITTED else "pass",
            f"{percent(unfitted)} of the stock is in cells with no fitted event.",
            "Density there rests on the covariates and the neighbours, and fishers may have "
            "avoided those cells for having few fish. Narrow `grid.area` to the range.",
            value=unfitted,
        ),
        RECORDED_CATCH.result(
            "warn" if abs(np.log(ratio)) > _FAR_FROM_RECORDS else "pass",
            f"Over all events, it is {number(ratio, 3)} times what the model expects.",
            "The exploitation rate is likely off by as much. See the trimming in `groom`.",
            value=ratio,
        ),
    ]
    if unmodelled := [name for name in fishery.gears if name not in fishery.posterior.model.gears]:
        blind = totals.groupby("gear")["recorded_area"].sum()[unmodelled] == 0
        share = totals["catch"][totals["gear"].isin(unmodelled)].sum() / totals["catch"].sum()
        context.warn(
            UNFITTED_GEARS,
            f"The recorded catch stands for that of {listing(unmodelled)}: {percent(share)} of all."
            + f" None is recorded for {listing(blind.index[blind])}." * bool(blind.any()),
            "It is scaled up to all of a gear's effort, and taken as known.",
            "warn" if blind.any() or share > 0.05 else "note",
        )
