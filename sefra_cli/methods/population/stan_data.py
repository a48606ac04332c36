"""The life cycle and the data, as the places and numbers that `population.stan` takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sefra_cli.methods.population.approximation import Approximation
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.parameters import initial_factors


@dataclass(frozen=True)
class _Factors:
    """Places, from 1, among the distinct rates; then one less each of those; then 1 and 0."""

    model: Model

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        known = self.model.parameters
        pairs = np.stack([list(known.typical_of.values()), list(known.effect_of.values())], axis=-1)
        rows, place = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
        return rows, dict(zip(known.typical_of, place.reshape(pairs.shape[:-1]) + 1, strict=True))

    @property
    def rates(self) -> np.ndarray:
        """Each one's typical value and year effect."""
        return self._distinct[0]

    @property
    def one(self) -> int:
        return 2 * len(self.rates) + 1

    def of(self, name: str, happens: bool = True) -> np.ndarray:
        """Year × region."""
        return self._distinct[1][name] + len(self.rates) * (not happens)

    def seen(self, happens: bool) -> np.ndarray:
        """Year × state."""
        model = self.model
        if model.releases.empty:
            return np.full(model.searched.shape, self.one)
        places = {name: self.of(name, happens) for name in model.life.states["seen"]}
        return np.where(model.searched, model.life.by_state(places, "seen"), self.one + happens)


def stan_data(model: Model) -> dict[str, Any]:
    life, known, factors, years = model.life, model.parameters, _Factors(model), len(model.years)
    states, steps = len(life.states), len(life.steps)
    step_factor = np.full((max(len(each[2]) for each in life.steps), years, steps), factors.one)
    for at, (start, _, own) in enumerate(life.steps):
        for k, factor in enumerate(own):
            step_factor[k, :, at] = factors.of(*factor)[:, start // len(life.names)]
    step_at = np.full((years, states * states), years * steps + 1)
    step_at[:, life.ends[0] + states * life.ends[1]] = 1 + np.arange(years * steps).reshape(
        years, -1
    )

    outcomes, seen = np.zeros(factors.one + 2), factors.seen(True)
    for row in model.trials.itertuples():
        for happens, times in [(True, row.successes), (False, row.trials - row.successes)]:
            outcomes[factors.of(row.rate, happens)[row.year, row.place]] += times
    for cells in (layer.resighted for layer in model.layers):
        np.add.at(outcomes, seen[cells["year"], cells["state"]], cells["count"])
    return {
        "n_years": years,
        "n_states": states,
        "n_typical": len(known.typical),
        "n_initial": len(known.initial),
        "n_effects": len(known.effects),
        "n_sds": len(known.sds),
        "sd_of": np.array(
            [list(known.sds).index(each) + 1 for each in known.effects.values()], int
        ),
        "n_rates": len(factors.rates),
        "typical_of": factors.rates[:, 0] + 1,
        "effect_of": factors.rates[:, 1] % (len(known.effects) + 1) + 1,
        "n_steps": years * steps,
        "n_factors": len(step_factor),
        "step_factor": step_factor.reshape(len(step_factor), -1),
        "step_at": step_at,
        "n_outcomes": np.count_nonzero(outcomes),
        "outcome_factor": np.flatnonzero(outcomes),
        "outcomes": outcomes[outcomes > 0],
        "seen_factor": seen,
        "unseen_factor": factors.seen(False)[:, life.ends[0]].ravel(),
        **_m_array(model),
        **_counts(model, factors),
        **Approximation(model).stan_data(),
    }


def _m_array(model: Model) -> dict[str, Any]:
    layers, lost = model.layers, model.releases[model.releases["lag"] == 0]
    never = np.zeros(model.searched.shape)
    np.add.at(never, (lost["year"], lost["start"]), lost["count"])
    nodes, ways = np.array([each.source.shape for each in layers], int).reshape(-1, 2).T
    resighted = np.array([len(each.resighted) for each in layers], int)

    def joined(parts: Any) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *parts])

    return {
        "is_marked": int(len(model.releases) > 0),
        "never_seen_again": never,
        "n_layers": len(layers),
        "n_nodes": nodes,
        "n_ways": ways,
        "first_way": 1 + np.cumsum(nodes * ways) - nodes * ways,
        "n_resighted": resighted,
        "first_resighted": 1 + np.cumsum(resighted) - resighted,
        "all_ways": int(nodes @ ways),
        "way_source": 1 + joined(each.source.ravel("F") for each in layers),
        "way_weight": 1 + joined(each.weight.ravel("F") for each in layers),
        "resighted": joined(each.resighted["count"] for each in layers).astype(float),
    }


def _counts(model: Model, factors: _Factors) -> dict[str, Any]:
    life, counts, size = model.life, model.counts, len(model.life.names)
    place, state = np.divmod(np.arange(len(life.states)), size)

    def for_fledglings(name: str) -> np.ndarray:
        found = factors.of(name)[:, place] if life.ages else np.ones(model.searched.shape, int)
        return np.where(state == 0, found, factors.one + 1).ravel()

    initial = initial_factors(life)
    return {
        "n_counts": len(counts),
        "most_hatched": len(life.hatchings),
        "hatching_factor": np.array(list(map(for_fledglings, life.hatchings)), int).reshape(
            -1, model.searched.size
        ),
        "fledging_factor": for_fledglings("chick_survival"),
        "sex_share": model.config.model.life_cycle.sex_share,
        "parent": place * size + life.ages + 1,
        "n_initial_factors": len(initial),
        "initial_factor": initial + 1,
        "counted": (counts["year"] * len(state) + counts["place"] * size + life.ages + 1).to_numpy(
            int
        ),
        "nests": counts["nests"].to_numpy(float),
        "count_cv": model.config.model.count_cv,
    }
