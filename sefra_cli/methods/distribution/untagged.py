"""Animals that were not tagged, and that may go where no tagged animal went.

Reweighting the tagged animals can never put density in a place that they all missed. So each draw
of a map also has a few animals like the tagged ones, whose ranges lie elsewhere.
"""

import numpy as np
from scipy import ndimage

from sefra_cli.methods.distribution.equations import reference_bandwidth, untagged_centre


class Untagged:
    """Makes the map of a new animal: that of a tagged one, moved to a new centre."""

    def __init__(
        self, counts: np.ndarray, colony: np.ndarray, position: np.ndarray, is_habitat: np.ndarray
    ) -> None:
        """`counts` is animal × cell, and `position` has each cell's column and row."""
        self.counts, self.colony, self.is_habitat = counts, colony, is_habitat
        self.position = (position - position.min(axis=0)).astype(int)
        self.centres = counts @ self.position / counts.sum(axis=1, keepdims=True)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a new animal's share of its time in each cell."""
        animal = rng.integers(len(self.counts))
        visited = np.flatnonzero(self.counts[animal])
        places, counts = self.position[visited], self.counts[animal, visited]
        fellows = self.centres[self.colony == self.colony[animal]]
        moved = places + np.round(untagged_centre(fellows, rng) - self.centres[animal]).astype(int)
        bandwidth = reference_bandwidth(places, counts) if len(places) > 1 else 0
        use = self._smoothed(moved, counts, max(bandwidth, 0.5))
        # What is moved onto land, off the map or out of the habitat stays where it was.
        lost = max(0, 1 - use.sum() / counts.sum())
        return use / counts.sum() + lost * self.counts[animal] / counts.sum()

    def _smoothed(self, places: np.ndarray, counts: np.ndarray, bandwidth: float) -> np.ndarray:
        use = np.zeros(self.position.max(axis=0) + 1)
        is_on_grid = ((places >= 0) & (places < use.shape)).all(axis=1)
        use[tuple(places[is_on_grid].T)] = counts[is_on_grid]
        use = ndimage.gaussian_filter(use, bandwidth, mode="constant")
        return use[tuple(self.position.T)] * self.is_habitat
