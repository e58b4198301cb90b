"""The nodes of a routing instance, and the distances between them."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...common.errors import Infeasible, InputError
from ...common.words import counted, counted_range
from ..base import MAX_NODES, Instance, numeric_array
from .metrics import METRICS, geo_degrees

# A node's index, or an array or list of them.
Nodes = int | np.integer | np.ndarray | list[int]
_DISTANCE_NAMES = {"EUC_2D": "Euclidean distances", "HAVERSINE": "great-circle kilometres"}
# On more nodes than the first, `eas-decompose` beats `eas-ls`. On more than the second, `eas-ls`
# hardly improves on its start.
_MAX_WHOLE_NODES, _MAX_SEARCHED_NODES = 400, 1200
_MAX_EMBEDDED_NODES = 600


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing(Instance):
    """Nodes with symmetric distances, from `coordinates` and a `metric` or from a `matrix`."""

    coordinates: np.ndarray | None = None
    matrix: np.ndarray | None = None
    metric: str = "EUC_2D"
    # Whether the metric's TSPLIB rounding applies.
    rounded: bool = False
    # Where the nodes of a `matrix` lie, [node, 2], if that is known. No distance depends on it.
    positions: np.ndarray | None = None
    # What `n` counts, in the singular.
    _counted: ClassVar[str] = "node"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.coordinates is None) == (self.matrix is None):
            raise InputError("give either coordinates or a distance matrix")
        if self.matrix is not None:
            self._set(matrix=_checked_matrix(self.matrix), metric="EXPLICIT", rounded=False)
        elif self.metric not in METRICS:
            raise InputError(f"unknown metric {self.metric!r}; use one of {', '.join(METRICS)}")
        else:
            points = numeric_array(self.coordinates, "coordinates")
            dimensions = METRICS[self.metric].dimensions
            if points.ndim != 2 or points.shape[1] != dimensions:
                raise InputError(f"{self.metric} needs {dimensions} coordinates for each node")
            self._set(coordinates=points)
        if not 1 <= self.size <= MAX_NODES:
            raise InputError(f"{self.size:,} nodes: an instance must have 1 to {MAX_NODES:,}")
        if self.positions is not None:
            positions = numeric_array(self.positions, "positions")
            if self.matrix is None or positions.shape != (self.size, 2):
                raise InputError("positions go with a matrix, and are two numbers for each node")
            self._set(positions=positions)

    @property
    def size(self) -> int:
        """The number of nodes, depot included."""
        nodes = self.coordinates if self.matrix is None else self.matrix
        assert nodes is not None
        return len(nodes)

    def distance(self, origins: Nodes, targets: Nodes) -> np.ndarray:
        """The distances from `origins` to `targets`; arrays of indices broadcast."""
        if self.matrix is not None:
            return self.matrix[origins, targets]
        assert self.coordinates is not None
        metric = METRICS[self.metric]
        lengths = metric.exact(self.coordinates[origins], self.coordinates[targets])
        if self.rounded:
            lengths = metric.rounding(lengths)
        return np.where(np.equal(origins, targets), 0.0, lengths)

    def distances(self) -> np.ndarray:
        """A new [node, node] matrix of all distances."""
        nodes = np.arange(self.size)
        return self.distance(nodes[:, None], nodes)

    def plane(self) -> np.ndarray | None:
        """The nodes as [node, 2] points on a map, or None if they lie on none."""
        if self.coordinates is None:
            return self.positions
        if self.coordinates.shape[1] != 2:
            return None
        if self.metric not in ("GEO", "HAVERSINE"):
            return self.coordinates
        degrees = geo_degrees(self.coordinates) if self.metric == "GEO" else self.coordinates
        latitude, longitude = degrees.T
        return np.stack([longitude * np.cos(np.radians(latitude.mean())), latitude], axis=1)

    @classmethod
    def describe(cls, instances: Sequence[Self]) -> str:
        """The number and sizes of these `instances`, and how their distances are measured."""
        count = counted(len(instances), f"{cls.title} instance")
        sizes = counted_range([one.n for one in instances], cls._counted)
        distances = dict.fromkeys(one._describe_distances() for one in instances)
        return f"{count} of {sizes}, {' or '.join(distances)}"

    def doubts(self) -> list[str]:
        """A warning that rounding distorts distances, if neighbours are under one unit apart."""
        if not self.rounded or self.size < 3 or self.metric.startswith(("GEO", "HAV", "XRAY")):
            return []
        if not 0 < np.ptp(np.asarray(self.coordinates), axis=0).max() < math.sqrt(self.size):
            return []
        return ["its points are so close that rounding distorts them; --rounding none avoids that"]

    def with_rounding(self, rounded: bool) -> Self:
        """The instance with `rounded` distances or exact ones. A change drops its reference."""
        if self.matrix is not None or self.rounded == rounded:
            return self
        return dataclasses.replace(self, rounded=rounded, reference=None)

    def float32_key(self) -> bytes | None:
        """Its data in float32, in which rl4co and POMO save the generated sets."""
        if self.metric != "EUC_2D" or self.rounded:
            return None
        arrays = (part for part in self._content() if isinstance(part, np.ndarray))
        return b"".join(array.astype(np.float32).tobytes() for array in arrays)

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """EAS for points in the plane, or else `ortools`. The fallback needs no distance matrix."""
        if timed and self.plane() is not None and self.size > _MAX_WHOLE_NODES:
            return "eas-decompose", "nearest-neighbour"
        searched = self.plane() is not None and self.size <= _MAX_SEARCHED_NODES
        return "eas-ls" if searched else "ortools", "nearest-neighbour"

    def drawing(self) -> dict[str, Any] | None:
        """The points to draw; None for a large matrix that has none."""
        points = self.plane()
        if points is None and self.size <= _MAX_EMBEDDED_NODES:
            points = _embedded(self.distances())
        elif points is None and self.coordinates is not None:
            points = self.coordinates[:, :2]
        return None if points is None else {"points": points.tolist()}

    def _describe_distances(self) -> str:
        if self.matrix is not None:
            return "distances from a matrix"
        if self.metric == "DIMACS" and self.rounded:
            return "distances cut to one decimal"
        metric = "EUC_2D" if self.metric == "DIMACS" else self.metric
        name = _DISTANCE_NAMES.get(metric, f"{metric} distances")
        return f"{'rounded' if self.rounded else 'unrounded'} {name}"

    def _content(self) -> Iterable[str | np.ndarray]:
        yield f"{self.metric} {self.rounded}"
        yield from (part for part in (self.coordinates, self.matrix) if part is not None)

    def _cycle_length(self, nodes: list[int]) -> float:
        # fsum makes the value independent of where the cycle starts and which way it runs.
        return math.fsum(self.distance(np.array(nodes), np.array(nodes[1:] + nodes[:1])).tolist())


def _embedded(distances: np.ndarray) -> np.ndarray:
    """Points whose distances resemble these, by classical multidimensional scaling."""
    squares = distances**2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    axes = (vectors * np.sqrt(values.clip(min=0)))[:, ::-1]
    return np.pad(axes, ((0, 0), (0, 1)))[:, :2]


def _checked_matrix(values: object) -> np.ndarray:
    matrix = numeric_array(values, "distances")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError("the distance matrix must be square")
    np.fill_diagonal(matrix, 0.0)
    if (matrix < 0).any():
        raise InputError("the distance matrix has a negative entry; correct it")
    if not np.array_equal(matrix, matrix.T):
        row, column = np.argwhere(matrix != matrix.T)[0] + 1
        raise InputError(
            f"the distance matrix is asymmetric (row {row}, column {column}); "
            "only symmetric instances are supported"
        )
    return matrix


def require_each_once(visits: list[int], expected: range, what: str) -> None:
    """Raise Infeasible, calling a node `what`, unless `visits` are the `expected` in some order."""
    if len(visits) == len(expected) and set(visits) == set(expected):
        return
    counts = Counter(visits)
    numbering = f"(counting from {expected.start})"
    for node, count in counts.items():
        if node not in expected:
            raise Infeasible(f"there is no {what} {node} {numbering}")
        if count > 1:
            raise Infeasible(f"{what} {node} {numbering} is visited {count} times")
    absent = next(node for node in expected if node not in counts)
    raise Infeasible(f"{what} {absent} {numbering} is not visited")
