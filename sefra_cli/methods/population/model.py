"""The model that a config and its records make: its years, its parameters and its data."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.config.schema import Between, TableSource
from sefra_cli.core.errors import refusal
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.inputs.matching import meets
from sefra_cli.methods.population.config import PopulationConfig, Steady
from sefra_cli.methods.population.equations import Life, kind_of
from sefra_cli.methods.population.tables import COUNTS, M_ARRAY, TRIALS, YEARS
from sefra_cli.pipeline.context import Context

_NO_TABLE = TableSource.model_construct(path=Path())
_MARGIN = 1e-12  # keeps a fixed rate from 0 and 1, so that its logit is finite
# Immatures and non-breeders in the first year, per breeder.
_PER_BREEDER = make_prior("lognormal", -0.2, 0.7)


@dataclass(frozen=True)
class Parameters:
    """The parameters, by label. A rate's logit adds a typical value, a trend and a year effect."""

    initial: dict[str, Prior]  # none if numbers are not known
    typical: dict[str, Prior] = field(default_factory=dict)
    trends: dict[str, Prior] = field(default_factory=dict)
    effects: dict[str, str] = field(default_factory=dict)  # with the label of its sd
    sds: dict[str, Prior] = field(default_factory=dict)
    # For each rate, as year × region: an index into `typical`, `trends` and `effects` (−1: none).
    typical_of: dict[str, np.ndarray] = field(default_factory=dict)
    trend_of: dict[str, np.ndarray] = field(default_factory=dict)
    effect_of: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def scalars(self) -> dict[str, Prior]:
        return self.typical | self.trends | self.initial


@dataclass(frozen=True)
class Model:
    """The groomed records, with indices: `year` among the years and `place` among the regions."""

    config: PopulationConfig
    years: list[str]
    m_array: pd.DataFrame
    all_counts: pd.DataFrame
    all_trials: pd.DataFrame

    @classmethod
    def of(cls, context: Context[PopulationConfig]) -> "Model":
        years = list(context.read(YEARS)["fishing_year"])
        return cls(context.config, years, *map(context.read, (M_ARRAY, COUNTS, TRIALS)))

    @cached_property
    def life(self) -> Life:
        return Life(self.config)

    @cached_property
    def years_from_middle(self) -> np.ndarray:
        return np.arange(len(self.years)) - (len(self.years) - 1) / 2

    def _with_indices(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(
            year=pd.Index(self.years).get_indexer(rows["fishing_year"]),
            place=pd.Index(self.life.regions).get_indexer(rows["region"]),
        )

    @cached_property
    def counts(self) -> pd.DataFrame:
        """Return the counts that are fitted. `state` is that of the region's breeders."""
        counts = self._with_indices(self.all_counts[self.all_counts["is_used"] == 1])
        return counts.assign(state=counts["place"] * len(self.life.names) + self.life.ages)

    @cached_property
    def trials(self) -> pd.DataFrame:
        return self._with_indices(self.all_trials)

    @cached_property
    def releases(self) -> pd.DataFrame:
        """Return the m-array: animals released in `start`, and seen in `state` `lag` years on.

        `lag` is 0 for those never seen again. Releases in the last year say nothing.
        """
        rows = self._with_indices(self.m_array)
        next_year = pd.Index(self.years).get_indexer(rows["next_year"])
        rows = rows[["year", "count"]].assign(
            start=self.life.state_of(rows["region"], rows["state"]),
            state=self.life.state_of(rows["next_region"], rows["next_state"]),
            lag=np.maximum(next_year - rows["year"], 0),
        )
        return rows[rows["year"] < len(self.years) - 1]

    @cached_property
    def searched(self) -> np.ndarray:
        """Return whether an animal could have been seen, as year × state."""
        return searched_years(self.config, self.years).to_numpy()[:, self.life.states["place"]]

    @cached_property
    def parameters(self) -> Parameters:
        life = self.life
        rates = [rate for _, _, factors in life.steps for rate, _ in factors]
        if life.ages:
            rates += [*life.hatchings, "chick_survival"]
        if len(self.releases):
            rates += list(life.states["seen"])
        parameters = Parameters(_initial_priors(life, self.counts))
        for rate in dict.fromkeys(rates):
            _add_rate(parameters, rate, life, self.years)
        return parameters


# The years that a config names


def _year_indices(written: Iterable[str], years: list[str], key: str) -> list[int]:
    labels = [parse_fishing_year(year) or year for year in written]
    if unknown := [label for label in labels if label not in years]:
        remedy = f"They are {years[0]} to {years[-1]}."
        raise refusal(key, f"{unknown[0]} is not a year of this run.", remedy, "contradiction")
    return [years.index(label) for label in labels]


def years_within(years: list[str], limits: Between, key: str) -> list[str]:
    table = pd.DataFrame({"fishing_year": years})
    chosen = table["fishing_year"][meets(table, "fishing_year", limits, _NO_TABLE, key)]
    if chosen.empty:
        remedy = f"The years are {years[0]} to {years[-1]}."
        raise refusal(key, "no year is in this range.", remedy, "missing_data")
    return list(chosen)


def searched_years(config: PopulationConfig, years: list[str]) -> pd.DataFrame:
    """Return whether anybody looked for marked animals, as year × region."""
    searched = pd.DataFrame(True, years, list(config.regions))
    for place, (name, region) in enumerate(config.regions.items()):
        missed = _year_indices(region.not_searched, years, f"regions.{name}.not_searched")
        searched.iloc[missed, place] = False
    return searched


# The parameters of the rates


def _add_rate(parameters: Parameters, rate: str, life: Life, years: list[str]) -> None:
    """Add one rate's typical values, trends and year effects, and index them by year and region."""
    typical_of = parameters.typical_of[rate] = np.full((len(years), len(life.regions)), -1)
    trend_of = parameters.trend_of[rate] = np.full((len(years), len(life.regions)), -1)
    effect_of = parameters.effect_of[rate] = np.full((len(years), len(life.regions)), -1)
    index_of: dict[str, int] = {}
    for place, region in enumerate(life.regions):
        settings = _settings_of(rate, region, life)
        changes = _year_indices(
            settings.changes_in, years, f"model.rates.{kind_of(rate)}.changes_in"
        )
        prior = settings.prior
        if prior.is_fixed:
            prior = fixed(min(max(prior.arguments[0], _MARGIN), 1 - _MARGIN))
        region_label = region if len(life.regions) > 1 else ""
        if settings.trend != "none":
            label = _label("trend", rate, region_label if settings.trend == "by_region" else "")
            trend_of[:, place] = index_of.setdefault(label, len(parameters.trends))
            parameters.trends[label] = settings.trend_prior
        period = ""
        for year, season in enumerate(years):
            if changes and year in (0, *changes):
                period = f"from {season}"
            label = _label(rate, region_label if settings.by_region else "", period)
            typical_of[year, place] = index_of.setdefault(label, len(parameters.typical))
            parameters.typical[label] = prior
            if settings.year_effects != "none":
                effect_region = region_label if settings.year_effects == "by_region" else ""
                label = _label("year_effect", rate, effect_region, season)
                effect_of[year, place] = index_of.setdefault(label, len(parameters.effects))
                parameters.effects[label] = f"year_sd[{rate}]"
                parameters.sds[f"year_sd[{rate}]"] = settings.year_sd


def _label(name: str, *parts: str) -> str:
    return f"{name}[{', '.join(filter(None, parts))}]" if any(parts) else name


def _settings_of(rate: str, region: str, life: Life) -> Steady:
    """Return a rate's section of the config, or make one for a rate of movement."""
    rates, n_routes = life.config.model.rates, len(life.routes[region])
    if rate == "p_move":
        prior = rates.p_move if n_routes else fixed(0)
    elif kind_of(rate) == "destination":
        n_later = n_routes - int(rate.removeprefix("destination_"))
        # Breaking a stick at beta(1, the rest) gives a flat Dirichlet.
        prior = make_prior("beta", 1, n_later) if n_later > 0 else fixed(0)
    else:
        return dict(rates)[kind_of(rate)]
    return Steady().model_copy(update={"prior": prior, "by_region": True})


# The parameters of the first year's numbers


def _initial_priors(life: Life, counts: pd.DataFrame) -> dict[str, Prior]:
    """Return the priors of the first numbers, or none if those of any region cannot be known."""
    if not life.ages:
        return {}
    first_counts = counts.groupby("region")["nests"].first().clip(lower=1)
    priors, others = {}, _other_states(life)
    for name, region in life.config.regions.items():
        if region.initial_breeders:
            breeders = region.initial_breeders
        elif name in first_counts:
            breeders = make_prior("lognormal", round(np.log(first_counts[name]), 1), 2)
        else:
            return {}
        priors[f"initial_breeders[{name}]"] = breeders
        if others:
            priors[f"initial_others[{name}]"] = _PER_BREEDER
        for rank, state in enumerate(others[:-1], 1):  # a Dirichlet(2), by breaking a stick
            n_later = len(others) - rank
            priors[f"initial_share[{name}, {state}]"] = make_prior("beta", 2, 2 * n_later)
    return priors


def _other_states(life: Life) -> list[str]:
    """Return the states that are neither fledglings nor breeders."""
    return [name for name in life.names[1:] if name != "breeder"]


def initial_factors(life: Life) -> np.ndarray:
    """Return the factors whose product is each state's first number, as factor × state.

    A factor is an index among the initial values; then one less each of those; then 1 and 0.
    """
    others = _other_states(life)
    per_region = 1 + len(others)
    n_values = per_region * len(life.regions)
    one, zero = 2 * n_values, 2 * n_values + 1
    table = np.full((1 + max(len(others), 1), len(life.states)), one)
    for state, row in enumerate(life.states.itertuples()):
        breeders = row.place * per_region
        per_breeder, first_share = breeders + 1, breeders + 2
        if row.state == "breeder":
            factors = [breeders]
        elif row.state in others:
            rank = others.index(row.state)
            factors = [breeders, per_breeder]
            factors += [n_values + first_share + earlier for earlier in range(rank)]
            if row.state != others[-1]:  # the last takes what is left
                factors.append(first_share + rank)
        else:
            factors = [zero]  # fledglings follow from the breeders
        table[: len(factors), state] = factors
    return table
