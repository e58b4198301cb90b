"""The beam search of GCN-BS (Joshi, Laurent and Bresson, 2019)."""

import numpy as np

from .kernels import beam_search as kernels
from .kernels.arrays import Candidates, Paths, node_sets

# Replaces a heat of zero, so that every path has a finite score.
_LEAST_HEAT = 1e-300


class PathBeam:
    """Paths from city 0, scored by the sum of their edges' log heat. A `search.Beam`."""

    dead_ends = 0

    def __init__(
        self, distances: np.ndarray, heat: np.ndarray, width: int, shortest: bool = True
    ) -> None:
        """`heat` [from, to] is directed. It returns the `shortest` tour, or the best scored."""
        self.width, self.entries, self.size = width, 1, len(distances)
        self._distances, self._shortest = distances, shortest
        self._log_heat = np.log(np.maximum(heat, _LEAST_HEAT))
        self._hottest = np.argsort(-self._log_heat, axis=1, kind="stable").astype(np.int16)
        self._paths, self._spare = (Paths.allocate(width, self.size) for _ in range(2))
        self._paths.unvisited[0] = node_sets(np.arange(self.size) > 0)

    def expand(self, first: int, out: Candidates, count: int, bound: float) -> tuple[int, int]:
        """Append moves to unvisited cities, as `Beam.expand` says."""
        return kernels.expand(
            self._log_heat, self._hottest, self._paths, first, self.entries, out, count, bound
        )

    def advance(self, kept: Candidates) -> np.ndarray:
        """Replace the paths by `kept`, in their order."""
        kernels.advance(self._distances, self._paths, kept, self._spare)
        self._paths, self._spare, self.entries = self._spare, self._paths, len(kept.scores)
        return np.arange(self.entries)

    def best(self) -> int:
        """The shortest closed tour, or else the best scored path, whose last edge has no score."""
        scores, costs, nodes, _ = (array[: self.entries] for array in self._paths)
        return int(np.argmin(costs + self._distances[nodes, 0] if self._shortest else -scores))
