"""The proper conditional autoregressive prior (Gelfand & Vounatsou 2003), for `car.stan`.

The precision is (neighbours − correlation × adjacency) ÷ sd². A cell with no neighbour counts as
having one, so its effect is independent, with that sd.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Car:
    size: int
    edges: np.ndarray  # a row for each pair of neighbours

    @cached_property
    def adjacency(self) -> np.ndarray:
        one_way = np.zeros((self.size, self.size))
        np.add.at(one_way, tuple(self.edges.T), 1)
        return one_way + one_way.T

    @cached_property
    def neighbours(self) -> np.ndarray:
        return np.maximum(self.adjacency.sum(axis=1), 1)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        root = np.sqrt(self.neighbours)
        return np.linalg.eigvalsh(self.adjacency / np.outer(root, root)).clip(-1, 1)

    def precision(self, sd: float, correlation: float) -> np.ndarray:
        return (np.diag(self.neighbours) - correlation * self.adjacency) / sd**2

    def log_determinant(self, sd: float, correlation: float) -> float:
        """Return the log determinant of the precision, up to a constant."""
        return float(np.log1p(-correlation * self.eigenvalues).sum() - 2 * self.size * np.log(sd))

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_edges": len(self.edges),
            "edge_from": self.edges[:, 0] + 1,
            "edge_to": self.edges[:, 1] + 1,
            "neighbours": self.neighbours,
            "eigenvalues": self.eigenvalues,
        }
