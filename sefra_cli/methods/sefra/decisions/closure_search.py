"""The search for the cheapest closure that meets a target for every population.

A probability is not linear in the places closed. So each round takes the target's linear form at
the latest closure, and solves that. Only a closure that meets the true target on all draws is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from sefra_cli.methods.sefra.decisions.closure_places import Places
from sefra_cli.methods.sefra.decisions.closure_risk import Population, Prospect, Tangent
from sefra_cli.methods.sefra.decisions.closure_solver import cheapest_within

MOST_TO_TRY_ALL = 12  # places, whose 4,096 closures can each be tried
# In each round, a place that is switched is charged this share of its cost, so the search settles.
_RELUCTANCE = (0, 0, 0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.9, 0.9, 0.9, 0.9)
_FIRST_MARGIN = 0.0005  # of risk. It doubles for a population each time that it just fails
_SETTLED = 0.002  # the change in cost at which the search ends
_WHOLE_MONTHS = (1, 2, 3, 5, 8, 11)
_LEAST_COST = 1e-6  # of the mean, so that a place of no value is closed only if that helps
Outcome = Literal["not_needed", "cheapest", "found", "impossible", "not_found"]


class Solution(NamedTuple):
    outcome: Outcome
    closed: np.ndarray | None


@dataclass(frozen=True)
class Search:
    places: Places
    populations: Sequence[Population]

    @property
    def nothing(self) -> np.ndarray:
        return np.zeros(len(self.places.cost), bool)

    def prospects(self, closed: np.ndarray) -> list[Prospect]:
        overlap = self.places.overlap_left(closed)
        return [population.under(overlap) for population in self.populations]

    def meets(self, closed: np.ndarray, target: float) -> bool:
        if self.places.strands_effort(closed):
            return False
        overlap = self.places.overlap_left(closed)
        return all(_meets(population.under(overlap), target) for population in self.populations)

    def solve(self, targets: Sequence[float]) -> dict[float, Solution]:
        """Return a solution for each target. A stricter target never costs less."""
        solutions, has_failed = {}, False
        for target in sorted(targets, reverse=True):
            solutions[target] = self._solve(target, has_failed)
            has_failed = solutions[target].closed is None
        in_order, stricter = {}, None
        for target in sorted(targets):
            stricter = self._cheaper(solutions[target].closed, stricter)
            in_order[target] = Solution(solutions[target].outcome, stricter)
        return in_order

    def _solve(self, target: float, easier_has_failed: bool) -> Solution:
        now = self.prospects(self.nothing)
        failing = [each.population for each in now if not _meets(each, target)]
        if not failing:
            return Solution("not_needed", self.nothing)
        if not all(_meets(each, target) for each in self.without_closable_effort()):
            return Solution("impossible", None)
        # Removing effort harms no population, so those that meet the target can be left out.
        search = self if self.places.is_displaced else Search(self.places, failing)
        best = None if easier_has_failed else search.by_linear_steps(target)
        if len(self.nothing) <= MOST_TO_TRY_ALL:
            best = search._by_trying_all(target, best)
            return Solution("impossible" if best is None else "cheapest", best)
        return Solution("not_found" if best is None else "found", best)

    def without_closable_effort(self) -> list[Prospect]:
        """Return the prospects if all that can be closed were removed. No closure does better."""
        removed = replace(self.places, is_displaced=False)
        return Search(removed, self.populations).prospects(~self.nothing)

    def _cheaper(self, one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray | None:
        if one is None or other is None:
            return other if one is None else one
        return other if self.places.cost @ other < self.places.cost @ one else one

    def _by_trying_all(self, target: float, best: np.ndarray | None) -> np.ndarray | None:
        closures = np.array(list(product([False, True], repeat=len(self.nothing))))
        for closed in closures[np.argsort(closures @ self.places.cost, kind="stable")]:
            if self._cheaper(best, closed) is best:
                break
            if self.meets(closed, target):
                return closed
        return best

    def by_linear_steps(self, target: float) -> np.ndarray | None:
        """Return the cheapest closure that the rounds find, if any."""
        best = self._rounds(target, self.nothing)
        if not self.places.is_displaced:
            return ~self.nothing if best is None else best
        # Effort leaves a month only when its last cell closes, which no linear form foresees.
        for must_close in self._whole_months(target):
            if self._cheaper(best, must_close) is best:
                break
            cheaper = self._cheaper(best, self._rounds(target, must_close))
            if best is not None and cheaper is best:
                break
            best = cheaper
        return best

    def _whole_months(self, target: float) -> list[np.ndarray]:
        """Return closures of more and more whole months, from those that help most for the cost."""
        places = self.places
        tangents = [each.tangent(places, target) for each in self.prospects(self.nothing)]

        def excess(closed: np.ndarray) -> float:
            multiples = places.multiples(closed)
            return sum(max(each.harm @ multiples - each.bearable, 0) for each in tangents if each)

        months = [places.month == month for month in np.unique(places.month)]
        now = excess(self.nothing)
        gains = [(now - excess(month)) / (places.cost @ month + 1e-12) for month in months]
        closures, closed = [], self.nothing
        for number in np.argsort(np.negative(gains), kind="stable"):
            if gains[number] > 0 and not places.strands_effort(closed | months[number]):
                closed = closed | months[number]
                closures.append(closed)
        return [
            closed
            for count, closed in enumerate(closures, 1)
            if count in _WHOLE_MONTHS or count == len(closures)
        ]

    def _rounds(self, target: float, must_close: np.ndarray) -> np.ndarray | None:
        places, closed, best = self.places, must_close, None
        cost = places.cost + _LEAST_COST / len(places.cost)
        aims, margins = np.full(len(self.populations), target), np.zeros(len(self.populations))
        tangents: dict[int, Tangent] = {}
        prospects, lacked = self.prospects(closed), np.inf
        # A population joins the linear programme once a closure has failed it.
        has_failed = np.array([not _meets(prospect, target) for prospect in prospects])
        for reluctance in _RELUCTANCE:
            for number in np.flatnonzero(has_failed).tolist():
                if tangent := prospects[number].tangent(places, aims[number]):
                    tangents[number] = tangent
            if not tangents:
                return closed if self.meets(closed, target) else best
            harms, bearable = map(np.array, zip(*tangents.values(), strict=True))
            savings = np.array([places.savings(closed, harm) for harm in harms])
            excess = harms @ places.multiples(closed) - bearable / (1 + margins[list(tangents)])
            charged = cost * np.where(closed, 1 - reluctance, 1 + reluctance)
            previous = closed
            closed, lacking = cheapest_within(
                charged, savings, savings @ closed + excess, places.last_refuges, must_close
            )
            prospects = self.prospects(closed)
            smooth = np.array([prospect.probability() for prospect in prospects])
            is_near = bool(reluctance) and not lacking
            is_met = (smooth <= target).all()
            has_failed |= smooth > target
            if is_met:
                drawn = np.array([prospect.scenario_probability for prospect in prospects])
                is_met = (drawn <= target).all()
                has_failed |= drawn > target
                # Where the deaths that a scenario draws are unlucky, aim lower by as much.
                lower = (np.minimum(aims, smooth) - (drawn - target)).clip(target / 4)
                aims = np.where((drawn > target) & is_near, lower, aims)
            elif is_near:
                margins = np.where(smooth > target, (2 * margins).clip(_FIRST_MARGIN), margins)
            if is_met and not places.strands_effort(closed):
                best = self._cheaper(best, closed)
                if abs(cost @ closed - cost @ previous) <= _SETTLED * (cost @ closed):
                    break
            elif lacking and lacking >= lacked:  # it has stopped coming nearer
                break
            lacked = lacking or np.inf
        return best


def _meets(prospect: Prospect, target: float) -> bool:
    """Return whether the target is met, both without drawing deaths and as a scenario does."""
    return prospect.probability() <= target and prospect.scenario_probability <= target
