"""A function `solve(instance, run)`, with whatever stands beside it, as a Solver."""

import dataclasses
import inspect
import os
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from ...datasets import InputError, Instance
from ...datasets.common.errors import nearest
from ...datasets.problems.registry import problems
from ..base import Budget, Result, Run, Solver, Unsupported
from .guest.calling import Functions, WatchedBudget, is_unsupported, result_fields, taken

# The members of a Solver that may stand beside `solve` as variables.
DECLARATIONS = ("problems", "budgets", "uses_gpu", "label")
_SIMPLE = (bool, int, float, str, Path)
_RESULT_FIELDS = [field.name for field in dataclasses.fields(Result)]


class Untyped:
    """The type of an option that has none: a number if it reads as one, and else text."""


class _Budget(WatchedBudget, Budget):
    pass


class FunctionSolver(Solver):
    """The base of the classes that `function_solver` makes."""

    # Has `solve`, and perhaps the functions that go with it.
    _owner: ClassVar[Any]
    # The name of each option's parameter, by its field.
    _parameters: ClassVar[dict[str, str]]
    # The fields that are None until given, since the function's own default cannot be passed on.
    _unset: ClassVar[frozenset[str]]
    # Whether the owner has no `budgets`. It is then given all, and honours those that it reads.
    _budget_is_watched: ClassVar[bool]

    def files(self, problem: str) -> dict[str, Path]:
        """The options that name a file, whether they are declared as paths or not."""
        texts = {key: value for key, value in vars(self).items() if isinstance(value, str)}
        return {key: Path(text) for key, text in texts.items() if os.path.isfile(text)}  # noqa: PTH113

    def prepare(self, instance: Instance, device: str) -> None:
        """Call the user's `prepare`, if there is one."""
        with _declining():
            Functions(self._owner, self._options()).prepare(instance, device)

    def batch_size(self, instance: Instance, device: str) -> int:
        """The user's `batch_size`."""
        return Functions(self._owner, self._options()).batch_size(instance, device)

    def solve(self, instance: Instance, run: Run) -> Result:
        """What the user's `solve` returns."""
        return self.solve_batch([instance], [run])[0]

    def solve_batch(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        """What the user's `solve_batch` returns for several, or else their `solve`."""
        if self._budget_is_watched:
            runs = [dataclasses.replace(run, budget=_Budget(**vars(run.budget))) for run in runs]
        with _declining():
            answers = Functions(self._owner, self._options()).solve_batch(instances, runs)
        return list(map(as_result, answers))

    def __post_init__(self) -> None:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        changed = (field for field in self._parameters if getattr(self, field) != defaults[field])
        given = {self._parameters[field]: None for field in changed}
        if hasattr(self._owner, "solve_batch"):
            users = (getattr(self._owner, name, None) for name in ("solve_batch", "prepare"))
            used = {key for user in filter(None, users) for key in taken(user, given)}
            if lost := sorted(given.keys() - used):
                raise InputError(f"solve_batch would ignore {lost[0]}; give it that parameter too")

    def _asks_for_batches(self) -> bool:
        return hasattr(self._owner, "batch_size")

    def _options(self) -> dict[str, object]:
        values = ((field, getattr(self, field)) for field in self._parameters)
        return {
            self._parameters[field]: value
            for field, value in values
            if value is not None or field not in self._unset
        }


def function_solver(
    name: str,
    owner: Any,
    file: Path | None,
    base: type[FunctionSolver] = FunctionSolver,
    **members: object,
) -> type[Solver]:
    """The solver `name` made from `owner.solve`, with these further `members`. Raises InputError.

    `owner` is a module or any other object, and `file` holds its code if any file does.
    """
    parameters = _option_parameters(name, owner.solve)
    # An option may have the name of a member of Solver.
    fields = {f"{one.name}_" if hasattr(base, one.name) else one.name: one for one in parameters}
    optional = {field: one.default for field, one in fields.items() if one.default is not one.empty}
    unset = {
        field for field, value in optional.items() if not isinstance(value, (*_SIMPLE, type(None)))
    }
    members |= {
        "name": name,
        "problems": tuple(problems()),
        "budgets": ("seconds", "iterations", "solutions"),
        "_budget_is_watched": not _is_declared(owner, "budgets"),
        "__doc__": inspect.getdoc(owner.solve) or "",
        "__annotations__": {field: _option_type(owner.solve, one) for field, one in fields.items()},
        "_owner": owner,
        "_parameters": {field: one.name for field, one in fields.items()},
        "_unset": frozenset(unset),
        "sources": lambda _: [*filter(None, [file]), Path(inspect.getfile(base))],
        "_home": lambda _: file or Path(),
    }
    members |= optional | dict.fromkeys(unset)
    members |= {key: getattr(owner, key) for key in DECLARATIONS if _is_declared(owner, key)}
    return type(name, (base,), members)


def as_result(answer: object) -> Result:
    """A Result, a dictionary of its fields, a solution or None, as a Result."""
    if isinstance(answer, Result):
        return answer
    fields = result_fields(answer)
    for key in fields.keys() - set(_RESULT_FIELDS):
        raise ValueError(
            f"its result has the unknown key {key!r}{nearest(str(key), _RESULT_FIELDS)}; "
            f"use {', '.join(_RESULT_FIELDS)}"
        )
    return Result(**fields)


@contextmanager
def _declining() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_unsupported(error):
            raise Unsupported(str(error)) from None
        raise


def _is_declared(owner: object, key: str) -> bool:
    """Whether `key` is a plain value. An imported function, such as scipy's `label`, is not."""
    return isinstance(getattr(owner, key, None), str | int | tuple | list | set)


def _option_parameters(name: str, solve: Callable[..., object]) -> list[inspect.Parameter]:
    try:
        signature = inspect.signature(solve)
        first_two = signature.bind_partial(None, None).arguments
    except (TypeError, ValueError):
        raise InputError(f"{name}: solve must be a function of (instance, run)") from None
    return [
        one
        for one in signature.parameters.values()
        if one.name not in first_two and one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
    ]


def _option_type(solve: Callable[..., object], parameter: inspect.Parameter) -> object:
    """Its annotation, or else the type of its default."""
    kind = parameter.annotation
    if isinstance(kind, str):
        with suppress(Exception):
            kind = eval(kind, getattr(solve, "__globals__", {}))
    if typing.get_origin(kind) is typing.Literal:
        return kind
    parts = [part for part in typing.get_args(kind) if part is not type(None)] or [kind]
    declared = (simple for simple in _SIMPLE if parts == [simple])
    implied = (simple for simple in _SIMPLE if isinstance(parameter.default, simple))
    return next(declared, None) or next(implied, Untyped)
