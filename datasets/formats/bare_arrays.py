"""Binary sets whose parts have no names: Kool's and ELG's lists, points, and L2D's job shops."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from ..common.errors import InputError, OtherContent
from ..problems.base import MAX_NODES, Instance, numeric_array
from ..problems.jobshop.problem import JobShop
from ..problems.tsp.problem import TSP
from .containers.source import Format, Reading, Source, certain_if
from .loads import routing_of
from .other_problems import changes_the_problem
from .solutions.own import with_library_cost
from .solutions.sets import lone_number

_RESULTS = re.compile(r"(?<![a-z])(result|makespan|cost|gap|obj|objective|runtime)s?(?![a-z])")
# Its program has this window, and its files do not.
_MVMOE_DEPOT_WINDOW = 0, 3


def numeric_data(source: Source) -> np.ndarray | None:
    """The content of `source`, if it is one array of numbers that is not empty."""
    data = source.data
    return data if isinstance(data, np.ndarray) and data.dtype.kind in "iuf" and data.size else None


def _read_kool(source: Source) -> Reading:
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
    array = numeric_data(source)
    return array is not None and array.ndim in (2, 3) and array.shape[-1] == 2


def _read_points(source: Source) -> Reading:
    array = numeric_data(source)
    if array is None or not _holds_points(source):
        raise InputError("is not an array [n, 2] or [B, n, 2]; see `easbench list formats`")
    _refuse_results(source, "point-array")
    if array.ndim == 2:
        return Reading([TSP(name=source.name, coordinates=array)], is_unmarked=True)
    return source.read_each(
        enumerate(array), lambda name, points: TSP(name=name, coordinates=points)
    )


def _refuse_results(source: Source, format: str) -> None:
    if not source.format_named and _RESULTS.search(source.name.lower()):
        raise OtherContent(f"its name suggests results; --format {format} reads them as points")


def _points_and_cost(source: Source) -> tuple[object, float] | None:
    if isinstance(source.data, list | tuple) and len(source.data) == 2:
        points, cost = source.data[0], lone_number(source.data[1])
        if cost is not None and isinstance(points, list | tuple | np.ndarray):
            return points, cost
    return None


def _read_elg(source: Source) -> Reading:
    if (pair := _points_and_cost(source)) is None:
        raise InputError("is not a list of the points and the optimum; see `easbench list formats`")
    instance = TSP(name=source.name, coordinates=_numbers(pair[0], 2))
    return Reading([with_library_cost(instance, pair[1])])


def _holds_job_shops(source: Source) -> bool:
    array = numeric_data(source)
    return array is not None and array.ndim == 4 and array.shape[1] == 2


def _read_l2d(source: Source) -> Reading:
    array = numeric_data(source)
    if array is None or not _holds_job_shops(source):
        raise InputError("is not an array [B, 2, jobs, machines]; see `easbench list formats`")

    def job_shop(name: str, pair: np.ndarray) -> JobShop:
        durations, machines = pair
        return JobShop(name=name, jobs=np.dstack([machines - machines.min(), durations]).tolist())

    return source.read_each(enumerate(array), job_shop)


ELG = Format(
    "elg",
    "ELG's .pkl of one TSPLIB instance: `[points, optimum]`.",
    lambda source: certain_if(_points_and_cost(source)),
    _read_elg,
)
KOOL = Format(
    "kool",
    "Kool et al.'s .pkl: a list of point lists, or of `(depot, customers, demands, capacity)`. "
    "Routing-MVMoE's limit on length and time windows may follow.",
    lambda source: certain_if(isinstance(source.data, list | tuple)),
    _read_kool,
)
POINT_ARRAY = Format(
    "point-array",
    "One array or tensor of TSP points, `[node, 2]` or `[instance, node, 2]`, as POMO saves it.",
    lambda source: certain_if(_holds_points(source)),
    _read_points,
)
L2D = Format(
    "l2d",
    "L2D's .npy of job shops: `[instance, durations and machines, job, operation]`.",
    lambda source: certain_if(_holds_job_shops(source)),
    _read_l2d,
)
