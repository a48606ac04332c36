"""Draw each year's totals: the observed captures, and what the model gives for the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.methods.capture_rate import equations
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import Mortality
from sefra_cli.methods.capture_rate.design import levels_in_order
from sefra_cli.methods.capture_rate.posterior import Posterior, draw_by_record
from sefra_cli.methods.capture_rate.tables import SUMMED
from sefra_cli.pipeline.compact import as_text
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.random import draw_prior, stream

Totals = dict[str, np.ndarray]  # by quantity: draw × row of the results
_MOST_ROWS = 2000  # each holds every draw of every quantity


@dataclass(frozen=True)
class Layout:
    """The rows that totals are given for, and the effort that adds up to each.

    A cell is effort with one device and mortality rule that every breakdown keeps together.
    A piece is the part of a cell that has one rate in one year.
    """

    rows: pd.DataFrame  # a column for each that a breakdown names; the first row is the total
    pieces: pd.DataFrame  # in order of year and `cell`, with a `record` that has their rate
    rows_of_cell: np.ndarray  # cell × breakdown
    same_rate: np.ndarray  # for each record, the one that stands for it among the pieces


def lay_out(events: pd.DataFrame, records: pd.DataFrame, config: CaptureRateConfig) -> Layout:
    names = list(dict.fromkeys(chain(*config.breakdowns)))
    same_rate = records["record"].to_numpy()
    if all(equations.FAMILIES[name].adds_up for name in config.model.families):
        rate_columns = records.columns.difference(
            ["record", "block", "events", *SUMMED], sort=False
        )
        same_rate = records.groupby(list(rate_columns))["record"].transform("first").to_numpy()
    events = events.assign(record=same_rate[events["record"]])
    cell_keys = [*names, "device", "mortality_rule"]
    pieces = events.groupby(["fishing_year", *cell_keys, "record"], as_index=False)[SUMMED].sum()
    pieces = as_text(pieces)
    for name in ("effort", "observed_effort"):
        pieces[name] = to_eleven_figures(pieces[name].to_numpy())
    pieces["cell"] = pieces.groupby(cell_keys).ngroup()
    cells = pieces.drop_duplicates("cell").sort_values("cell")

    rows, rows_of_cell = pd.DataFrame(ALL, [0], names), [np.zeros(len(cells), int)]
    for by in config.breakdowns:
        ordered = pd.DataFrame({name: _as_ordered(cells, name, config) for name in by})
        groups = ordered.groupby(by, observed=True)
        rows_of_cell.append(len(rows) + groups.ngroup().to_numpy())
        levels = groups.size().index.to_frame(index=False).astype("str")
        rows = pd.concat([rows, levels.reindex(columns=names, fill_value=ALL)], ignore_index=True)
    if len(rows) > _MOST_ROWS:
        cause = f"these make {len(rows):,} rows for each year, and the most is {_MOST_ROWS:,}."
        remedy = "Ask for fewer combinations. For a number, name a term of type `bins`."
        raise refusal("predict.breakdowns", cause, remedy, "too_large")
    return Layout(rows, pieces, np.column_stack(rows_of_cell), same_rate)


def _as_ordered(cells: pd.DataFrame, name: str, config: CaptureRateConfig) -> pd.Categorical:
    if config.is_bins(name):
        return pd.Categorical(cells[name], config.all_terms[name].bin_labels())
    return pd.Categorical(cells[name], levels_in_order(cells[name]))


@dataclass
class Predictor:
    posterior: Posterior
    layout: Layout
    mortality: dict[str, Mortality]
    captures_only: bool = False

    def __post_init__(self) -> None:
        # For each piece, the posterior mean of its captures per unit of effort.
        self.mean_rate = np.zeros(len(self.layout.pieces))

    def totals_in(self, year: str, on_progress: Callable[[int], None]) -> Totals:
        pieces = self.layout.pieces[self.layout.pieces["fishing_year"] == year]
        blocks = [pieces.iloc[block] for block in self.posterior.blocks(len(pieces))]
        shape = len(self.posterior.draws), len(self.layout.rows)
        totals: Totals = {}
        for block, (cells, drawn) in zip(
            blocks, map_in_order(self._draw_block, blocks), strict=True
        ):
            on_progress(block.index[-1])
            for quantity, by_cell in drawn.items():
                if quantity not in totals:
                    totals[quantity] = np.zeros(shape, order="F")
                for index, rows in enumerate(self.layout.rows_of_cell[cells]):
                    totals[quantity][:, rows] += by_cell[:, index, np.newaxis]
        return totals

    def _draw_block(self, pieces: pd.DataFrame) -> tuple[np.ndarray, Totals]:
        """Return the cells of these pieces, and each quantity as draw × cell.

        Poisson counts add up, so they are drawn for each cell and not for each piece.
        """
        posterior = self.posterior
        rng = stream(posterior.seed, "totals", pieces["fishing_year"].iloc[0], str(pieces.index[0]))
        records, effort, observed_effort, observed_captures, cell = (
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
            means[:, fished] = posterior.draw_intensity(
                rate[:, fished], effort[fished], rng, records[fished]
            )
            return by_cell(means)

        def draw_count(mean: np.ndarray) -> np.ndarray:
            return mean if posterior.is_of_weights else draw_by_record(draw_poisson, mean, rng=rng)

        piece_retention = posterior.retention(records) if posterior.has_devices else 1.0
        self.mean_rate[pieces.index] = equations.captures(rate, piece_retention).mean(axis=0)
        retention = posterior.retention(records[starts])
        unobserved = draw_interaction_mean(np.maximum(effort - observed_effort, 0))
        captures = by_cell(observed_captures) + draw_count(
            equations.captures(unobserved, retention)
        )
        if self.captures_only:
            return cell[starts], {"captures": captures}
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
                posterior.draw_intensity_given(
                    observed_captures, piece_retention, rate, observed_effort, rng
                )
            )
            exclusions = draw_count(equations.exclusions(unobserved + observed, retention))
            p_dead = np.empty_like(retention)
            for index, rule in enumerate(pieces["mortality_rule"].to_numpy()[starts]):
                p_dead[:, index] = self._share_of_exclusions(rule, retention[:, index])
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
