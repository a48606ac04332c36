"""Where a true value falls in the distribution that a refit reports."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.stats.tables import QUANTILES

_REPORTED = ["mean", *QUANTILES]
_PERCENTILES = np.arange(1, 100) / 100
_SAME = 1e-9  # as a ratio: two ways to work out one number differ in its last digits
_SDS_IN_INTERVAL = 2 * special.ndtri(0.975)


class Score(NamedTuple):
    quantity: str
    truth: float
    median: float
    sd: float
    rank: float


def _bracket(truth: float, quantiles: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest rank that these quantiles allow."""
    differs = abs(quantiles - truth) > _SAME * abs(truth)
    below, above = levels[differs & (quantiles < truth)], levels[differs & (quantiles > truth)]
    return below.max(initial=0), above.min(initial=1)


def score_of_draws(name: str, truth: float, draws: np.ndarray, rng: np.random.Generator) -> Score:
    """Score a parameter. A tie is split at random."""
    rank = np.mean(draws < truth) + rng.random() * np.mean(draws == truth)
    return Score(name, truth, np.median(draws), draws.std() if np.ptp(draws) else 0, rank)


@dataclass
class Summaries:
    """The sd and the percentiles behind each row that a refit's stages summarise."""

    rows: dict[bytes, tuple[float, np.ndarray]] = field(default_factory=dict)

    def note(self, summary: pd.DataFrame, sorted_draws: np.ndarray) -> None:
        percentiles = sorted_draws[:, (_PERCENTILES * sorted_draws.shape[1]).astype(int)]
        with np.errstate(all="ignore"):  # a vague prior's draws can overflow
            sds = (sorted_draws - sorted_draws[:, :1]).std(axis=1)
        keys = (row.tobytes() for row in summary[_REPORTED].to_numpy(float))
        self.rows.update(zip(keys, zip(sds, percentiles, strict=True), strict=True))

    def score(self, name: str, truth: float, row: pd.Series, rng: np.random.Generator) -> Score:
        """Score a row as it was written. Its percentiles only place the truth more finely.

        The rank is drawn evenly from those that are possible, which also splits a tie.
        """
        reported = row[_REPORTED].to_numpy(float)
        least, greatest = _bracket(truth, reported[1:], np.array(list(QUANTILES.values())))
        sd = (row["q97_5"] - row["q2_5"]) / _SDS_IN_INTERVAL
        if reported.tobytes() in self.rows:  # and not so if a stage changed it after the summary
            sd, percentiles = self.rows[reported.tobytes()]
            low, high = _bracket(truth, percentiles, _PERCENTILES)
            if max(least, low) < min(greatest, high):
                least, greatest = max(least, low), min(greatest, high)
        return Score(name, truth, row["q50"], sd, least + rng.random() * (greatest - least))
