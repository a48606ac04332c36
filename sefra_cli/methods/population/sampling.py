"""Two ways to make the fit fast. Neither changes the posterior.

Layers sum over the unseen paths between sightings. They follow only the states that lie on some
path from a release to one of its resightings. All releases advance together, a year of lag at a
time, so the work depends on the kinds of history and not on the number of animals.

A Laplace approximation gives Stan a scale on which the parameters are near standard normal.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.fitting.laplace import Likelihood, around_mode, find_mode, normal_priors
from sefra_cli.fitting.stan_priors import from_unbounded, prior_matrix, started_near
from sefra_cli.methods.population import equations
from sefra_cli.methods.population.demography import Demography
from sefra_cli.methods.population.model import Model
from sefra_cli.stats.random import prior_quantile

_RELEASE = ["year", "start"]
_NODE = [*_RELEASE, "state"]
_NUDGE = 1e-6  # for slopes by finite differences
_POINTS_AT_ONCE = 150
_SEARCHES = 3  # for the mode, each with better sds
_SD_UPDATES = 8  # after each search


@dataclass(frozen=True)
class Layer:
    """The nodes at one lag. A node is a release in one state; those with resightings come first.

    The weights are the chances of each year's steps; then the same for an animal that was not
    seen in that year; then 0.
    """

    source: np.ndarray  # node × way in: a node of the layer before
    weight: np.ndarray  # node × way in: an index among the weights
    resighted: pd.DataFrame  # with `count`, and the year and state of the resighting


def layers_of(model: Model) -> list[Layer]:
    resighted, n_steps = model.releases[model.releases["lag"] > 0], len(model.life.steps)
    n_chances = len(model.years) * n_steps
    ways, nodes = _ways_and_nodes(model.life, resighted)
    layers = []
    for lag, ways_in in ways.items():
        cell = ways_in["node"], ways_in.groupby("node").cumcount()
        source = np.zeros((len(nodes[lag]), cell[1].max() + 1), int)
        weight = np.full(source.shape, 2 * n_chances)
        weight[cell] = (ways_in["year"] + lag - 1) * n_steps + ways_in["step"]
        if lag > 1:
            weight[cell] += n_chances  # the animal was not seen in the year before
            before = pd.MultiIndex.from_frame(ways_in[[*_RELEASE, "before"]])
            source[cell] = pd.MultiIndex.from_frame(nodes[lag - 1]).get_indexer(before)
        seen = resighted[resighted["lag"] == lag]
        layers.append(Layer(source, weight, seen.assign(year=seen["year"] + lag)))
    return layers


def _ways_and_nodes(
    life: equations.Life, resighted: pd.DataFrame
) -> tuple[dict[int, pd.DataFrame], dict[int, pd.DataFrame]]:
    """Return, by lag, the steps that lie on a path to a resighting, and the nodes they reach."""
    steps = pd.DataFrame({"before": life.ends[0], "state": life.ends[1]}).reset_index(names="step")
    longest = resighted.groupby(_RELEASE, as_index=False)["lag"].max()
    ways, nodes = {}, {}
    # Forwards, take every step that a release could have taken.
    reached = resighted[_RELEASE].assign(state=resighted["start"]).drop_duplicates()
    for lag in range(1, max(resighted["lag"], default=0) + 1):
        followed = reached.merge(longest[longest["lag"] >= lag][_RELEASE])
        ways[lag] = followed.rename(columns={"state": "before"}).merge(steps)
        reached = ways[lag][_NODE].drop_duplicates()
    # Backwards, keep those that lead to a resighting.
    needed = reached[:0]
    for lag in reversed(ways):
        seen = resighted[resighted["lag"] == lag]
        nodes[lag] = pd.concat([seen[_NODE], needed]).drop_duplicates().reset_index(drop=True)
        ways[lag] = ways[lag].merge(nodes[lag].reset_index(names="node"))
        needed = ways[lag][[*_RELEASE, "before"]].set_axis(_NODE, axis=1)
    return ways, nodes


def m_array_chances(past: Demography, layers: list[Layer]) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of each cell of the m-array that holds animals, and their number."""
    life, releases, n_draws = past.model.life, past.model.releases, past.n_draws
    if releases.empty:
        return np.ones((n_draws, 0)), np.zeros(0)
    lost = releases[releases["lag"] == 0]
    never = 1 - equations.seen_again(life, past.chances, past.seen)[:, lost["year"], lost["start"]]
    resighted, animals = [np.zeros((n_draws, 0))], [lost["count"]]
    unseen = past.chances * (1 - past.seen[..., life.ends[0]])
    weights = np.vstack(
        [past.chances.reshape(n_draws, -1).T, unseen.reshape(n_draws, -1).T, np.zeros(n_draws)]
    )
    alive = np.ones((1, n_draws))
    for layer in layers:
        alive = (alive[layer.source] * weights[layer.weight]).sum(axis=1)
        cells = layer.resighted
        resighted.append(alive[: len(cells)].T * past.seen[:, cells["year"], cells["state"]])
        animals.append(cells["count"])
    return np.hstack([never, np.hstack(resighted)]), np.concatenate(animals)


@dataclass(frozen=True)
class Approximation:
    """The Laplace approximation. A point is the scalars, unbounded, and then the year effects."""

    model: Model
    layers: list[Layer]
    uses_counts: bool = True

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each point's log likelihood and predictions, and the predictions' weights.

        The weights are those at the first point. With the slopes, they give the information.
        """
        model, priors = self.model, list(self.model.parameters.scalars.values())
        scalars = np.column_stack(list(map(from_unbounded, priors, points.T)))
        past = Demography(model, scalars, points[:, len(priors) :])
        cell_chance, animals = m_array_chances(past, self.layers)
        chance = past.trial_chances()
        trials, successes = model.trials[["trials", "successes"]].to_numpy(float).T
        of_successes, of_failures = equations.breeding_log_likelihood(successes, trials, chance)
        total = equations.m_array_log_likelihood(animals, cell_chance) + of_successes + of_failures
        predictions = [np.log(cell_chance), special.logit(chance)]
        weights = [animals, trials * chance[0] * (1 - chance[0])]
        if self.uses_counts:
            mean, variance = past.expected_counts()
            nests = model.counts["nests"].to_numpy(float)
            total += equations.count_log_likelihood(nests, mean, variance)
            predictions.append(mean)
            weights.append(1 / variance[0])
        return total, np.hstack(predictions), np.concatenate(weights)

    def likelihood(self, point: np.ndarray) -> Likelihood:
        """Return the log likelihood at a point, its gradient, and the information."""
        points = point + _NUDGE * np.eye(len(point) + 1, len(point), -1)  # the first is not nudged
        batches = np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE))
        totals, predictions, weights = zip(*map(self.evaluate, batches), strict=True)
        total, prediction = np.concatenate(totals), np.concatenate(predictions)
        slopes = (prediction[1:] - prediction[0]) / _NUDGE * np.sqrt(weights[0])
        return total[0], (total[1:] - total[0]) / _NUDGE, slopes @ slopes.T

    def stan_data(self) -> dict[str, Any]:
        """Find the mode and the sds of the year effects, and return what Stan needs of them."""
        parameters = self.model.parameters
        priors, sd_priors = list(parameters.scalars.values()), list(parameters.sds.values())
        mean, precision = np.pad(normal_priors(priors), [(0, 0), (0, len(parameters.effects))])
        sd_labels = np.array([""] * len(priors) + list(parameters.effects.values()))
        # As sd × parameter: 1 for the year effects that have this sd.
        members = np.array([sd_labels == sd for sd in parameters.sds], float).reshape(-1, len(mean))
        sds = np.array([prior_quantile(prior, np.array(0.5)) for prior in sd_priors])
        tails = np.array([0.01, 0.99])
        limits = np.reshape([prior_quantile(prior, tails) for prior in sd_priors], (-1, 2))

        def prior_precision(sds: np.ndarray) -> np.ndarray:
            return np.diag(precision + sds**-2.0 @ members)

        # Counts come in last: from a poor start, a projection runs far from them.
        without_counts = replace(self, uses_counts=False)
        mode = find_mode(without_counts.likelihood, mean, mean, prior_precision(sds))[0]
        for _ in range(_SEARCHES if sd_priors else 0):
            mode, information = find_mode(self.likelihood, mode, mean, prior_precision(sds))
            pull_of_data = (information + prior_precision(sds)) @ mode - precision * mean
            for _ in range(_SD_UPDATES):  # MacKay's update, on the quadratic model
                covariance = np.linalg.inv(information + prior_precision(sds))
                mode = covariance @ (pull_of_data + precision * mean)
                n_informed = members.sum(axis=1) - members @ np.diag(covariance) / sds**2
                # Two more effects, of the prior's size, keep an uninformed sd where its prior is.
                sds = np.sqrt((members @ mode**2 + 2 * limits.prod(axis=1)) / (n_informed + 2))
                sds = sds.clip(*limits.T)
        mode, information = find_mode(self.likelihood, mode, mean, prior_precision(sds))
        is_free = [not prior.is_fixed for prior in priors] + [True] * len(parameters.effects)
        # Unequal weights keep the effects of different sds apart.
        apart = np.diag((1 + np.arange(len(sds))) / sds**2 @ members)
        return {
            "scalar_prior": prior_matrix(priors),
            "sd_prior": started_near(sd_priors, sds.tolist()).reshape(-1, 9),
            "precision_mode": sds**-2.0,
            **around_mode(mode, information + prior_precision(sds), is_free, apart, list(members)),
        }
