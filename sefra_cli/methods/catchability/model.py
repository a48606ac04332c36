"""The fitted events as the sampler sees them, the priors, and the posterior's draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.core.errors import refusal
from sefra_cli.core.years import end_year
from sefra_cli.methods.catchability import equations
from sefra_cli.methods.catchability.config import (
    FAMILY_PARAMETERS,
    CatchabilityConfig,
    CatchFamily,
    Structure,
)
from sefra_cli.stats.car import Car
from sefra_cli.stats.random import prior_quantile

# A prior whose 95% interval spans this factor does not set the scale. Any uniform(0, x) spans 39.
_VAGUE = 20


def is_informative(prior: Prior | None) -> bool:
    if not prior:
        return False
    low, high = prior_quantile(prior, np.array([0.025, 0.975]))
    return bool(high < _VAGUE * low)


def _vague_prior(guess: float) -> Prior:
    """Return a wide prior about a guess. With any other centre it would pull on the scale."""
    return make_prior("lognormal", round(np.log(guess), 1), 3)


def cell_design(cells: pd.DataFrame, fitted_cells: pd.Series, model: Structure) -> pd.DataFrame:
    """Return the base and the terms of log density, as cell × term."""
    columns = {"base": pd.Series(1.0, cells.index)}
    is_fitted = cells["cell"].isin(fitted_cells)
    for name, term in model.terms.items():
        key = f"model.terms.{name}"
        # Beyond the values that fitted events met, a term is flat: a polynomial would run away.
        values = cells[name].clip(cells[name][is_fitted].min(), cells[name][is_fitted].max())
        if term.type == "log":
            if not ((values > 0).all() or (values < 0).all()):
                cause = "this covariate is 0 or changes sign in fished cells, so it has no log."
                raise refusal(key, cause, "Set `type: linear`, or mask land.", "not_estimable")
            values = np.log(values.abs())
        if values.round(9).nunique() <= term.degree:
            cause = "the fished cells have too few values of this covariate."
            raise refusal(key, cause, "Lower its `degree`, or remove it.", "not_estimable")
        scaled = (values - values[is_fitted].mean()) / values[is_fitted].std()
        for power in range(1, term.degree + 1):
            columns[f"coefficient[{name}: {power}]"] = scaled**power
    return pd.DataFrame(columns)


def year_design(years: list[str], model: Structure) -> np.ndarray:
    """Return the year terms of log density, as year × contrast. The effects sum to 0."""
    if model.year_effects == "none" or len(years) == 1:
        return np.zeros((len(years), 0))
    if model.year_effects == "trend":
        ends = np.array([[end_year(year)] for year in years])
        return (ends - ends.mean()) / ends.std()
    return linalg.helmert(len(years)).T


@dataclass(frozen=True)
class Model:
    """The parameters are the intercept, terms and years; the gears' own; and then each block."""

    config: CatchabilityConfig
    events: pd.DataFrame  # those fitted
    cells: pd.DataFrame
    neighbours: pd.DataFrame
    years: list[str]
    design_cells: pd.Series | None = None  # those that scale the terms, if not the events' own

    @property
    def family(self) -> CatchFamily:
        return self.config.model.catches

    @cached_property
    def gears(self) -> list[str]:
        return [name for name in self.config.gears if (self.events["gear"] == name).any()]

    @cached_property
    def anchors(self) -> list[str]:
        """Return the gears whose efficiency sets the scale of density."""
        return [name for name in self.gears if is_informative(self.config.gears[name].efficiency)]

    @cached_property
    def reference(self) -> str:
        """Return the first anchor, or else the gear whose efficiency is taken as 1."""
        if self.anchors:
            return self.anchors[0]
        return self.events["gear"][self.events["catch"] > 0].mode()[0]

    def effort_unit(self, gear: str) -> str:
        return "1000 hooks" if self.config.gears[gear].hooks else "km²"

    @cached_property
    def blocks(self) -> pd.Index:
        return pd.Index(np.unique(self.cells["block"]))

    @cached_property
    def block_of_cell(self) -> np.ndarray:
        return self.blocks.get_indexer(self.cells["block"])

    @cached_property
    def car(self) -> Car:
        ends = [self.blocks.get_indexer(self.neighbours[end]) for end in ("block", "neighbour")]
        return Car(len(self.blocks), np.column_stack(ends))

    @cached_property
    def cell_terms(self) -> pd.DataFrame:
        fitted_cells = self.events["cell"] if self.design_cells is None else self.design_cells
        return cell_design(self.cells, fitted_cells, self.config.model)

    @cached_property
    def year_terms(self) -> np.ndarray:
        return year_design(self.years, self.config.model)

    @cached_property
    def multiplier(self) -> np.ndarray:
        """Return what turns each gear's efficiency between the doors to that between the wings."""
        spreads = [self.config.gears[name].door_to_wing for name in self.gears]
        return np.array([spread.ratio if spread and self.anchors else 1 for spread in spreads])

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Return the events, with the index of each one's gear, year, cell, block and stratum."""
        events = self.events
        rows = events[["gear_area", "catch", "censored_at"]].assign(
            gear=pd.Index(self.gears).get_indexer(events["gear"]),
            year=pd.Index(self.years).get_indexer(events["fishing_year"]),
            cell=pd.Index(self.cells["cell"]).get_indexer(events["cell"]),
        )
        rows["block"] = self.block_of_cell[rows["cell"]]
        # Four bytes are enough, but the two that each replicate looks up are faster in eight.
        rows = rows.astype(dict.fromkeys(["year", "cell", "block"], np.int32))
        return rows.assign(stratum=rows.groupby(["gear", "year", "cell"]).ngroup())

    @cached_property
    def strata(self) -> pd.DataFrame:
        """Return each stratum with its empty events' area, which is all that the model needs."""
        rows = self.rows.assign(empty_area=self.rows["gear_area"].where(self.rows["catch"] == 0, 0))
        keys = ["stratum", "gear", "year", "cell", "block"]
        return rows.groupby(keys, as_index=False)["empty_area"].sum()

    @cached_property
    def caught(self) -> pd.DataFrame:
        """Return the events with a catch, by gear; and then those that are censored."""
        rows = self.rows[self.rows["catch"] > 0]
        log_rate = np.log(rows["censored_at"].fillna(rows["catch"]) / rows["gear_area"])
        rows = rows.assign(is_censored=rows["censored_at"].notna(), log_rate=log_rate)
        return rows.sort_values(["is_censored", "stratum"], kind="stable")

    @property
    def n_coefficients(self) -> int:
        return self.cell_terms.shape[1] + self.year_terms.shape[1]

    @cached_property
    def scalars(self) -> list[tuple[Prior, float]]:
        """Return the prior of each parameter before the blocks, with a first guess at it."""
        priors, by_gear = self.config.priors, self.rows.groupby("gear")
        gears = [self.config.gears[name] for name in self.gears]
        efficiency_priors = [gear.efficiency if self.anchors else None for gear in gears]
        reference = self.gears.index(self.reference)
        scale_prior = efficiency_priors[reference] or fixed(1)
        efficiency_priors[reference] = scale_prior

        rate = (by_gear["catch"].sum() / by_gear["gear_area"].sum()).to_numpy() / self.multiplier
        density = rate[reference] / prior_quantile(scale_prior, np.array(0.5))
        p_empty = by_gear["catch"].agg(lambda catch: ((catch == 0).sum() + 0.5) / (len(catch) + 1))
        encounter_rates = -np.log(p_empty) / by_gear["gear_area"].mean() / density
        spread_prior = priors.catch_sd if self.family == "lognormal" else priors.catch_cv
        spreads = self.caught.groupby("gear")["log_rate"].std().clip(lower=0.1)

        base_prior = priors.log_base_density or make_prior("normal", round(np.log(density), 1), 10)
        scalars = [(base_prior, np.log(density))]
        scalars += [(priors.coefficients, 0.0)] * (self.n_coefficients - 1)
        for prior, guess in zip(efficiency_priors, rate / density, strict=True):
            scalars.append((prior or _vague_prior(guess), guess))
        for gear, guess in zip(gears, encounter_rates, strict=True):
            scalars.append((gear.encounter_rate or _vague_prior(guess), guess))
        scalars += [(spread_prior, guess) for guess in spreads]
        if self.family == "compound_gamma":
            scalars += [(priors.encounter_power, 0.5)] * len(gears)
        return scalars

    @property
    def priors(self) -> list[Prior]:
        return [prior for prior, _ in self.scalars]

    @property
    def spatial_priors(self) -> list[Prior]:
        return [self.config.priors.spatial_sd, self.config.priors.spatial_correlation]


@dataclass(frozen=True)
class Posterior:
    """The fit's draws, lined up with cells, years and gears. The draw is the first axis."""

    draws: pd.DataFrame
    model: Model

    @cached_property
    def is_absolute(self) -> bool:
        return bool(self.draws.columns.str.startswith("efficiency[").any())

    def gear_parameter(self, name: str) -> np.ndarray:
        """Return `efficiency`, `encounter_rate` or a parameter of the family, as draw × gear."""
        if name == "efficiency" and not self.is_absolute:
            name = "relative_efficiency"
        return self.draws[[f"{name}[{gear}]" for gear in self.model.gears]].to_numpy()

    @cached_property
    def year_multiplier(self) -> np.ndarray:
        """Return what each year multiplies density by, as draw × year."""
        labels = [f"year_effect[{year}]" for year in self.model.years]
        return np.exp(self.draws.reindex(columns=labels, fill_value=0.0).to_numpy())

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.draws[["log_base_density", *self.model.cell_terms.columns[1:]]].to_numpy()

    @cached_property
    def _spatial_effects(self) -> np.ndarray:
        labels = [f"spatial_effect[{block}]" for block in self.model.blocks]
        return np.asfortranarray(self.draws[labels].to_numpy())  # fast to take by block

    def density(self, cells: slice = slice(None)) -> np.ndarray:
        """Return the density in a year with no effect, as draw × cell."""
        design = self.model.cell_terms.to_numpy()[cells]
        block = self.model.block_of_cell[cells]
        return equations.density(design, self._coefficients, self._spatial_effects[:, block])

    def distributions(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield, for each draw, each fitted event's chance of a catch, its mean, and its spread."""
        rows, strata, family = self.model.rows, self.model.strata, self.model.family
        gear, cell, year = (strata[name].to_numpy() for name in ("gear", "cell", "year"))
        stratum, area = rows["stratum"].to_numpy(), rows["gear_area"].to_numpy()
        names = ("efficiency", "encounter_rate", *FAMILY_PARAMETERS[family])
        parameters = {name: self.gear_parameter(name) for name in names}
        typical = np.exp(self._coefficients[:, 0] + self._spatial_effects.mean(axis=1))
        for draw, by_cell in enumerate(self.density()):
            of_gear = {name: values[draw][gear] for name, values in parameters.items()}
            density = by_cell[cell] * self.year_multiplier[draw][year]
            power = of_gear.get("encounter_power", 1.0)
            # Encounters and catch are in proportion to area, so each stratum's are for 1 km².
            per_km2 = equations.encounters(
                of_gear["encounter_rate"], density, density / typical[draw], power
            )
            encounters = area * per_km2[stratum]
            spread = of_gear[FAMILY_PARAMETERS[family][0]][stratum]
            if family == "compound_gamma":
                spread = equations.compound_cv(spread, encounters)
            mean = area * equations.expected_catch(of_gear["efficiency"], density)[stratum]
            yield equations.p_catch(encounters), mean, spread

    def replicates(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield, for each draw, each fitted event's chance of a catch, its mean, and a catch."""
        for chance, mean, spread in self.distributions():
            yield chance, mean, equations.draw_catches(mean, chance, spread, rng, self.model.family)

    def thinned(self, most: int) -> "Posterior":
        kept = np.linspace(0, len(self.draws) - 1, min(most, len(self.draws))).astype(int)
        return Posterior(self.draws.iloc[kept], self.model)
