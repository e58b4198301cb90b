"""`instance` and `run` as a solver sees them in its own interpreter."""

from __future__ import annotations

import math
import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .calling import WatchedBudget

# The very formulas that the harness scores with.
_METRICS = runpy.run_path(str(Path(__file__).parents[3] / "datasets/problems/routing/metrics.py"))


class Infeasible(ValueError):
    """A solution that is malformed or breaks a constraint of its instance."""


class Instance:
    """The instance in a `prepare` message. Its other methods are called in the harness."""

    # Sends a message, and returns the answer. On the class, so that an instance can be pickled.
    ask: Callable[[dict[str, Any]], Any]
    size: int
    matrix: Any
    coordinates: Any
    metric: str
    rounded: bool

    def __init__(self, message: dict[str, Any]) -> None:
        for name, value in message["instance"].items():
            setattr(self, name, _restored(value, message["dtypes"].get(name)))
        if message["instance"]["problem"] == "jssp":
            self.jobs = tuple(tuple(map(tuple, job)) for job in message["instance"]["jobs"])
        for method in message["methods"]:
            setattr(self, method, partial(_call, message["id"], method))

    def distance(self, origins: Any, targets: Any) -> Any:
        """The distances from `origins` to `targets`; arrays of indices broadcast."""
        if self.matrix is not None:
            return self.matrix[origins, targets]
        metric = _METRICS["METRICS"][self.metric]
        lengths = metric.exact(self.coordinates[origins], self.coordinates[targets])
        lengths = metric.rounding(lengths) if self.rounded else lengths
        return np.where(np.equal(origins, targets), 0.0, lengths)

    def distances(self) -> Any:
        """A new [node, node] matrix of all distances."""
        nodes = np.arange(self.size)
        return self.distance(nodes[:, None], nodes)

    def plane(self) -> Any:
        """The nodes as points on a map. The harness answers unless those are the coordinates."""
        return self.coordinates


class Budget(WatchedBudget, SimpleNamespace):
    """The `budget` of a run."""

    def __reduce__(self) -> tuple[Any, ...]:
        return SimpleNamespace, (), vars(self)


class Run:
    """One of the `runs` of a `solve` message."""

    def __init__(self, fields: dict[str, Any], send: Callable[[dict[str, Any]], None]) -> None:
        self.started = time.perf_counter() - fields["elapsed"]
        self.budget = Budget(**fields["budget"])
        self.seed, self.threads = fields["seed"], fields["threads"]
        self.device, self.start = fields["device"], fields["start"]
        self._id, self._send = fields["id"], send

    def elapsed(self) -> float:
        """Wall-clock seconds since the run started."""
        return time.perf_counter() - self.started

    def remaining(self) -> float:
        """Seconds left: infinite without a time limit, and never negative."""
        seconds = self.budget.seconds
        return math.inf if seconds is None else max(0.0, seconds - self.elapsed())

    def report(self, solution: object) -> None:
        """Hand over an improved solution, which is kept even if the solver is then killed."""
        self._send({"kind": "incumbent", "id": self._id, "solution": solution})


def _call(number: int, method: str, *arguments: object) -> Any:
    answer = Instance.ask({"kind": "call", "id": number, "method": method, "arguments": arguments})
    if "error" in answer:
        raise (Infeasible if answer["infeasible"] else ValueError)(answer["error"])
    return _restored(answer["value"], answer["dtype"])


def _restored(value: object, dtype: str | None) -> Any:
    if dtype is None:
        return value
    array = np.array(value, dtype)
    array.flags.writeable = False
    return array
