"""The fitted events as the sampler sees them, and the parameters with their priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.core.errors import refusal
from sefra_cli.core.years import end_year
from sefra_cli.methods.catchability.config import CatchabilityConfig, Structure
from sefra_cli.stats.car import Car
from sefra_cli.stats.random import prior_quantile

# A prior whose 95% interval spans this factor does not set the scale. Any uniform(0, x) spans 39.
_VAGUE = 20
_GEAR_PARAMETERS = ("efficiency", "encounter_rate", "catch_sd")


def is_informative(prior: Prior | None) -> bool:
    low, high = prior_quantile(prior, np.array([0.025, 0.975])) if prior else (0, 1)
    return bool(high < _VAGUE * low)


def cell_design(cells: pd.DataFrame, fitted_cells: pd.Series, model: Structure) -> pd.DataFrame:
    """Return the terms of log density, as cell × term.

    Beyond the values that fitted events met, a term is flat: a polynomial would run away.
    """
    columns, fitted = dict[str, pd.Series](), cells["cell"].isin(fitted_cells)
    for name, term in model.terms.items():
        values = cells[name].clip(cells[name][fitted].min(), cells[name][fitted].max())
        if term.type == "log":
            if not ((values > 0).all() or (values < 0).all()):
                cause = "this covariate is 0 or changes sign in fished cells, so it has no log."
                raise refusal(
                    f"model.terms.{name}",
                    cause,
                    "Set `type: linear`, or mask land.",
                    "not_estimable",
                )
            values = np.log(values.abs())
        if values.round(9).nunique() <= term.degree:
            cause = "the fished cells have too few values of this covariate."
            raise refusal(
                f"model.terms.{name}", cause, "Lower its `degree`, or remove it.", "not_estimable"
            )
        scaled = (values - values[fitted].mean()) / values[fitted].std()
        columns |= {f"coefficient[{name}: {n}]": scaled**n for n in range(1, term.degree + 1)}
    return pd.DataFrame(columns, cells.index)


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
    """The parameters are the intercept, terms and years; each gear's three; and then each block."""

    config: CatchabilityConfig
    events: pd.DataFrame  # those fitted
    cells: pd.DataFrame
    pairs: pd.DataFrame
    years: list[str]

    @cached_property
    def gears(self) -> list[str]:
        return [name for name in self.config.gears if (self.events["gear"] == name).any()]

    @cached_property
    def anchors(self) -> list[str]:
        """The gears whose efficiency sets the scale of density."""
        return [name for name in self.gears if is_informative(self.config.gears[name].efficiency)]

    @cached_property
    def reference(self) -> str:
        """With no anchor, the gear whose efficiency is taken as 1."""
        return (self.anchors or [self.events["gear"][self.events["catch"] > 0].mode()[0]])[0]

    @cached_property
    def blocks(self) -> pd.Index:
        return pd.Index(np.unique(self.cells["block"]))

    @cached_property
    def car(self) -> Car:
        edges = np.column_stack([self.blocks.get_indexer(self.pairs[n]) for n in self.pairs])
        return Car(len(self.blocks), edges)

    @cached_property
    def by_cell(self) -> pd.DataFrame:
        terms = cell_design(self.cells, self.events["cell"], self.config.model)
        return pd.concat([pd.Series(1.0, terms.index, name="base"), terms], axis=1)

    @cached_property
    def by_year(self) -> np.ndarray:
        return year_design(self.years, self.config.model)

    @cached_property
    def multiplier(self) -> np.ndarray:
        """By gear: from the efficiency that has the prior to that of the gear's area."""
        stated = [self.config.gears[name].door_to_wing for name in self.gears]
        return np.array([each.ratio if each and self.anchors else 1 for each in stated])

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The events, each with its place among gears, years, cells and blocks, and its stratum."""
        events = self.events
        rows = events[["gear_area", "catch", "censored_at"]].assign(
            gear=pd.Index(self.gears).get_indexer(events["gear"]),
            year=pd.Index(self.years).get_indexer(events["fishing_year"]),
            cell=pd.Index(self.cells["cell"]).get_indexer(events["cell"]),
        )
        rows["block"] = self.blocks.get_indexer(self.cells["block"])[rows["cell"]]
        return rows.assign(stratum=rows.groupby(["gear", "year", "cell"]).ngroup())

    @cached_property
    def strata(self) -> pd.DataFrame:
        """An empty event adds only its area to the likelihood, so those are summed."""
        rows = self.rows.assign(empty_area=self.rows["gear_area"] * (self.rows["catch"] == 0))
        keys = ["stratum", "gear", "year", "cell", "block"]
        return rows.groupby(keys, as_index=False)["empty_area"].sum()

    @cached_property
    def caught(self) -> pd.DataFrame:
        """The events with a catch, by gear; and then those that are censored."""
        rows = self.rows[self.rows["catch"] > 0]
        known = rows["censored_at"].fillna(rows["catch"])
        rows = rows.assign(
            is_censored=rows["censored_at"].notna(), log_rate=np.log(known / rows["gear_area"])
        )
        return rows.sort_values(["is_censored", "stratum"], kind="stable")

    @property
    def n_coefficients(self) -> int:
        return self.by_cell.shape[1] + self.by_year.shape[1]

    @cached_property
    def scalars(self) -> list[tuple[Prior, float]]:
        """The prior of each parameter before the blocks, and a first guess at it."""
        config, by_gear = self.config, self.rows.groupby("gear")
        rate = (by_gear["catch"].sum() / by_gear["gear_area"].sum()).to_numpy() / self.multiplier
        stated = [config.gears[name].efficiency if self.anchors else None for name in self.gears]
        at = self.gears.index(self.reference)
        stated[at] = anchor = stated[at] or fixed(1)
        density = rate[at] / prior_quantile(anchor, np.array(0.5))
        empty = by_gear["catch"].agg(lambda catch: ((catch == 0).sum() + 0.5) / (len(catch) + 1))
        guesses = {
            "efficiency": rate / density,
            "encounter_rate": (-np.log(empty) / by_gear["gear_area"].mean() / density).to_numpy(),
            "catch_sd": self.caught.groupby("gear")["log_rate"].std().clip(lower=0.1).to_numpy(),
        }
        given: dict[str, Sequence[Prior | None]] = {
            "efficiency": stated,
            "encounter_rate": [config.gears[name].encounter_rate for name in self.gears],
            "catch_sd": [config.priors.catch_sd] * len(self.gears),
        }
        # Vague priors are centred on the guesses, so that they do not pull on the scale.
        base = config.priors.log_base_density or make_prior("normal", round(np.log(density), 1), 10)
        return [
            (base, np.log(density)),
            *[(config.priors.coefficients, 0.0)] * (self.n_coefficients - 1),
            *(
                (prior or make_prior("lognormal", round(np.log(guess), 1), 3), guess)
                for name in _GEAR_PARAMETERS
                for prior, guess in zip(given[name], guesses[name], strict=True)
            ),
        ]

    @property
    def priors(self) -> list[Prior]:
        return [prior for prior, _ in self.scalars]

    @property
    def spatial_priors(self) -> list[Prior]:
        return [self.config.priors.spatial_sd, self.config.priors.spatial_correlation]
