"""The priors of a population that is the sum of several species.

Numbers add, and rates are means weighted by numbers. The parts are taken to be independent.
"""

from collections.abc import Sequence

import numpy as np

from sefra_cli.config.prior_intervals import arguments_from_sd
from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.inference.random import draw_prior, stream
from sefra_cli.methods.sefra.config_species import BreedingPairs, FromLambda, FromLifeHistory
from sefra_cli.methods.sefra.demography import adults_prior, draw_rmax

_DRAWS = 40_000
_SEED = 0  # not the run's: a prior must not change with the seed


def _rounded(value: float) -> float:
    """The last digits vary with the maths library, and would make a run stale."""
    return float(f"{value:.7g}")


def _lognormal_like(draws: np.ndarray) -> Prior:
    logs = np.log(draws)
    if np.ptp(logs) < 1e-9:
        return fixed(_rounded(draws[0]))
    return make_prior("lognormal", _rounded(logs.mean()), _rounded(logs.std()))


class Sum:
    """Each method takes one form for each part, in the order of `names`."""

    def __init__(self, names: Sequence[str], populations: Sequence[Prior | BreedingPairs]) -> None:
        self.names = names
        priors = [
            adults_prior(source) if isinstance(source, BreedingPairs) else source
            for source in populations
        ]
        self.numbers = self._draws("population", priors)

    def _draws(
        self, key: str, sources: Sequence[Prior | FromLambda | FromLifeHistory]
    ) -> np.ndarray:
        """Part × draw."""
        draws = []
        for name, source in zip(self.names, sources, strict=True):
            rng = stream(_SEED, key, name)
            if isinstance(source, Prior):
                draws.append(draw_prior(source, _DRAWS, rng))
            else:
                draws.append(draw_rmax(source, _DRAWS, rng))
        return np.array(draws)

    def population(self) -> Prior:
        return _lognormal_like(self.numbers.sum(axis=0))

    def rmax(self, sources: Sequence[Prior | FromLambda | FromLifeHistory]) -> Prior:
        """So that rmax × population, and with it the PST, is the sum of the parts'."""
        return _lognormal_like(np.average(self._draws("rmax", sources), 0, self.numbers))

    def adult_survival(self, priors: Sequence[Prior]) -> Prior:
        survival = np.average(self._draws("survival", priors), 0, self.numbers)
        if np.ptp(survival) < 1e-9:
            return fixed(_rounded(survival[0]))
        return make_prior("beta", *arguments_from_sd("beta", survival.mean(), survival.std()))
