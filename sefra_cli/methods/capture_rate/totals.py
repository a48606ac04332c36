"""Draw each year's totals: the observed captures, and what the model gives for the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.breakdowns import Layout
from sefra_cli.methods.capture_rate.config.sections import Mortality
from sefra_cli.methods.capture_rate.posterior import Posterior, draw_by_record
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.random import draw_prior, stream

Totals = dict[str, np.ndarray]  # by quantity: draw × row of the results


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
        blocks = [pieces.iloc[block] for block in self.posterior.blocks(len(pieces))]
        shape = len(self.posterior.draws), len(self.layout.rows)
        totals: Totals = {}
        for block, (cells, drawn) in zip(blocks, map_in_order(self._block, blocks), strict=True):
            on_progress(block.index[-1])
            for quantity, by_cell in drawn.items():
                if quantity not in totals:
                    totals[quantity] = np.zeros(shape, order="F")
                for place, rows in enumerate(self.layout.rows_of_cell[cells]):
                    totals[quantity][:, rows] += by_cell[:, place, np.newaxis]
        return totals

    def _block(self, pieces: pd.DataFrame) -> tuple[np.ndarray, Totals]:
        """Return the cells of these pieces, and each quantity as draw × cell.

        Poisson counts add up, so they are drawn for each cell and not for each piece.
        """
        posterior = self.posterior
        rng = stream(posterior.seed, "totals", pieces["fishing_year"].iloc[0], str(pieces.index[0]))
        records, effort, observed_effort, caught, cell = (
            pieces[name].to_numpy()
            for name in ("record", "effort", "observed_effort", "captures", "cell")
        )
        starts = np.flatnonzero(np.diff(cell, prepend=-1))
        rate = posterior.interaction_rate(records)

        def by_cell(values: np.ndarray) -> np.ndarray:
            # Several times faster than `add.reduceat`.
            parts = np.split(values, starts[1:], axis=-1)
            return np.array([part.sum(axis=-1) for part in parts]).T

        def draw_interaction_mean(effort: np.ndarray) -> np.ndarray:
            fished = effort > 0
            means = np.zeros_like(rate)
            means[:, fished] = posterior.draw_intensity(rate[:, fished], effort[fished], rng)
            return by_cell(means)

        def draw_count(mean: np.ndarray) -> np.ndarray:
            return draw_by_record(draw_poisson, mean, rng=rng)

        piece_retention = posterior.retention(records) if posterior.has_devices else 1.0
        self.mean_rate[pieces.index] = equations.captures(rate, piece_retention).mean(axis=0)
        retention = posterior.retention(records[starts])
        unobserved = draw_interaction_mean(np.maximum(effort - observed_effort, 0))
        captures = by_cell(caught) + draw_count(equations.captures(unobserved, retention))
        replicated = draw_interaction_mean(observed_effort)
        interactions = by_cell(rate * effort)
        totals = {
            "captures": captures,
            "fitted_captures": draw_count(equations.captures(replicated, retention)),
            "expected_interactions": interactions,
        }
        if posterior.has_devices:
            # Where many were landed, more were let out too.
            observed = by_cell(
                posterior.draw_intensity_given(caught, piece_retention, rate, observed_effort, rng)
            )
            exclusions = draw_count(equations.exclusions(unobserved + observed, retention))
            p_dead = np.empty_like(retention)
            for place, rule in enumerate(pieces["mortality_rule"].to_numpy()[starts]):
                p_dead[:, place] = self._share_of_exclusions(rule, retention[:, place])
            dead_exclusions = draw_by_record(rng.binomial, exclusions, p_dead)
            totals["exclusions"] = exclusions
            totals["attributed_mortality"] = captures + dead_exclusions
            totals["expected_mortality"] = equations.attributed_mortality(
                interactions, retention, p_dead
            )
        return cell[starts], totals

    def _share_of_exclusions(self, name: str, retention: np.ndarray) -> np.ndarray:
        """Return the share that count as dead by this rule. One draw of it serves every year."""
        if not name:
            return np.ones(len(retention))
        rule = self.mortality[name]
        prior = rule.share_of_exclusions or rule.share_of_interactions
        assert prior
        share = draw_prior(prior, len(retention), stream(self.posterior.seed, "mortality", name))
        if rule.share_of_exclusions:
            return share
        return equations.share_of_exclusions(share, retention)
