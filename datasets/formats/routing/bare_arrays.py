"""Binary sets whose parts have no names: Kool's and ELG's lists, and arrays of points."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from ...common.errors import InputError, OtherContent
from ...problems.base import MAX_NODES, Instance, numeric_array
from ...problems.tsp.problem import TSP
from ..containers.source import Reading, Source, file_format
from ..other_problems import changes_the_problem
from ..solutions.own import with_library_cost
from ..solutions.sets import lone_number
from .loads import routing_of

_RESULTS = re.compile(r"(?<![a-z])(result|makespan|cost|gap|obj|objective|runtime)s?(?![a-z])")
# Its program has this window, and its files do not.
_MVMOE_DEPOT_WINDOW = 0, 3


@file_format("kool", lambda source: isinstance(source.data, list | tuple))
def kool(source: Source) -> Reading:
    """Kool et al.'s .pkl: a list of point lists, or of `(depot, customers, demands, capacity)`.
    Routing-MVMoE's limit on length and time windows may follow.
    """
    items = source.data
    if not isinstance(items, list | tuple):
        raise InputError("expected a list of TSP or CVRP instances; see `easbench list formats`")
    if items and isinstance(items[0], Mapping):
        raise OtherContent("holds dictionaries, which are no known layout; see docs/files.md")
    if items and isinstance(items[0], list | tuple) and all(map(np.isscalar, items[0])):
        _refuse_results(source, "kool")
        return Reading([TSP(name=source.name, coordinates=_numbers(items, 2))], is_unmarked=True)
    return source.read_each(enumerate(items), _routing)


def _routing(name: str, item: object) -> Instance:
    if not isinstance(item, list | tuple) or len(item) < 4 or lone_number(item[3]) is None:
        return TSP(name=name, coordinates=_numbers(item, 2))
    depot, customers = _numbers(item[0], 2).reshape(1, -1), _numbers(item[1], 2)
    if depot.shape[1] > 2 and depot.shape[1] % 2 == 0:
        raise changes_the_problem("its second depot", "several depots")
    if depot.shape[1] != 2 or customers.shape[1:] != (2,):
        raise InputError("needs one depot and customers of two coordinates each")
    points, demands = np.vstack([depot, customers]), np.append(0, _numbers(item[2], 1))
    return routing_of(name, points, demands, lone_number(item[3]) or 0, **_mvmoe_rules(item[4:]))


def _mvmoe_rules(extras: Sequence[object]) -> dict[str, object]:
    """What Routing-MVMoE adds: a limit on length, or services, openings and closings, or both."""
    # Kool et al. may add two unused entries and a grid size of 1.
    if all(extra is None or lone_number(extra) == 1 for extra in extras):
        return {}
    limit = lone_number(extras[0])
    times = extras[limit is not None :]
    if len(times) not in (0, 3) or not all(isinstance(one, list | np.ndarray) for one in times):
        raise OtherContent("has more than depot, customers, demands and capacity; save only those")
    if not times:
        return {"distance_limit": limit}
    columns = numeric_array([_numbers(one, 1) for one in times], "times").reshape(3, -1)
    table = np.vstack([[0, *_MVMOE_DEPOT_WINDOW], columns.T])
    return {"distance_limit": limit, "service_times": table[:, 0], "time_windows": table[:, 1:]}


def _numbers(value: object, depth: int) -> np.ndarray:
    """An array, after bounding the nesting: shared references can make a small pickle vast."""
    if isinstance(value, np.ndarray) and value.ndim <= depth and value.size <= 2 * MAX_NODES:
        return numeric_array(value, "values")
    if isinstance(value, list | tuple) and len(value) <= MAX_NODES:
        if _are_numbers(value):
            return numeric_array(value, "values")
        if depth == 2 and set(map(type, value)) <= {list, tuple} and set(map(len, value)) == {2}:
            flat = list(chain.from_iterable(value))
            if _are_numbers(flat):
                return numeric_array(flat, "values").reshape(-1, 2)
        elif all(isinstance(part, np.ndarray) and part.size <= depth for part in value):
            return numeric_array(value, "values")
    raise InputError(f"is not a list of at most {MAX_NODES:,} points; see docs/files.md")


def _are_numbers(values: Sequence[object]) -> bool:
    return set(map(type, values)) <= {int, float}


def _holds_points(source: Source) -> bool:
    return source.array.ndim in (2, 3) and source.array.shape[-1] == 2


@file_format("point-array", _holds_points)
def point_array(source: Source) -> Reading:
    """One array or tensor of TSP points, `[node, 2]` or `[instance, node, 2]`, as POMO saves it."""
    if not _holds_points(source):
        raise InputError("is not an array [n, 2] or [B, n, 2]; see `easbench list formats`")
    _refuse_results(source, "point-array")
    if (array := source.array).ndim == 2:
        return Reading([TSP(name=source.name, coordinates=array)], is_unmarked=True)
    return source.read_each(enumerate(array), lambda name, xy: TSP(name=name, coordinates=xy))


def _refuse_results(source: Source, format: str) -> None:
    if not source.format_named and _RESULTS.search(source.name.lower()):
        raise OtherContent(f"its name suggests results; --format {format} reads them as points")


def _points_and_cost(source: Source) -> tuple[object, float] | None:
    if isinstance(source.data, list | tuple) and len(source.data) == 2:
        points, cost = source.data[0], lone_number(source.data[1])
        if cost is not None and isinstance(points, list | tuple | np.ndarray):
            return points, cost
    return None


@file_format("elg", lambda source: _points_and_cost(source) is not None)
def elg(source: Source) -> Reading:
    """ELG's .pkl of one TSPLIB instance: `[points, optimum]`."""
    if (pair := _points_and_cost(source)) is None:
        raise InputError("is not a list of the points and the optimum; see `easbench list formats`")
    instance = TSP(name=source.name, coordinates=_numbers(pair[0], 2))
    return Reading([with_library_cost(instance, pair[1])])
