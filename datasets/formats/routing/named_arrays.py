"""Sets saved as a dictionary of batched arrays: rl4co's, RouteFinder's, POMO's and others.

Shapes are written with B for instances and n for nodes or customers.
"""

from collections.abc import Callable

import numpy as np

from ...common.errors import InputError, OtherContent
from ...problems.base import Instance
from ...problems.routing.routes import split_routes
from ...problems.tsp.problem import TSP
from ..containers.source import Reading, Source, file_format
from ..other_problems import changes_the_problem, rule_of
from ..solutions.own import OwnSolutions, with_library_cost
from ..solutions.sets import VISITS_KEYS
from .loads import is_whole, routing_of

# An array with any other value stands for a rule that we lack.
_NEUTRAL = {"num_depots": ("several depots", 1), "grid_size": ("scaled grids", 1)}
_HARMLESS = ("cost", "costs", "name", "names", "seed")
# BQ-NCO's and Learning to Delegate's notes on their solutions.
_OF_SOLUTIONS = ("reorder", "remaining_capacities", "via_depots", "dists", "times")


class _Batch:
    """A file's arrays with the same first axis. It keeps track of which have been used."""

    def __init__(self, source: Source, points_key: str) -> None:
        if points_key not in source.arrays:
            raise InputError(f"has no array {points_key!r}; see `easbench list formats`")
        self.source, self.unused = source, dict(source.arrays)
        for key, (rule, neutral) in _NEUTRAL.items():
            if key in self.unused and (self._array(key) != neutral).any():
                raise changes_the_problem(key, rule)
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

    def by_node(self, key: str, size: int, width: int = 1) -> np.ndarray | None:
        """The array `key` as [B, size * width], with zeros for a depot that it leaves out."""
        rows = self.rows(key, (size - 1) * width, size * width)
        return None if rows is None else np.pad(rows, ((0, 0), (size * width - rows.shape[1], 0)))

    def depots(self, key: str) -> np.ndarray | None:
        """The array `key` as one point for each instance [B, 2]; None if absent."""
        if getattr(self.unused.get(key), "ndim", 0) == 3 and self.unused[key].shape[1] > 1:
            raise changes_the_problem(key, "several depots")
        return self.rows(key, 2)

    def tsps(self) -> Reading:
        """The points as TSP instances."""
        return self._reading(lambda name, at: TSP(name=name, coordinates=self.points[at]))

    def add_depots(self, depots: np.ndarray) -> None:
        """Put each of the `depots` [B, 2] before its instance's points."""
        self.points = np.concatenate([depots[:, None], self.points], axis=1)

    def cvrps(
        self, demands: np.ndarray, capacities: np.ndarray | None, **rules: np.ndarray | None
    ) -> Reading:
        """The points, depot first, with `demands` [B, n or n + 1] and `capacities` [B, 1] or 1.

        `rules` are further fields of a VRP, each with a row for every instance.
        """
        if demands.shape[1] == self.points.shape[1] - 1:
            demands = np.pad(demands, ((0, 0), (1, 0)))

        def instance(name: str, at: int) -> Instance:
            own = {key: rows[at].squeeze() for key, rows in rules.items() if rows is not None}
            if "time_windows" in own:
                own["time_windows"] = windows = own["time_windows"].reshape(-1, 2)
                # RouteFinder switches windows off by opening them for ever.
                if np.isinf(windows[:, 1]).all():
                    del own["time_windows"]
            if "time_windows" not in own:
                own.pop("service_times", None)
            capacity = 1 if capacities is None else capacities[at, 0]
            return routing_of(name, self.points[at], demands[at], capacity, **own)

        return self._reading(instance)

    def _array(self, key: str) -> np.ndarray:
        value = self.unused.pop(key)
        array = np.array(value) if isinstance(value, int | float) else value
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufb":
            raise InputError(f"{key} is not an array of numbers; save it as one")
        return array

    def _reading(self, build: Callable[[str, int], Instance]) -> Reading:
        key = next((key for key in VISITS_KEYS if key in self.unused), "")
        solutions, costs, own = self.rows(key), self.rows("tour_lens", 1), OwnSolutions()
        if unknown := [str(key)[:40] for key in self.unused if key not in _HARMLESS]:
            # rl4co's pickups and deliveries have a depot, and no demands.
            rule = "pickups and deliveries" if unknown == ["depot"] else rule_of(" ".join(unknown))
            raise OtherContent(
                f"{', '.join(map(repr, unknown[:6]))} may change the problem, and "
                f"{rule or 'such arrays'} are not supported here; remove them to solve the "
                "plain one"
            )

        def with_reference(name: str, at: int) -> Instance:
            instance = build(name, at)
            if solutions is not None and is_whole(solutions[at]).all():
                visits = solutions[at].astype(int).tolist()
                is_tour = isinstance(instance, TSP)
                solution = visits[: instance.size] if is_tour else split_routes(visits)
                return own.attach(instance, solution if any(visits) else None)
            return instance if costs is None else with_library_cost(instance, float(costs[at, 0]))

        reading = self.source.read_each(enumerate(range(len(self.points))), with_reference)
        reading.notes += own.notes() + [f"ignored {', '.join(self.unused)}"] * bool(self.unused)
        return reading


def _multiplied(fractions: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Whole demands [B, n] from their `fractions` of `capacities` [B, 1]."""
    demands = fractions.astype(np.float64) * capacities
    if not is_whole(demands).all():
        raise InputError(
            "the demands are fractions, but not of whole loads at the capacity given; save "
            "whole demands, or a capacity of 1"
        )
    return np.rint(demands)


@file_format("rl4co", lambda source: "locs" in source.arrays)
def rl4co(source: Source) -> Reading:
    """rl4co's .npz: `locs`, and for a CVRP `depot`, `demand` and `capacity`, perhaps with
    `time_windows` and `durations`.
    """
    batch = _Batch(source, "locs")
    size = batch.points.shape[1]
    demands = batch.rows("demand", size - 1, size, size + 1)
    if demands is None:
        return batch.tsps()
    depots, capacities = batch.depots("depot"), batch.rows("capacity", 1)
    first_has_demand = demands.shape[1] >= size and demands[:, 0].any()
    if depots is None and demands.shape[1] == size and first_has_demand:
        raise InputError("has demands but no depot; add the array 'depot'")
    # The points may or may not start with the depot.
    if depots is not None and (first_has_demand or not np.array_equal(batch.points[:, 0], depots)):
        batch.add_depots(depots)
    divided = demands.max(initial=0) <= 1 and not is_whole(demands).all()
    if capacities is None and not divided:
        raise InputError("has whole demands but no capacity; add the array 'capacity'")
    rules = {
        "time_windows": batch.rows("time_windows", 2 * batch.points.shape[1]),
        "service_times": batch.by_node("durations", batch.points.shape[1]),
    }
    if capacities is None or not divided or (capacities == 1).all():
        return batch.cvrps(demands, capacities, **rules)
    reading = batch.cvrps(_multiplied(demands, capacities), capacities, **rules)
    reading.notes.append("took the demands as already divided by the capacity")
    return reading


@file_format("routefinder", lambda source: "demand_linehaul" in source.arrays)
def routefinder(source: Source) -> Reading:
    """RouteFinder's .npz, with `demand_linehaul`, for any of its sixteen variants."""
    # Its older files have the arrays of every rule, and its newer ones only those that apply.
    batch = _Batch(source, "locs")
    size = batch.points.shape[1]
    demands, pickups = (batch.by_node(f"demand_{kind}haul", size) for kind in ("line", "back"))
    if demands is None:
        raise InputError("needs the array 'demand_linehaul'; add it")
    windows = batch.rows("time_windows", 2 * size)
    kinds, speeds = batch.rows("backhaul_class", 1), batch.rows("speed", 1)
    if kinds is not None and pickups is not None and pickups[kinds[:, 0] != 1].any():
        raise changes_the_problem("backhaul_class")
    if speeds is not None and windows is not None and (speeds != 1).any():
        raise changes_the_problem("speed", "speeds other than 1")
    capacities, original = batch.rows("vehicle_capacity", 1), batch.rows("capacity_original", 1)
    if original is not None and (capacities is None or (capacities == 1).all()):
        demands, capacities = _multiplied(demands, original), original
        pickups = None if pickups is None else _multiplied(pickups, original)
    return batch.cvrps(
        demands,
        capacities,
        pickups=pickups,
        open_routes=batch.rows("open_route", 1),
        distance_limit=batch.rows("distance_limit", 1),
        time_windows=windows,
        service_times=batch.by_node("service_time", size),
    )


@file_format("pomo", lambda source: "node_xy" in source.arrays)
def pomo(source: Source) -> Reading:
    """POMO's .pt: `depot_xy`, `node_xy`, and `node_demand` as fractions of the capacity. NDS adds
    `capacity`, and for time windows `depot_tw`, `node_tw` and `node_sd`.
    """
    batch = _Batch(source, "node_xy")
    size = batch.points.shape[1]
    demands = batch.rows("node_demand", size)
    if demands is None:
        return batch.tsps()
    depots, capacities = batch.depots("depot_xy"), batch.rows("capacity", 1)
    if depots is None:
        raise InputError("has demands but no depot; add the array 'depot_xy'")
    batch.add_depots(depots)
    rules: dict[str, np.ndarray | None] = {}
    if {"depot_tw", "node_tw"} <= batch.unused.keys():
        windows = [batch.rows("depot_tw", 2), batch.rows("node_tw", 2 * size)]
        rules["time_windows"] = np.hstack([part for part in windows if part is not None])
        rules["service_times"] = batch.by_node("node_sd", size + 1)
    if capacities is not None and is_whole(demands).all():
        return batch.cvrps(demands, capacities, **rules)
    reading = batch.cvrps(demands, None, **rules)
    reading.notes.append("recovered whole demands from fractions of the capacity")
    return reading


@file_format("bq-nco", lambda source: "coords" in source.arrays)
def bq_nco(source: Source) -> Reading:
    """BQ-NCO's .npz: `coords`, which end with their first point, `tour_lens`, and for a CVRP
    `demands` and `capacities`.
    """
    return _read_nodes(source, "coords")


@file_format("delegate", lambda source: {"nodes", "demands"} <= source.arrays.keys())
def delegate(source: Source) -> Reading:
    """Learning to Delegate's .npz: `nodes` with the depot first, `demands`, `capacities` and
    `routes`.
    """
    return _read_nodes(source, "nodes")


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
    return batch.cvrps(demands[:, : batch.points.shape[1]], capacities)
