"""What every problem's instance offers: an identity, a size and a judge of solutions."""

import copy
import hashlib
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, cast

import numpy as np

from .errors import Infeasible, InputError

# A tour, routes, or start times by job.
Solution = Sequence[int] | Sequence[Sequence[int]] | np.ndarray
# The same as plain lists of integers.
CheckedSolution = list[int] | list[list[int]]

MAX_NODES = 100_000


@dataclass(frozen=True)
class Basis:
    """What a reference value rests on. `text` says it for people, and the rest for the program."""

    text: str
    # "library": published with the instance. "shipped": computed by us. "runs": of this report.
    source: Literal["library", "instance file", "solution file", "shipped", "runs"]
    proved: bool = False
    # Whether its solution keeps to a number of vehicles, as ours need not.
    fixed_fleet: bool = False
    # The solver that found a shipped value, without its options.
    solver: str = ""


@dataclass(frozen=True)
class Reference:
    """The objective `value` that gaps are measured from, and any lower `bound` on the optimum."""

    value: float
    basis: Basis
    bound: float | None = None

    @property
    def kind(self) -> str:
        """Where the value comes from, in words."""
        return self.basis.text

    @property
    def proved(self) -> bool:
        """Whether the value is known to be the optimum."""
        return self.basis.proved


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(ABC):
    """One instance of a `problem`, with its `name` and any known `reference` value."""

    name: str = ""
    reference: Reference | None = None
    problem: ClassVar[str]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of nodes, depot included, or of operations."""

    @property
    def shape(self) -> str:
        """What instances are grouped by: the size, or a job shop's jobs and machines, as 15x10."""
        return str(self.size)

    @abstractmethod
    def check(self, solution: object) -> CheckedSolution:
        """`solution` as plain lists of integers. Raises Infeasible with the reason."""

    @abstractmethod
    def objective(self, solution: object) -> float:
        """The objective of `solution` in float64, by this instance's rule. Raises Infeasible."""

    @abstractmethod
    def _content(self) -> Iterable[str | np.ndarray]:
        """Everything that the objective and feasibility depend on."""

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content: the same however the file was named or saved."""
        digest = hashlib.sha256(self.problem.encode())
        for part in self._content():
            if isinstance(part, str):
                digest.update(part.encode())
            else:
                # Adding zero turns -0.0 into 0.0.
                digest.update(str(part.shape).encode() + (part + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[:24]

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)


def relabelled(instance: Instance, **labels: str | Reference | None) -> Instance:
    """A copy of `instance` with another `name` or `reference`, sharing its checked arrays."""
    twin = copy.copy(instance)
    twin._set(**labels)
    return twin


def numeric_array(values: object, what: str) -> np.ndarray:
    """A float64 copy of `values`, refused as "the `what`" unless it is regular and finite."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} are not a regular array of numbers") from None
    if not np.all(np.abs(array) <= 1e15):
        raise InputError(f"the {what} must be finite and at most 1e15 in size")
    return array


def items_of(values: object, what: str) -> list[object]:
    """The items of a sequence or array of `values`; Infeasible, naming `what`, if it is neither."""
    if type(values) is list:
        return values
    if isinstance(values, np.ndarray) and values.ndim > 0:
        return values.tolist()
    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        return list(values)
    raise Infeasible(f"{what} must be a list, not {type(values).__name__}")


def integers_of(values: object, what: str) -> list[int]:
    """`values` as a list of integers; Infeasible, naming `what`, if one is not a whole number."""
    return [
        item if type(item) is int and abs(item) < 2**62 else _integer(item, what)
        for item in items_of(values, what)
    ]


def _integer(item: object, what: str) -> int:
    if isinstance(item, numbers.Real) and not isinstance(item, bool):
        number = cast(float, item)
        if abs(number) < 2**62 and number == int(number):
            return int(number)
    shown = "one past 2^62" if type(item) is int else f"{item!r:.40}"
    raise Infeasible(f"{what} must hold whole numbers, not {shown}")
