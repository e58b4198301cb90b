"""Calling the functions of an adapter, the same in our interpreter and in the user's."""

from __future__ import annotations

import inspect
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

_OUR_FOLDERS = tuple(Path(__file__).parents[3] / name for name in ("solvers", "harness"))
# How long a leftover thread is watched, and the share of that time at which it counts as busy.
_WATCH_SECONDS, _BUSY_SHARE = 0.02, 0.1


class Functions:
    """The `solve` of a module or other `owner`, and the functions beside it, given `options`."""

    def __init__(self, owner: Any, options: Mapping[str, object]) -> None:
        self.owner, self.options = owner, options

    def prepare(self, instance: object, device: str) -> None:
        """Call `prepare`, if there is one."""
        if hasattr(self.owner, "prepare"):
            self._call(self.owner.prepare, instance, device)

    def batch_size(self, instance: object, device: str) -> int:
        """`batch_size`, which is a number or a function; 1 if there is none."""
        size = getattr(self.owner, "batch_size", 1)
        return int(self._call(size, instance, device) if callable(size) else size)

    def solve_batch(self, instances: Sequence[object], runs: Sequence[object]) -> list[Any]:
        """What the adapter returns for each instance."""
        if len(instances) > 1 and hasattr(self.owner, "solve_batch"):
            return list(self._call(self.owner.solve_batch, instances, runs))
        return [self._call(self.owner.solve, *pair) for pair in zip(instances, runs)]

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        options = {key: self.options[key] for key in taken(function, self.options)}
        return function(*arguments, **options)


class WatchedBudget:
    """A base for a budget that tells the observer which of its fields a solver reads."""

    __slots__ = ()

    def __getattribute__(self, name: str) -> Any:
        fields = object.__getattribute__(self, "__dict__")
        for field in fields if name == "__dict__" else (name,) if name in fields else ():
            # The observer must hear of each field once for each run, and not in every loop.
            if _told.get(field) is not self:
                _told[field] = self
                sys.audit("easbench.budget", field)
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        # To print a budget is not to honour it.
        fields = object.__getattribute__(self, "__dict__")
        return f"Budget({', '.join(f'{name}={value}' for name, value in fields.items())})"


# By field: the last budget in which it was read.
_told: dict[str, WatchedBudget] = {}


def taken(function: Callable[..., Any], options: Mapping[str, object]) -> list[str]:
    """The names of those `options` that `function` has a parameter for."""
    parameters = inspect.signature(function).parameters
    takes_all = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return [key for key in options if takes_all or key in parameters]


def result_fields(answer: object) -> dict[str, Any]:
    """What a function returned, as the fields of a Result."""
    return answer if isinstance(answer, dict) and "solution" in answer else {"solution": answer}


def is_unsupported(error: BaseException) -> bool:
    """A file that imports nothing of ours declines an instance with a class of this name."""
    return any(cls.__name__ == "Unsupported" for cls in type(error).__mro__)


def describe_failure(error: BaseException) -> tuple[str, str]:
    """A line that says what `error` is and where, and its traceback from the user's first frame."""
    frames = traceback.extract_tb(error.__traceback__)
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        cause = f"the solver called exit({error.code})"
    first = error.__traceback__
    while first is not None and _is_ours(Path(first.tb_frame.f_code.co_filename)):
        first = first.tb_next
    lines = traceback.format_exception(type(error), error, first or error.__traceback__)
    place = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}"
    return f"{cause[:500]} ({place})", "".join(lines)


def has_busy_thread(earlier: frozenset[threading.Thread]) -> bool:
    """Whether a thread other than the `earlier` ones is at work, and would slow the next run."""
    if earlier.issuperset(threading.enumerate()):
        return False
    before = time.process_time()
    time.sleep(_WATCH_SECONDS)
    return time.process_time() - before > _BUSY_SHARE * _WATCH_SECONDS


def _is_ours(path: Path) -> bool:
    return any(folder in path.parents for folder in _OUR_FOLDERS)
