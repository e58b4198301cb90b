"""Sets saved as a dictionary of batched arrays: rl4co's, RouteFinder's, POMO's and others.

Shapes are written with B for instances and n for nodes or customers.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..common.errors import InputError, OtherContent, prefix_errors
from ..problems.base import Instance
from ..problems.routing.routes import split_routes
from ..problems.tsp.problem import TSP
from .containers.source import Format, Reading, Source, certain_if
from .loads import cvrp_of, is_whole
from .solutions.own import OwnSolutions, with_library_cost
from .solutions.sets import VISITS_KEYS

# With these values, RouteFinder's other constraints are switched off.
_SWITCHED_OFF = {
    "demand_backhaul": 0,
    "service_time": 0,
    "open_route": 0,
    "distance_limit": np.inf,
    "num_depots": 1,
}
# These matter only together with a constraint above, or not at all.
_HARMLESS = ("speed", "backhaul_class", "cost", "costs", "name", "names", "seed")
# BQ-NCO's and Learning to Delegate's notes on their solutions.
_OF_SOLUTIONS = ("reorder", "remaining_capacities", "via_depots", "dists", "times")


class _Batch:
    """A file's arrays with the same first axis. It keeps track of which have been used."""

    def __init__(self, source: Source, points_key: str) -> None:
        if not isinstance(source.data, Mapping) or points_key not in source.data:
            raise InputError(f"has no array {points_key!r}; see `easbench list formats`")
        self.source, self.unused = source, dict(source.data)
        points = self._array(points_key)
        self._single = points.ndim == 2
        self.points = points[None] if self._single else points
        if self.points.ndim != 3 or self.points.shape[2] != 2 or not self.points.size:
            raise InputError(f"{points_key} has shape {points.shape}, where [B, n, 2] is needed")

    def rows(self, key: str, *widths: int) -> np.ndarray | None:
        """The array `key` as [B, width], for one of `widths` if any are given; None if absent."""
        if key not in self.unused:
            return None
        array, count = self._array(key), len(self.points)
        if array.size == 1:
            array = np.broadcast_to(array.reshape(1), (count, 1))
        elif self._single:
            array = array[None]
        if len(array) != count or (widths and array.size // count not in widths):
            raise InputError(
                f"{key} has shape {array.shape}, which does not fit points of shape "
                f"{self.points.shape}; correct it"
            )
        return array.reshape(count, array.size // count)

    def with_depot(self, depots: np.ndarray | None, demands: np.ndarray) -> np.ndarray:
        """The points [B, n + 1, 2], with the depot first."""
        if depots is None:
            return self.points
        if np.array_equal(self.points[:, 0], depots) and (
            demands.shape[1] < self.points.shape[1] or not demands[:, 0].any()
        ):
            return self.points
        return np.concatenate([depots[:, None], self.points], axis=1)

    def tsps(self) -> Reading:
        """The points as TSP instances."""
        return self._reading(
            TSP(name=str(index), coordinates=points) for index, points in enumerate(self.points)
        )

    def cvrps(self, points: np.ndarray, demands: np.ndarray, capacities: np.ndarray) -> Reading:
        """The CVRP instances of `points` [B, n + 1, 2], `demands` [B, n or n + 1] and [B, 1]."""
        if demands.shape[1] == points.shape[1] - 1:
            demands = np.pad(demands, ((0, 0), (1, 0)))
        return self._reading(
            cvrp_of(str(index), points[index], demands[index], capacities[index, 0])
            for index in range(len(points))
        )

    def _array(self, key: str) -> np.ndarray:
        value = self.unused.pop(key)
        array = np.array(value) if isinstance(value, int | float) else value
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufb":
            raise InputError(f"{key} is not an array of numbers; save it as one")
        return array

    def _reading(self, instances: Iterator[Instance]) -> Reading:
        key = next((key for key in VISITS_KEYS if key in self.unused), "")
        solutions, costs, own = self.rows(key), self.rows("tour_lens", 1), OwnSolutions()
        if unknown := [repr(str(key)[:40]) for key in self.unused if key not in _HARMLESS]:
            raise OtherContent(
                f"{', '.join(unknown[:6])} may change the problem and is not supported; "
                "remove it to solve the plain one"
            )

        def described() -> Iterator[Instance]:
            for index in range(len(self.points)):
                with prefix_errors(f"instance {index}"):
                    instance = next(instances)
                if solutions is not None and is_whole(solutions[index]).all():
                    visits = solutions[index].astype(int).tolist()
                    is_tour = instance.problem == "tsp"
                    solution = visits[: instance.size] if is_tour else split_routes(visits)
                    instance = own.attach(instance, solution if any(visits) else None)
                elif costs is not None:
                    instance = with_library_cost(instance, float(costs[index, 0]))
                yield instance

        found = self.source.take(described())
        ignored = [f"ignored {', '.join(self.unused)}"] if self.unused else []
        return Reading(found, [*own.notes(), *ignored])


def _has(source: Source, key: str) -> bool:
    return isinstance(source.data, Mapping) and key in source.data


def _multiplied(fractions: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Whole demands [B, n] from their `fractions` of `capacities` [B, 1]."""
    demands = fractions.astype(np.float64) * capacities
    if not is_whole(demands).all():
        raise InputError(
            "the demands are fractions, but not of whole loads at the capacity given; save "
            "whole demands, or a capacity of 1"
        )
    return np.rint(demands)


def _read_rl4co(source: Source) -> Reading:
    batch = _Batch(source, "locs")
    count, size = batch.points.shape[:2]
    demands = batch.rows("demand", size - 1, size, size + 1)
    if demands is None:
        return batch.tsps()
    depots, capacities = batch.rows("depot", 2), batch.rows("capacity", 1)
    if depots is None and demands.shape[1] == size and demands[:, 0].any():
        raise InputError("has demands but no depot; add the array 'depot'")
    points = batch.with_depot(depots, demands)
    divided = demands.max(initial=0) <= 1 and not is_whole(demands).all()
    if capacities is None and not divided:
        raise InputError("has whole demands but no capacity; add the array 'capacity'")
    if capacities is None or not divided or (capacities == 1).all():
        return batch.cvrps(
            points, demands, np.ones((count, 1)) if capacities is None else capacities
        )
    reading = batch.cvrps(points, _multiplied(demands, capacities), capacities)
    reading.notes.append("took the demands as already divided by the capacity")
    return reading


def _read_routefinder(source: Source) -> Reading:
    batch = _Batch(source, "locs")
    size = batch.points.shape[1]
    plain = _SWITCHED_OFF | {"time_windows": np.inf}
    for key, value in plain.items():
        if (rows := batch.rows(key)) is not None:
            settings = rows[:, 1::2] if key == "time_windows" else rows
            if (settings != value).any():
                raise OtherContent(f"{key} changes the problem; only the plain CVRP is supported")
    demands, capacities = (
        batch.rows("demand_linehaul", size - 1, size),
        batch.rows("vehicle_capacity", 1),
    )
    original = batch.rows("capacity_original", 1)
    if demands is None or capacities is None:
        raise InputError("needs the arrays 'demand_linehaul' and 'vehicle_capacity'; add them")
    if original is not None and (capacities == 1).all():
        demands, capacities = _multiplied(demands, original), original
    return batch.cvrps(batch.points, demands, capacities)


def _read_pomo(source: Source) -> Reading:
    batch = _Batch(source, "node_xy")
    count, size = batch.points.shape[:2]
    demands = batch.rows("node_demand", size)
    if demands is None:
        return batch.tsps()
    depots, capacities = batch.rows("depot_xy", 2), batch.rows("capacity", 1)
    if depots is None:
        raise InputError("has demands but no depot; add the array 'depot_xy'")
    points = np.concatenate([depots[:, None], batch.points], axis=1)
    if capacities is not None and is_whole(demands).all():
        return batch.cvrps(points, demands, capacities)
    reading = batch.cvrps(points, demands, np.ones((count, 1)))
    reading.notes.append("recovered whole demands from fractions of the capacity")
    return reading


def _read_nodes(source: Source, points_key: str) -> Reading:
    """The depot is the first of the points. BQ-NCO repeats the first point at the end."""
    batch = _Batch(source, points_key)
    size = batch.points.shape[1]
    for key in _OF_SOLUTIONS:
        # With three axes, it would be a matrix of distances or times.
        if getattr(batch.unused.get(key), "ndim", 0) < 3:
            batch.unused.pop(key, None)
    demands, capacities = batch.rows("demands", size), batch.rows("capacities", 1)
    if (demands is None) != (capacities is None):
        raise InputError("needs both of the arrays 'demands' and 'capacities'; add the other")
    is_closed = size > 1 and np.array_equal(batch.points[:, 0], batch.points[:, -1])
    if is_closed and (demands is None or not demands[:, -1].any()):
        batch.points = batch.points[:, :-1]
    if demands is None or capacities is None:
        return batch.tsps()
    return batch.cvrps(batch.points, demands[:, : batch.points.shape[1]], capacities)


ROUTEFINDER = Format(
    "routefinder",
    "RouteFinder's .npz, with `demand_linehaul`, if it is a plain CVRP.",
    lambda source: certain_if(_has(source, "demand_linehaul")),
    _read_routefinder,
)
RL4CO = Format(
    "rl4co",
    "rl4co's .npz: `locs`, and for a CVRP `depot`, `demand` and `capacity`.",
    lambda source: certain_if(_has(source, "locs")),
    _read_rl4co,
)
POMO = Format(
    "pomo",
    "POMO's .pt: `depot_xy`, `node_xy`, and `node_demand` as fractions of the capacity.",
    lambda source: certain_if(_has(source, "node_xy")),
    _read_pomo,
)
BQ_NCO = Format(
    "bq-nco",
    "BQ-NCO's .npz: `coords`, which end with their first point, `tour_lens`, and for a CVRP "
    "`demands` and `capacities`.",
    lambda source: certain_if(_has(source, "coords")),
    lambda source: _read_nodes(source, "coords"),
)
DELEGATE = Format(
    "delegate",
    "Learning to Delegate's .npz: `nodes` with the depot first, `demands`, `capacities` and "
    "`routes`.",
    lambda source: certain_if(_has(source, "nodes") and _has(source, "demands")),
    lambda source: _read_nodes(source, "nodes"),
)
