"""Predict the density in every cell, and the biomass, catch and exploitation of all effort."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent
from sefra_cli.core.results import CheckSpec, Status
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.export import DensityExport, coefficient_of_variation
from sefra_cli.methods.catchability import equations, held_out, tables
from sefra_cli.methods.catchability.catch_sizes import at_stake, misshapen
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.methods.catchability.model import Posterior
from sefra_cli.methods.catchability.results import biomass_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS

EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation", warn_above=0.25)
RECORDED_CATCH = CheckSpec("recorded_catch", "Recorded catch")
UNFITTED_GEARS = CheckSpec("unfitted_gears", "Gears that were not fitted", warn_above=0.05)

_MAP_DRAWS = 100
_SUMMARY_DRAWS = 1000
_FAR_FROM_RECORDS = 0.2  # as a log ratio
_NEARLY_ALL = 0.85  # of a gear's catch: the rest is too little to explain such a gap
_CELLS_AT_ONCE = 1000
_TINY = 1e-300  # in place of a divisor of 0


@dataclass(frozen=True)
class Fishery:
    """The posterior applied to all effort. Catches and rates are draw × gear × year."""

    posterior: Posterior
    trimmed_cells: np.ndarray  # those with an event that passes every step of Edwards (2021)
    effort: pd.DataFrame
    totals: pd.DataFrame

    @cached_property
    def gears(self) -> list[str]:
        """Return the gears that were fitted, and then the rest."""
        return list(dict.fromkeys([*self.posterior.model.gears, *self.totals["gear"]]))

    def _total(self, column: str) -> np.ndarray:
        """Return a column of the totals as gear × year."""
        table = self.totals.pivot(index="gear", columns="fishing_year", values=column)
        table = table.reindex(index=self.gears, columns=self.posterior.model.years)
        return table.fillna(0).to_numpy()

    def _by_cell(self, column: str) -> sparse.csc_array:
        """Return a column of the effort by cell, with a row for each year of each gear in turn."""
        model, effort = self.posterior.model, self.effort
        row = pd.Index(self.gears).get_indexer(effort["gear"]) * len(model.years)
        row += pd.Index(model.years).get_indexer(effort["fishing_year"])
        cell = pd.Index(model.cells["cell"]).get_indexer(effort["cell"])
        shape = len(self.gears) * len(model.years), len(model.cells)
        return sparse.csc_array((effort[column].to_numpy(), (row, cell)), shape)

    def _biomass_in(self, area: equations.Areas) -> np.ndarray:
        """Return the biomass in a year with no effect, as draw × row, a few cells at a time."""
        total = np.zeros((len(self.posterior.draws), area.shape[0]), order="F")
        for start in range(0, area.shape[1], _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            total += equations.biomass(area[:, cells], self.posterior.density(cells))
        return total

    def _stock_in(self, sea_area: np.ndarray) -> np.ndarray:
        return self._biomass_in(sea_area[np.newaxis]) * self.posterior.year_multiplier

    def _expected_catch(self, area_column: str) -> np.ndarray:
        by_year = self.posterior.year_multiplier[:, np.newaxis]
        met = self._biomass_in(self._by_cell(area_column))
        met = met.reshape(len(met), len(self.gears), -1) * by_year
        return equations.expected_catch(self.efficiency[:, :, np.newaxis], met)

    @cached_property
    def efficiency(self) -> np.ndarray:
        """Return the efficiency as draw × gear. It is 0 for a gear that was not fitted."""
        fitted = self.posterior.gear_parameter("efficiency")
        return np.pad(fitted, [(0, 0), (0, len(self.gears) - fitted.shape[1])])

    @cached_property
    def recorded_share(self) -> np.ndarray:
        return self._total("recorded_area") / np.maximum(self._total("gear_area"), _TINY)

    @cached_property
    def biomass(self) -> np.ndarray:
        """Return the stock in kg, as draw × year."""
        return self._stock_in(self.posterior.model.cells["sea_area"].to_numpy())

    def _unfitted_catch(self) -> np.ndarray:
        """Return the recorded catch of each gear that was not fitted, scaled to all its effort."""
        catch, area, recorded_area = map(self._total, ("catch", "gear_area", "recorded_area"))
        catch_rate = catch.sum(axis=1) / np.maximum(recorded_area.sum(axis=1), _TINY)
        catch = catch + catch_rate[:, np.newaxis] * (area - recorded_area)
        catch[: len(self.posterior.model.gears)] = 0
        return catch

    @cached_property
    def catch(self) -> np.ndarray:
        return self._expected_catch("gear_area") + self._unfitted_catch()

    def _local_catch_rates(self) -> np.ndarray:
        """Return each cell's density as its block's catch ÷ the area that was swept clean."""
        model, rows = self.posterior.model, self.posterior.model.rows
        swept = rows["gear_area"] * np.median(self.efficiency, axis=0)[rows["gear"]]
        block_catch = np.bincount(rows["block"], rows["catch"], len(model.blocks))
        block_swept = np.bincount(rows["block"], swept, len(model.blocks))
        by_block = block_catch / np.maximum(block_swept, _TINY)
        return by_block[model.block_of_cell]

    def rates(self) -> dict[str, np.ndarray]:
        """Return the exploitation rate, and the three that are given for comparison."""
        model = self.posterior.model
        sea_area = model.cells["sea_area"].to_numpy()
        block = model.cells.set_index("cell")["block"]
        trimmed_stock = self._stock_in(sea_area * block.isin(block[self.trimmed_cells]).to_numpy())
        trimmed_catch = self._expected_catch("trimmed_area")
        assumed = self.efficiency.copy()
        for gear, name in enumerate(self.gears):
            if stated := model.config.gears[name].assumed_efficiency:
                assumed[:, gear] = stated
        return {
            "exploitation_rate": equations.exploitation_rate(self.catch, self.biomass),
            "trimmed_rate": equations.exploitation_rate(trimmed_catch, trimmed_stock),
            "basic_safe": equations.basic_safe(assumed, self._total("gear_area"), sea_area),
            "enhanced_safe": equations.enhanced_safe(
                self.efficiency, self._by_cell("gear_area"), sea_area, self._local_catch_rates()
            ),
        }


def fishery_of(context: Context[CatchabilityConfig], draws: pd.DataFrame) -> Fishery:
    model, effort, totals = model_of(context), *map(context.read, (tables.EFFORT, tables.TOTALS))
    # An event that passes the trimming is always among those fitted.
    trimmed_cells = model.events["cell"][model.events["passes_trimming"] == 1].unique()
    return Fishery(Posterior(draws, model), trimmed_cells, effort, totals)


def run(context: Context[CatchabilityConfig]) -> None:
    predict(context)
    if context.config.held_out.share:
        held_out.run(context, model_of(context))


def predict(context: Context[CatchabilityConfig]) -> None:
    fishery = fishery_of(context, context.read(DRAWS))
    posterior, unit = fishery.posterior, context.config.catch_unit
    gears, years = [*fishery.gears, ALL], posterior.model.years
    with serial_algebra():
        cells = _write_maps(context, posterior)
        catch = _with_total(fishery.catch) / unit.total_size
        rates = fishery.rates() if posterior.is_absolute else {}
    multiplier = posterior.year_multiplier
    stock = {f"relative_{unit.stock}": multiplier / multiplier.mean(axis=1, keepdims=True)}
    if posterior.is_absolute:
        stock[unit.stock] = fishery.biomass / unit.total_size
    parts = [summarise(catch, gear=gears, period=years).assign(quantity="catch")]
    for name, draws in stock.items():
        parts.append(summarise(draws, period=years).assign(gear=ALL, quantity=name))
    summary = pd.concat(parts, ignore_index=True)
    context.write(context.config.in_units(tables.SUMMARY), summary)
    if rates:
        axes = {"gear": gears, "fishing_year": years, "draw": posterior.draws["draw"]}
        table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
        for name, rate in rates.items():
            table[name] = np.moveaxis(_with_total(rate), 0, -1).ravel()
        context.write(tables.RATE_DRAWS, table)
    _check_predictions(context, fishery, cells)
    context.answers.append(biomass_answer(context.config.label, unit, summary, fishery.totals))


def _with_total(by_gear: np.ndarray) -> np.ndarray:
    """Return draw × gear × year, with the sum over gears as one more gear."""
    return np.concatenate([by_gear, by_gear.sum(axis=1, keepdims=True)], axis=1)


def _write_maps(context: Context[CatchabilityConfig], posterior: Posterior) -> pd.DataFrame:
    model, thinned = posterior.model, posterior.thinned(_SUMMARY_DRAWS)
    density = thinned.density() * thinned.year_multiplier.mean(axis=1, keepdims=True)
    relative = density / (density @ model.cells["sea_area"].to_numpy())[:, np.newaxis]
    grid = grid_of(context.read(tables.GRID))
    export = DensityExport(context, grid, model.cells["cell"].to_numpy())
    export.geotiff("relative_density", relative, "share of the stock per km²")
    export.draws(ALL, None, relative[:: max(len(relative) // _MAP_DRAWS, 1)])
    if posterior.is_absolute:
        export.geotiff("density", density, f"{context.config.catch_unit.of_event} per km²")
    events = np.bincount(model.rows["block"], minlength=len(model.blocks))
    cells = model.cells.assign(
        density=density.mean(axis=0) if posterior.is_absolute else np.nan,
        density_cv=coefficient_of_variation(density) if posterior.is_absolute else np.nan,
        relative_density=relative.mean(axis=0),
        cv=coefficient_of_variation(relative),
        fitted_events=events[model.block_of_cell],
    )
    context.write(context.config.in_units(tables.DENSITY), cells)
    return cells


def _why_catch_differs(context: Context[CatchabilityConfig], fishery: Fishery) -> str:
    """Return what a gap between recorded and expected catch moves, and where to look for it."""
    model = fishery.posterior.model
    expected = (fishery.catch.mean(axis=0) * fishery.recorded_share).sum(axis=1)
    recorded = fishery.totals.groupby("gear")["catch"].sum()[fishery.gears]
    gear = (recorded - expected).abs().idxmax()  # the one with most of the gap
    stake = f"{at_stake(model, [gear])} likely to be wrong by as much."
    if gear in misshapen(context.read(tables.CATCH_SIZES)):
        return f"{stake} For its likely cause, see the warning on the sizes of catches."
    fitted_catch = model.events["catch"][model.events["gear"] == gear].sum()
    if fitted_catch < _NEARLY_ALL * recorded[gear]:
        unfitted = percent(1 - fitted_catch / recorded[gear], 0)
        return (
            f"{stake} Of the catch of {gear}, {unfitted} is in events that were not fitted. "
            "See groom/set_aside_fit.parquet, and the trimming in `groom`."
        )
    return f"{stake} Most of the gap is that of {gear}. Split it by target, or add a covariate."


def _check_predictions(
    context: Context[CatchabilityConfig], fishery: Fishery, cells: pd.DataFrame
) -> None:
    totals = fishery.totals
    unseen = (cells["relative_density"] * cells["sea_area"])[cells["fitted_events"] == 0].sum()
    finding = f"{percent(unseen)} of the stock is in cells with no fitted event."
    remedy = (
        "Density there rests on the covariates and the neighbours, "
        "and fishers may have avoided those cells for having few fish. "
        "Narrow `grid.area` to the range."
    )
    context.checks.append(EXTRAPOLATION.judge(unseen, finding, remedy))

    ratio = totals["catch"].sum() / (fishery.catch.mean(axis=0) * fishery.recorded_share).sum()
    status: Status = "warn" if abs(np.log(ratio)) > _FAR_FROM_RECORDS else "pass"
    finding = (
        f"Over all events, the recorded catch is {number(ratio, 3)} times what the model expects."
    )
    remedy = _why_catch_differs(context, fishery)
    context.checks.append(RECORDED_CATCH.result(status, finding, remedy, value=ratio))

    if unfitted := [name for name in fishery.gears if name not in fishery.posterior.model.gears]:
        share = totals["catch"][totals["gear"].isin(unfitted)].sum() / totals["catch"].sum()
        gears = listing(unfitted)
        finding = f"The recorded catch stands for that of {gears}: {percent(share)} of all."
        recorded_area = totals.groupby("gear")["recorded_area"].sum()
        if unrecorded := [name for name in unfitted if recorded_area[name] == 0]:
            finding += f" None is recorded for {listing(unrecorded)}."
        remedy = "It is scaled up to all of a gear's effort, and taken as known."
        status = "warn" if unrecorded or share > UNFITTED_GEARS.warn_above else "note"
        context.warn(UNFITTED_GEARS, finding, remedy, status)
