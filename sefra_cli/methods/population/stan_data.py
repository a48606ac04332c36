"""The life cycle and the records, as the data of `population.stan`. Its indices count from 1."""

from typing import Any

import numpy as np

from sefra_cli.methods.population.model import Model, initial_factors
from sefra_cli.methods.population.sampling import Approximation, Layer, layers_of


class _Factors:
    """Indices into Stan's `factor`: the distinct rates; then one less each; then 1 and 0."""

    def __init__(self, model: Model) -> None:
        self.model = model
        parameters = model.parameters
        typical, effect, trend = (
            np.array(list(index_of.values()))  # rate × year × region
            for index_of in (parameters.typical_of, parameters.effect_of, parameters.trend_of)
        )
        # A distinct rate has a typical value, a year effect, a trend, and the year of that trend.
        year = np.where(trend < 0, 0, np.arange(len(model.years))[:, np.newaxis])
        parts = np.stack([typical, effect, trend, year], axis=-1)
        self.rates, indices = np.unique(parts.reshape(-1, 4), axis=0, return_inverse=True)
        by_rate = indices.reshape(typical.shape) + 1
        self._indices = dict(zip(parameters.typical_of, by_rate, strict=True))
        self.one = 2 * len(self.rates) + 1
        self.zero = self.one + 1

    def of(self, rate: str, happens: bool = True) -> np.ndarray:
        """Return the index of a rate, or of one less it, as year × region."""
        return self._indices[rate] if happens else self._indices[rate] + len(self.rates)

    def seen(self, happens: bool) -> np.ndarray:
        """Return the index of the chance of being seen, or of being missed, as year × state."""
        life, searched = self.model.life, self.model.searched
        if self.model.releases.empty:
            return np.full(searched.shape, self.one)
        indices = {rate: self.of(rate, happens) for rate in life.states["seen"]}
        with_no_search = self.zero if happens else self.one
        return np.where(searched, life.by_state(indices, "seen"), with_no_search)


def stan_data(model: Model) -> dict[str, Any]:
    parameters, factors, layers = model.parameters, _Factors(model), layers_of(model)
    typical_of, effect_of, trend_of, year = factors.rates.T
    sds = list(parameters.sds)
    return {
        "n_years": len(model.years),
        "n_states": len(model.life.states),
        "n_typical": len(parameters.typical),
        "n_trends": len(parameters.trends),
        "n_initial": len(parameters.initial),
        "n_effects": len(parameters.effects),
        "n_sds": len(sds),
        "sd_of": np.array([sds.index(sd) + 1 for sd in parameters.effects.values()], int),
        "n_rates": len(factors.rates),
        "typical_of": typical_of + 1,
        "effect_of": np.where(effect_of < 0, len(parameters.effects), effect_of) + 1,
        "trend_of": np.where(trend_of < 0, len(parameters.trends), trend_of) + 1,
        "years_from_middle": model.years_from_middle[year],
        **_steps(model, factors),
        **_outcomes(model, factors, layers),
        **_m_array(model, factors, layers),
        **_counts(model, factors),
        **Approximation(model, layers).stan_data(),
    }


def _steps(model: Model, factors: _Factors) -> dict[str, Any]:
    life, n_years, n_states = model.life, len(model.years), len(model.life.states)
    n_steps = n_years * len(life.steps)
    n_factors = max(len(step_factors) for _, _, step_factors in life.steps)
    step_factor = np.full((n_factors, n_years, len(life.steps)), factors.one)
    for step, (start, _, step_factors) in enumerate(life.steps):
        for rank, (rate, happens) in enumerate(step_factors):
            step_factor[rank, :, step] = factors.of(rate, happens)[:, start // len(life.names)]
    step_at = np.full((n_years, n_states * n_states), n_steps + 1)
    starts, ends = life.ends
    step_at[:, starts + n_states * ends] = 1 + np.arange(n_steps).reshape(n_years, -1)
    return {
        "n_steps": n_steps,
        "n_factors": n_factors,
        "step_factor": step_factor.reshape(n_factors, -1),
        "step_at": step_at,
    }


def _outcomes(model: Model, factors: _Factors, layers: list[Layer]) -> dict[str, Any]:
    """Return how many times each factor came about, in hatching, fledging and resighting."""
    times, seen = np.zeros(factors.zero + 1), factors.seen(True)
    for row in model.trials.itertuples():
        times[factors.of(row.rate, True)[row.year, row.place]] += row.successes
        times[factors.of(row.rate, False)[row.year, row.place]] += row.trials - row.successes
    for layer in layers:
        cells = layer.resighted
        np.add.at(times, seen[cells["year"], cells["state"]], cells["count"])
    return {
        "n_outcomes": np.count_nonzero(times),
        "outcome_factor": np.flatnonzero(times),
        "outcomes": times[times > 0],
    }


def _m_array(model: Model, factors: _Factors, layers: list[Layer]) -> dict[str, Any]:
    lost = model.releases[model.releases["lag"] == 0]
    never_seen_again = np.zeros(model.searched.shape)
    np.add.at(never_seen_again, (lost["year"], lost["start"]), lost["count"])
    n_nodes, n_ways = np.array([layer.source.shape for layer in layers], int).reshape(-1, 2).T
    n_resighted = np.array([len(layer.resighted) for layer in layers], int)

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *parts])

    return {
        "is_marked": int(len(model.releases) > 0),
        "seen_factor": factors.seen(True),
        "unseen_factor": factors.seen(False)[:, model.life.ends[0]].ravel(),
        "never_seen_again": never_seen_again,
        "n_layers": len(layers),
        "n_nodes": n_nodes,
        "n_ways": n_ways,
        "first_way": 1 + np.cumsum(n_nodes * n_ways) - n_nodes * n_ways,
        "n_resighted": n_resighted,
        "first_resighted": 1 + np.cumsum(n_resighted) - n_resighted,
        "all_ways": int(n_nodes @ n_ways),
        "way_source": 1 + joined([layer.source.ravel("F") for layer in layers]),
        "way_weight": 1 + joined([layer.weight.ravel("F") for layer in layers]),
        "resighted": joined([layer.resighted["count"] for layer in layers]).astype(float),
    }


def _counts(model: Model, factors: _Factors) -> dict[str, Any]:
    life, counts, initial = model.life, model.counts, initial_factors(model.life)
    place, state_in_region = np.divmod(np.arange(len(life.states)), len(life.names))

    def for_fledglings(rate: str) -> np.ndarray:
        indices = factors.of(rate)[:, place] if life.ages else np.ones(model.searched.shape, int)
        return np.where(state_in_region == 0, indices, factors.zero).ravel()

    hatching = np.array([for_fledglings(rate) for rate in life.hatchings], int)
    return {
        "n_counts": len(counts),
        "most_hatched": len(life.hatchings),
        "hatching_factor": hatching.reshape(-1, model.searched.size),
        "fledging_factor": for_fledglings("chick_survival"),
        "sex_share": model.config.model.life_cycle.sex_share,
        "parent": place * len(life.names) + life.ages + 1,
        "n_initial_factors": len(initial),
        "initial_factor": initial + 1,
        "counted": (counts["year"] * len(life.states) + counts["state"] + 1).to_numpy(int),
        "nests": counts["nests"].to_numpy(float),
        "count_cv": model.config.model.count_cv,
    }
