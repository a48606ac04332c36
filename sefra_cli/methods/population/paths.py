"""The chance of each cell of the m-array, as a sum over the unseen states on the way.

Only states that lie on some path from a release to one of its resightings are followed. All
releases advance together, a year of lag at a time, so the work depends on the kinds of history and
not on the number of animals.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.methods.population.equations import Life, seen_again

__all__ = ["Layer", "layers_of", "resighting_chances", "seen_again"]

_NODE = ["year", "start", "state"]


@dataclass(frozen=True)
class Layer:
    """A node is a release, in one state after this lag. Those with resightings come first."""

    source: np.ndarray  # node × way in: a node of the last layer
    weight: np.ndarray  # the same: a place in the weights
    resighted: pd.DataFrame  # with `count`, and the year and state of the resighting


def layers_of(life: Life, resighted: pd.DataFrame, years: int) -> list[Layer]:
    """`resighted` has year, start, lag, state and count.

    The weights are each year's steps; then those of animals that were not seen that year; then 0.
    """
    steps = pd.DataFrame({"before": life.ends[0], "state": life.ends[1]}).reset_index(names="step")
    nodes = resighted[["year", "start"]].drop_duplicates().assign(state=lambda each: each["start"])
    last_lag = resighted.groupby(["year", "start"], as_index=False)["lag"].max()
    edges = []
    for lag in range(1, resighted["lag"].max() + 1 if len(resighted) else 0):
        live = nodes.merge(last_lag[last_lag["lag"] >= lag][["year", "start"]])
        edges.append(live.rename(columns={"state": "before"}).merge(steps))
        nodes = edges[-1][_NODE].drop_duplicates()

    needed, kept = nodes[:0], list[tuple[pd.DataFrame, ...]]()
    for lag in range(len(edges), 0, -1):
        seen = resighted[resighted["lag"] == lag]
        nodes = pd.concat([seen[_NODE], needed]).drop_duplicates().reset_index(drop=True)
        own = edges[lag - 1].merge(nodes.reset_index(names="node"))
        kept.insert(0, (own, nodes, seen))
        needed = own[["year", "start", "before"]].set_axis(_NODE, axis=1)

    layers, size = [], years * len(steps)
    for lag, (own, nodes, seen) in enumerate(kept, 1):
        way = own.groupby("node").cumcount().to_numpy()
        source = np.zeros((len(nodes), way.max() + 1), int)
        weight = np.full(source.shape, 2 * size)
        if lag > 1:
            before = pd.MultiIndex.from_frame(own[["year", "start", "before"]])
            source[own["node"], way] = pd.MultiIndex.from_frame(kept[lag - 2][1]).get_indexer(
                before
            )
        weight[own["node"], way] = (
            (lag > 1) * size + (own["year"] + lag - 1) * len(steps) + own["step"]
        )
        layers.append(Layer(source, weight, seen.assign(year=seen["year"] + lag)))
    return layers


def resighting_chances(
    life: Life, layers: list[Layer], chances: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Draw × the layers' resightings. The arguments are draw × year × step or state."""
    unseen = chances * (1 - seen[..., life.ends[0]])
    weights = np.vstack(
        [*(v.reshape(len(v), -1).T for v in (chances, unseen)), np.zeros(len(seen))]
    )
    alive, found = np.ones((1, len(seen))), [np.zeros((len(seen), 0))]
    for layer in layers:
        alive = (alive[layer.source] * weights[layer.weight]).sum(axis=1)
        cells = layer.resighted
        found.append(alive[: len(cells)].T * seen[:, cells["year"], cells["state"]])
    return np.hstack(found)
