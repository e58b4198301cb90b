"""Solutions to a whole set in one binary file: Kool-style results, and RouteFinder's actions."""

from collections.abc import Mapping, Sequence, Sized
from typing import NamedTuple, TypeGuard

import numpy as np

from ...common.errors import InputError
from ...problems.base import MAX_NODES, CheckedSolution, Instance
from ..containers.source import MAX_NODES_IN_A_SET

# The names under which a dictionary of arrays holds solutions.
VISITS_KEYS = ("actions", "tours", "tour", "solutions", "routes")
_POINTS_KEYS = {"locs", "node_xy", "coords", "nodes"}


class Claim(NamedTuple):
    """A `solution`, not yet checked, with the `cost` and `seconds` that its authors state.

    `fault` says why there is none.
    """

    solution: CheckedSolution | None
    cost: float | None = None
    seconds: float | None = None
    fault: str = ""


class Submission(NamedTuple):
    """The `claims` by their instance's position, and how many of the runs went on at once."""

    claims: dict[int, Claim]
    parallelism: int = 1
    # Solutions, or files, that belong to none of the instances.
    unmatched: int = 0


def holds_solutions(data: object) -> bool:
    """Whether the plain `data` of a binary file are results rather than instances."""
    if isinstance(data, Mapping):
        return not _POINTS_KEYS & data.keys() and any(key in data for key in VISITS_KEYS)
    entries = _entries(data)[0]
    first = next((entry for entry in entries if entry is not None), None)
    return _is_run(first) and lone_number(first[0]) is not None


def claims_in(data: object, instances: Sequence[Instance]) -> Submission:
    """The solutions to `instances` in the plain `data` of a binary file, paired in their order."""
    entries, parallelism = _entries(data)
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        entries = [(None, row) for row in np.atleast_2d(data)]
    elif not holds_solutions(data):
        raise InputError("holds no list of (cost, tour, seconds) and no actions; see docs/files.md")
    elif isinstance(data, Mapping):
        visits, costs = next(data[key] for key in VISITS_KEYS if key in data), data.get("costs")
        if not isinstance(visits, np.ndarray) or visits.ndim != 2:
            raise InputError("its solutions must be one array [instance, visit]; save them so")
        stated = [None] * len(visits)
        if isinstance(costs, np.ndarray) and costs.dtype.kind == "f" and costs.size == len(visits):
            stated = abs(costs).ravel().tolist()  # RouteFinder stores negated costs, as rewards.
        entries = list(zip(stated, visits, strict=True))
    if sum(len(entry[1]) for entry in entries if _is_run(entry)) > 2 * MAX_NODES_IN_A_SET:
        raise InputError(f"over the limit of {2 * MAX_NODES_IN_A_SET:,} visits; split it")
    pairs = enumerate(zip(entries, instances, strict=False))
    claims = {at: _claim(at, entry, instance) for at, (entry, instance) in pairs}
    return Submission(claims, parallelism, len(entries) - len(claims))


def _entries(data: object) -> tuple[list[object], int]:
    if not isinstance(data, list | tuple):
        return [], 1
    if len(data) == 2 and isinstance(data[0], list | tuple) and isinstance(data[1], int):
        return list(data[0]), data[1]
    return list(data), 1


def _is_run(entry: object) -> TypeGuard[Sequence[Sized]]:
    if not isinstance(entry, list | tuple) or len(entry) not in (2, 3):
        return False
    return isinstance(entry[1], list | tuple) or (
        isinstance(entry[1], np.ndarray) and entry[1].ndim > 0
    )


def _claim(index: int, entry: object, instance: Instance) -> Claim:
    if entry is None or (isinstance(entry, list | tuple) and len(entry) > 1 and entry[1] is None):
        return Claim(None, fault="its authors give no solution")
    if not _is_run(entry):
        raise InputError(f"result {index} is not (cost, tour) or (cost, tour, seconds); correct it")
    solution = instance.solution_from(_visits(entry[1]))
    seconds = lone_number(entry[2]) if len(entry) == 3 else None
    return Claim(solution, lone_number(entry[0]), seconds if seconds and seconds > 0 else None)


def lone_number(value: object) -> float | None:
    """`value` as a float, if it is one finite number or an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return float(value) if isinstance(value, int | float) and abs(value) < 1e18 else None


def _visits(values: object) -> list[int]:
    items = values.tolist() if isinstance(values, np.ndarray) and values.ndim == 1 else values
    if (
        isinstance(items, list | tuple)
        and len(items) <= 3 * MAX_NODES
        and all(type(item) is int or (type(item) is float and item.is_integer()) for item in items)
    ):
        return list(map(int, items))
    raise InputError("a solution must be one flat list of whole numbers; see docs/files.md")
