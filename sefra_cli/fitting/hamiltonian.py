"""Draw a regression's coefficients by Hamiltonian Monte Carlo, in many chains at once.

A normal about the mode would overstate a rate where nothing was caught: the data limit it from
above, and not from below. So the normal only guides the moves. Its part of each move is an exact
rotation, and the rest comes as a few pushes (Shahbaba et al. 2014).
"""

import numpy as np
from scipy import special

from sefra_cli.fitting.regression import Mode

_WARM_UP = 3  # moves, once the number of pushes is settled
_LEAST_ACCEPTED = 0.7
_MOST_PUSHES = 32
_STRAY_CHANCE = 1e-8  # that a true draw lies so far below the mode
_FEWEST_CHAINS = 16  # by which to judge the share that is accepted


class Chains:
    """A chain's `position` is in standard deviations from the mode, so it can pass to a new one."""

    def __init__(self, mode: Mode, size: int, rng: np.random.Generator) -> None:
        self.size, self.rng, self.pushes = size, rng, 2
        self.position = np.zeros((max(size, _FEWEST_CHAINS), len(mode.coefficients)))
        self.accepted: list[float] = []
        self.strays = 0  # how many times a chain had to start again
        # If a log density is concave, its fall from the mode is at most a gamma variate.
        self._deepest = special.gammainccinv(len(mode.coefficients), _STRAY_CHANCE)
        while len(self.accepted) < _WARM_UP:
            self.move(mode)
            if np.mean(self.accepted) < _LEAST_ACCEPTED and self.pushes < _MOST_PUSHES:
                self.pushes, self.accepted = self.pushes + (self.pushes + 1) // 2, []
        self.position, self.accepted = self.position[:size], []

    def move(self, mode: Mode) -> np.ndarray:
        """Move each chain once, and return the coefficients as chain × coefficient."""
        regression, rng = mode.regression, self.rng

        def look(position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Return the coefficients, the rates, and the force that the normal leaves out."""
            coefficients = mode.coefficients + position @ mode.spread
            rate = regression.rate(coefficients)
            force = regression.gradient(coefficients, rate) @ mode.spread.T + position
            return coefficients, rate, force

        def energy(coefficients: np.ndarray, rate: np.ndarray, speed: np.ndarray) -> np.ndarray:
            return (speed**2).sum(axis=1) / 2 - regression.log_posterior(coefficients, rate)

        position, speed = self.position, rng.standard_normal(self.position.shape)
        # About a quarter turn in all, after which a normal draw is independent of the last.
        turn = rng.uniform(0.7, 1.1, (len(position), 1)) * np.pi / 2 / self.pushes
        cos, sin = np.cos(turn), np.sin(turn)
        with np.errstate(all="ignore"):  # a move that overflows is rejected
            before, rate, force = look(position)
            energy_before = energy(before, rate, speed)
            # What was near the last mode may be impossible at this one, and no move would leave it.
            fall = mode.height + energy_before - (speed**2).sum(axis=1) / 2
            if (is_stray := ~(fall < self._deepest)).any():
                self.strays += int(is_stray.sum())
                self.position = position = np.where(is_stray[:, np.newaxis], 0, position)
                before, rate, force = look(position)
                energy_before = energy(before, rate, speed)
            for _ in range(self.pushes):
                speed = speed + turn / 2 * force
                position, speed = cos * position + sin * speed, cos * speed - sin * position
                after, rate, force = look(position)
                speed += turn / 2 * force
            gain = energy(after, rate, speed) - energy_before
        is_accepted = (gain < rng.standard_exponential(len(gain)))[:, np.newaxis]
        self.position = np.where(is_accepted, position, self.position)
        self.accepted.append(float(is_accepted.mean()))
        return np.where(is_accepted, after, before)
