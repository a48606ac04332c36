"""Draw each year's totals: the observed captures, and what the model gives for the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate.breakdowns import Layout
from sefra_cli.methods.capture_rate.config import Mortality
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.predictive import poisson
from sefra_cli.stats.random import draw_prior, stream

Totals = dict[str, np.ndarray]  # by quantity: row × draw


@dataclass
class Predictor:
    posterior: Posterior
    layout: Layout
    mortality: dict[str, Mortality]

    def __post_init__(self) -> None:
        # For each piece, the posterior mean of its captures per unit of effort.
        self.mean_rate = np.zeros(len(self.layout.pieces))

    def year(self, year: str, on_progress: Callable[[int], None]) -> Totals:
        pieces = self.layout.pieces[self.layout.pieces["fishing_year"] == year]
        blocks = [pieces.iloc[each] for each in self.posterior.blocks(len(pieces))]
        totals: Totals = {}
        for block, (cells, drawn) in zip(blocks, map_in_order(self._block, blocks), strict=True):
            on_progress(block.index[-1])
            for quantity, values in drawn.items():
                if quantity not in totals:
                    totals[quantity] = np.zeros((len(self.layout.rows), values.shape[1]))
                for rows, own in zip(self.layout.rows_of_cell[cells], values, strict=True):
                    totals[quantity][rows] += own
        return totals

    def _block(self, pieces: pd.DataFrame) -> tuple[np.ndarray, Totals]:
        """Poisson counts add up, so they are drawn for each cell and not for each piece."""
        posterior = self.posterior
        rng = stream(posterior.seed, "totals", pieces["fishing_year"].iloc[0], str(pieces.index[0]))
        records, effort, observed, caught, cell = (
            pieces[name].to_numpy()
            for name in ("record", "effort", "observed_effort", "captures", "cell")
        )
        starts = np.flatnonzero(np.diff(cell, prepend=-1))

        def by_cell(values: np.ndarray) -> np.ndarray:
            # Several times faster than `add.reduceat` along the first axis.
            return np.array([part.sum(axis=0) for part in np.split(values, starts[1:])])

        def intensity(amount: np.ndarray) -> np.ndarray:
            some, values = amount > 0, np.zeros_like(rate)
            values[some] = posterior.intensity(rate[some], amount[some], rng)
            return by_cell(values)

        rate, device = posterior.interaction_rate(records), posterior.device[records]
        kept = posterior.retention[device] if posterior.has_devices else 1.0
        self.mean_rate[pieces.index] = (rate * kept).mean(axis=1)
        retention = posterior.retention[device[starts]]
        unobserved = intensity(np.where(effort > observed, effort - observed, 0))
        totals = {
            "captures": by_cell(caught)[:, np.newaxis] + poisson(rng, retention * unobserved),
            "fitted_captures": poisson(rng, retention * intensity(observed)),
            "expected_interactions": by_cell(rate * effort[:, np.newaxis]),
        }
        if posterior.has_devices:
            watched = rate * observed[:, np.newaxis]
            if (shape := posterior.shape) is not None:
                # Where many were landed, more were let out too.
                known = observed[:, np.newaxis] * shape + caught[:, np.newaxis]
                watched = rng.standard_gamma(known) * rate / (shape + kept * rate)
            rules = pieces["mortality_rule"].to_numpy()[starts]
            dying = np.array([self._dying(*each) for each in zip(rules, retention, strict=True)])
            exclusions = poisson(rng, (1 - retention) * (unobserved + by_cell(watched)))
            totals["exclusions"] = exclusions
            totals["attributed_mortality"] = totals["captures"] + rng.binomial(exclusions, dying)
            share = retention + (1 - retention) * dying
            totals["expected_mortality"] = totals["expected_interactions"] * share
        return cell[starts], totals

    def _dying(self, name: str, retention: np.ndarray) -> np.ndarray:
        """The share of exclusions that count as dead. One draw of a prior serves every year."""
        if not name:
            return np.ones(len(retention))
        rule = self.mortality[name]
        prior = rule.share_of_exclusions or rule.share_of_interactions
        assert prior
        share = draw_prior(prior, len(retention), stream(self.posterior.seed, "mortality", name))
        if rule.share_of_exclusions:
            return share
        # A landed animal counts whatever the share.
        return np.clip((share - retention) / np.maximum(1 - retention, 1e-12), 0, 1)
