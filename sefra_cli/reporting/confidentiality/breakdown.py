"""Which parts of a map's cells may be shown, by fishery group and period.

An entry is one group's fishing in one cell and period. The report already gives two kinds of total:
of each group in each period, and of each cell that its maps show. Take those totals as the nodes of
a graph, and each withheld entry as an edge between the two totals that hold it. All that adding and
subtracting can then reveal is the sum of the edges that leave a set of nodes.

So nodes are joined into clusters wherever the edges between them have enough vessels. A sum that
splits a cluster is safe. A cluster with edges that leave it is loose, and more is withheld until
the sum of those edges follows from the report's own totals, so that nothing here adds to it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

NO_TOTAL = -1
_ROUNDS_TO_DOUBLE = 6  # a cluster that stays loose gives up more in each round, so that it ends


@dataclass(frozen=True)
class Entries:
    """Each array has a value for each entry. Totals are numbered from 0."""

    group_total: np.ndarray  # that of its group in its period
    cell_total: np.ndarray  # that of its cell in all periods; `NO_TOTAL` if no map shows it
    period_total: np.ndarray  # that of its cell in its period
    may_show: np.ndarray  # whether the maps of deaths show its cell
    worth: np.ndarray  # where there is a choice, the least is withheld
    fleet: pd.DataFrame  # an `entry` and a known `vessel`


def shown_entries(entries: Entries, min_vessels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return whether to show each entry, and whether to show its `period_total`."""
    if not (min_vessels and entries.may_show.any()):
        return entries.may_show, entries.may_show
    has_total = _shown_period_totals(entries, min_vessels)
    group, place = _nodes(entries, has_total)
    vessels = np.bincount(entries.fleet["entry"], minlength=len(group))
    is_shown = entries.may_show & (vessels >= min_vessels)
    rounds = 0
    while True:
        cluster, is_loose = _clusters(group, place, ~is_shown, entries.fleet, min_vessels)
        leaving = np.flatnonzero(is_shown & (cluster[group] != cluster[place]))
        ends = cluster[group[leaving]], cluster[place[leaving]]
        choices = pd.DataFrame(
            {
                "cluster": np.concatenate(ends),
                "rank": -np.bincount(cluster)[np.concatenate(ends[::-1])],
                "worth": np.tile(entries.worth[leaving], 2),
                "item": np.tile(leaving, 2),
            }
        )
        choices = choices[is_loose[choices["cluster"]]]
        if choices.empty:
            return is_shown, has_total
        # Groups go first, since most cells are safe once the groups are in one cluster.
        has_group = choices["cluster"].isin(cluster[group])
        is_shown[_cheapest(choices[has_group] if has_group.any() else choices, rounds)] = False
        rounds += 1


def _shown_period_totals(entries: Entries, min_vessels: int) -> np.ndarray:
    """Return whether each entry's `period_total` could be shown, were no entry shown."""
    total, fleet = entries.period_total, entries.fleet
    vessels = fleet["vessel"].groupby(total[fleet["entry"]]).nunique()
    worth = np.bincount(total, entries.worth)
    is_shown = np.isin(np.arange(len(worth)), vessels.index[vessels >= min_vessels])
    is_shown[total[~entries.may_show]] = False
    rounds = 0
    while True:
        group, place = _nodes(entries, is_shown[total])
        cluster, is_loose = _clusters(group, place, np.ones(len(total), bool), fleet, min_vessels)
        parts = pd.DataFrame({"cell": entries.cell_total, "cluster": cluster[place], "item": total})
        parts = parts[parts["cell"] != NO_TOTAL].drop_duplicates("item")
        # A loose cluster may hold a whole cell, whose total is known anyway, but no part of one.
        parts = parts[parts.groupby("cell")["cluster"].transform("nunique") > 1]
        loose = parts.loc[is_loose[parts["cluster"]], ["cell", "cluster"]].drop_duplicates()
        choices = loose.merge(parts.loc[is_shown[parts["item"]], ["cell", "item"]])
        if choices.empty:
            return is_shown[total]
        is_intact = ~choices["cell"].isin(parts["cell"][~is_shown[parts["item"]]])
        choices = choices.assign(rank=is_intact, worth=worth[choices["item"]])
        is_shown[_cheapest(choices, rounds)] = False
        rounds += 1


def _cheapest(choices: pd.DataFrame, rounds: int) -> np.ndarray:
    """Return the items that each cluster gives up in this round."""
    ordered = choices.sort_values(["rank", "worth", "item"])
    return ordered.groupby("cluster").head(2 ** (rounds // _ROUNDS_TO_DOUBLE))["item"].to_numpy()


def _nodes(entries: Entries, has_period_total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two ends of each entry: its group's total, and the least total of its place."""
    cells = entries.cell_total - NO_TOTAL
    place = np.where(has_period_total, cells.max() + 1 + entries.period_total, cells)
    return entries.group_total, entries.group_total.max() + 1 + place


def _joined(first: np.ndarray, second: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return a number for each node, which is the same for nodes that these edges connect."""
    edges = sparse.coo_array((np.ones(len(first)), (first, second)), (n_nodes, n_nodes))
    return connected_components(edges, directed=False)[1].astype(np.int64)


def _clusters(
    group: np.ndarray,
    place: np.ndarray,
    is_withheld: np.ndarray,
    fleet: pd.DataFrame,
    min_vessels: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's cluster, and whether each cluster is loose."""
    n_nodes = place.max() + 1
    cluster = np.arange(n_nodes)
    entry, vessel = fleet[is_withheld[fleet["entry"]]][["entry", "vessel"]].to_numpy().T
    while True:
        ends = np.sort([cluster[group[entry]], cluster[place[entry]]], axis=0)
        is_between = ends[0] != ends[1]
        entry, vessel = entry[is_between], vessel[is_between]
        vessels = pd.Series(vessel).groupby((ends[0] * n_nodes + ends[1])[is_between]).nunique()
        safe_pairs = vessels.index[vessels >= min_vessels].to_numpy()
        if not len(safe_pairs):
            break
        first, second = np.divmod(safe_pairs, n_nodes)
        cluster = _joined(first, second, n_nodes)[cluster]
    # Among clusters that edges connect, one's sum follows from the others'. That is the largest.
    connected = _joined(cluster[group[is_withheld]], cluster[place[is_withheld]], n_nodes)
    sizes = pd.Series(np.bincount(cluster, minlength=n_nodes))
    is_loose = np.ones(n_nodes, bool)
    is_loose[sizes.groupby(connected).idxmax()] = False
    return cluster, is_loose
