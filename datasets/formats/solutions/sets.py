"""Solutions to a whole set in one binary file: Kool-style results, and RouteFinder's actions."""

from collections.abc import Mapping, Sequence, Sized
from typing import NamedTuple, TypeGuard

import numpy as np

from ...common.errors import InputError
from ...problems.base import MAX_NODES
from ..containers.source import MAX_NODES_IN_A_SET

# The names under which a dictionary of arrays holds solutions.
VISITS_KEYS = ("actions", "tours", "tour", "solutions", "routes")
_POINTS_KEYS = {"locs", "node_xy", "coords", "nodes"}


class StatedRun(NamedTuple):
    """One instance's `visits` from 0, with the `cost` and `seconds` that its file states."""

    visits: list[int]
    cost: float | None
    seconds: float | None


class StatedRuns(NamedTuple):
    """A file's `runs`, with None for one that failed, and how many of them ran at once."""

    runs: list[StatedRun | None]
    parallelism: int


def holds_solutions(data: object) -> bool:
    """Whether the plain `data` of a binary file are results rather than instances."""
    if isinstance(data, Mapping):
        return not _POINTS_KEYS & data.keys() and any(key in data for key in VISITS_KEYS)
    entries = _entries(data)[0]
    first = next((entry for entry in entries if entry is not None), None)
    return _is_run(first) and lone_number(first[0]) is not None


def stated_runs(data: object) -> StatedRuns:
    """The runs in the plain `data` of a binary file, in the order of their instances."""
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return StatedRuns([StatedRun(_visits(row), None, None) for row in np.atleast_2d(data)], 1)
    if not holds_solutions(data):
        raise InputError("holds no list of (cost, tour, seconds) and no actions; see docs/files.md")
    if isinstance(data, Mapping):
        visits, costs = next(data[key] for key in VISITS_KEYS if key in data), data.get("costs")
        if not isinstance(visits, np.ndarray) or visits.ndim != 2:
            raise InputError("its solutions must be one array [instance, visit]; save them so")
        stated: list[float | None] = [None] * len(visits)
        if isinstance(costs, np.ndarray) and costs.dtype.kind == "f" and costs.size == len(visits):
            # RouteFinder stores rewards, which are negated costs.
            stated = [lone_number(abs(cost)) for cost in costs.ravel().tolist()]
        pairs = zip(visits, stated, strict=True)
        return StatedRuns([StatedRun(_visits(row), cost, None) for row, cost in pairs], 1)
    entries, parallelism = _entries(data)
    if sum(len(entry[1]) for entry in entries if _is_run(entry)) > 2 * MAX_NODES_IN_A_SET:
        raise InputError(f"over the limit of {2 * MAX_NODES_IN_A_SET:,} visits; split it")
    return StatedRuns([_run(index, entry) for index, entry in enumerate(entries)], parallelism)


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


def _run(index: int, entry: object) -> StatedRun | None:
    if entry is None or (isinstance(entry, list | tuple) and len(entry) > 1 and entry[1] is None):
        return None
    if not _is_run(entry):
        raise InputError(f"result {index} is not (cost, tour) or (cost, tour, seconds); correct it")
    seconds = lone_number(entry[2]) if len(entry) == 3 else None
    return StatedRun(
        _visits(entry[1]), lone_number(entry[0]), seconds if seconds and seconds > 0 else None
    )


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
