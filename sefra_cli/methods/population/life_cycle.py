"""The states, and the ways between them (Roberts & Webber 2025, Table 4).

An animal survives, then moves, then takes its new stage. Rates are those of the region it left.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sefra_cli.methods.population.config import PopulationConfig

Factor = tuple[str, bool]  # a rate; or, if false, one less it
Rates = Mapping[str, np.ndarray]  # by name: any leading axes × region


@dataclass(frozen=True)
class Life:
    config: PopulationConfig

    @cached_property
    def regions(self) -> list[str]:
        return list(self.config.regions)

    @property
    def ages(self) -> int:
        return self.config.model.life_cycle.immature_ages

    @cached_property
    def names(self) -> list[str]:
        """Of one region's states."""
        adults = ["breeder", *["non_breeder"] * self.config.model.life_cycle.non_breeders]
        return [*(f"age_{age}" for age in range(self.ages)), *adults]

    @cached_property
    def states(self) -> pd.DataFrame:
        states = pd.MultiIndex.from_product([self.regions, self.names], names=["region", "state"])
        table = states.to_frame(index=False)
        stage = (
            table["state"]
            .replace("age_0", "fledgling")
            .str.replace(r"age_\d+", "immature", regex=True)
        )
        return table.assign(
            place=table.index // len(self.names),
            stage=stage,
            survival=np.where(stage == "fledgling", "juvenile_survival", "adult_survival"),
            seen=np.where(stage == "breeder", "breeder_seen", "non_breeder_seen"),
        )

    def state_of(self, region: pd.Series, state: pd.Series) -> np.ndarray:
        """−1 where there is none."""
        known = pd.MultiIndex.from_frame(self.states[["region", "state"]])
        return known.get_indexer(pd.MultiIndex.from_arrays([region, state]))

    @cached_property
    def routes(self) -> dict[str, list[str]]:
        movement = self.config.model.movement
        moves = movement.who == "all" or (movement.who == "immatures" and self.ages)
        return {
            start: [
                end
                for end in self.regions
                if moves
                and end != start
                and (movement.routes is None or end in movement.routes.get(start, []))
            ]
            for start in self.regions
        }

    @cached_property
    def hatchings(self) -> list[str]:
        most = self.config.model.life_cycle.most_hatched * bool(self.ages)
        return [f"hatching_{each + 1}" for each in range(most)]

    def moves(self, start: str) -> Iterator[tuple[str, list[Factor]]]:
        """Of those that leave, `destination_k` is the share that go to the kth, of the rest."""
        ends = self.routes[start]
        yield start, [("p_move", False)] * bool(ends)
        for at, end in enumerate(ends):
            choices = [(f"destination_{k + 1}", k == at) for k in range(min(at + 1, len(ends) - 1))]
            yield end, [("p_move", True), *choices]

    def _next(self, name: str) -> Iterator[tuple[str, list[Factor]]]:
        cycle, at = self.config.model.life_cycle, self.names.index(name)
        if at + 1 < min(self.ages, cycle.first_breeding):
            yield f"age_{at + 1}", []
        elif at + 1 < self.ages or cycle.non_breeders:
            rate = "breeder_breeds" if name == "breeder" else "non_breeder_breeds"
            rate, other = (
                (f"first_breeding_{at + 1}", f"age_{at + 1}")
                if at + 1 < self.ages
                else (rate, "non_breeder")
            )
            yield from [("breeder", [(rate, True)]), (other, [(rate, False)])]
        else:
            yield "breeder", []

    @cached_property
    def steps(self) -> list[tuple[int, int, list[Factor]]]:
        """Each way from one state to another. Its chance is the product of its factors."""
        steps = []
        for start, row in enumerate(self.states.itertuples()):
            is_mover = row.state.startswith("age_") or self.config.model.movement.who == "all"
            for region, moving in self.moves(row.region) if is_mover else [(row.region, [])]:
                for name, changing in self._next(row.state):
                    end = self.regions.index(region) * len(self.names) + self.names.index(name)
                    steps.append((start, end, [(row.survival, True), *moving, *changing]))
        return steps

    @cached_property
    def ends(self) -> np.ndarray:
        """The states that each step leaves and reaches, as two rows."""
        return np.array([step[:2] for step in self.steps]).T

    def chances(self, rates: Rates) -> np.ndarray:
        """Of each step, on the last axis."""
        found = np.ones((len(self.steps), *rates["adult_survival"].shape[:-1]))
        for at, (start, _, factors) in enumerate(self.steps):
            for name, happens in factors:
                value = rates[name][..., start // len(self.names)]
                found[at] *= value if happens else 1 - value
        return np.moveaxis(found, 0, -1)

    def by_state(self, rates: Rates, kind: str) -> np.ndarray:
        """`survival`, or the chance of being `seen`."""
        pairs = zip(self.states[kind], self.states["place"], strict=True)
        return np.stack([rates[name][..., place] for name, place in pairs], axis=-1)

    def hatched(self, rates: Rates) -> np.ndarray:
        """Chicks per nest."""
        return np.cumprod([rates[name] for name in self.hatchings], axis=0).sum(axis=0)

    def fecundity(self, rates: Rates) -> np.ndarray:
        return (
            self.config.model.life_cycle.sex_share * self.hatched(rates) * rates["chick_survival"]
        )

    def summed(self, by_step: np.ndarray, end: int) -> np.ndarray:
        """Into the state that each step leaves (0) or reaches (1)."""
        return by_step @ np.eye(len(self.states))[self.ends[end]]

    def with_fledglings(self, numbers: np.ndarray, fecundity: np.ndarray) -> np.ndarray:
        numbers, size = numbers.copy(), len(self.names)
        numbers[..., ::size] = numbers[..., self.ages :: size] * fecundity
        return numbers

    def advanced(
        self, numbers: np.ndarray, chances: np.ndarray, fecundity: np.ndarray
    ) -> np.ndarray:
        """A year on. `fecundity` is that of the new year."""
        return self.with_fledglings(self.summed(numbers[..., self.ends[0]] * chances, 1), fecundity)
