"""`Instance`, through which a problem declares all that the harness needs to know of it."""

import copy
import dataclasses
import json
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, SupportsIndex, cast

import numpy as np

from ..common.errors import Infeasible, InputError, as_input_error, describe_error
from ..common.words import counted, counted_range
from . import user_classes
from .distribution import SIZE, Distribution, within_limit
from .fingerprint import fingerprint_of
from .reference import Reference

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A tour, routes, or start times by job.
Solution = Sequence[int] | Sequence[Sequence[int]] | np.ndarray
# The same as plain lists of integers.
CheckedSolution = list[int] | list[list[int]]

MAX_NODES = 100_000
# The `default_solvers` of the problems in the EAS paper.
PAPER_SOLVERS = ("greedy", "sampling", "eas-emb", "eas-lay", "eas-tab")
# A built-in problem's costs come from these methods.
_COST_METHODS = ("objective", "distance", "distances", "_cycle_length")


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(ABC):
    """One instance of a problem, with its `name` and any known `reference` value.

    A frozen dataclass that subclasses this and sets `problem` adds that problem to easbench. It
    needs `size`, `check` and `objective`; the other members are optional.
    """

    name: str = ""
    reference: Reference | None = None

    # The problem's name in a solver's `problems`, and the start of its generated sets' names.
    problem: ClassVar[str]
    # Its name in tables, if that is not `problem`, and the decimals of its gaps there.
    title: ClassVar[str] = ""
    gap_decimals: ClassVar[int] = 2
    # Where no value is known, gaps are measured from the first of these solvers that ran.
    reference_solvers: ClassVar[tuple[str, ...]] = ()
    # What `run` runs if it is given no solver.
    default_solvers: ClassVar[tuple[str, ...]] = ()
    # The endings of the files that `parse` reads.
    instance_suffixes: ClassVar[tuple[str, ...]] = ()
    # The ending of what `format_solution` writes, and those of a library's best solutions.
    solution_suffix: ClassVar[str] = ".json"
    best_solution_suffixes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        user_classes.note(cls)

    def __post_init__(self) -> None:
        # A reference that was copied with a built-in instance's fields belongs to its rules.
        if self.reference is not None and self.overrides("check", *_COST_METHODS):
            self._set(reference=None)

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of nodes, depot included, or of operations or items."""

    @abstractmethod
    def check(self, solution: object) -> CheckedSolution:
        """`solution` as plain lists of numbers. Raises Infeasible with the reason."""

    @abstractmethod
    def objective(self, solution: object) -> float:
        """The cost of `solution`, which solvers minimise. Raises Infeasible."""

    @property
    def shape(self) -> str:
        """What instances are grouped by: the size, or a job shop's jobs and machines, as 15x10."""
        return str(self.size)

    @property
    def n(self) -> int:
        """What a time limit such as 2.4n counts: the size, less any depot."""
        return self.size

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the data and the rules, the same however the file was named or saved."""
        return fingerprint_of(self)

    @classmethod
    def generate(cls, size: int, random: np.random.Generator) -> Self:
        """A random instance of this `size`, for the sets such as PROBLEM50 and PROBLEM50-val."""
        raise NotImplementedError

    @classmethod
    def parse(cls, text: str) -> Self | list[Self]:
        """The instances in the `text` of a file with one of the `instance_suffixes`."""
        raise NotImplementedError

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> Sequence["Instance"]:
        """Small named instances for `test-solver`. Every solver must support the first."""
        if not cls.defines("generate"):
            return []
        return [relabelled(cls.generate(6, random), name="plain")]

    def optimum(self) -> float | None:
        """The least objective, if it is quick to find. `test-solver` checks claims against it."""
        return None

    def parse_solution(self, text: str) -> CheckedSolution:
        """The solution in the `text` of a file that is not JSON. Raises InputError."""
        raise InputError("is not JSON; write the solution as a JSON list")

    @classmethod
    def format_solution(cls, name: str, solution: Any, objective: float) -> str:
        """The text of a file that holds a checked `solution` to the instance `name`."""
        return json.dumps(solution) + "\n"

    def draw(self, axes: "Axes", solution: Any) -> None:
        """Draw a checked `solution` on matplotlib's `axes`."""
        raise NotImplementedError

    # Only the harness and the built-in problems use what follows.

    @classmethod
    def defines(cls, method: str) -> bool:
        """Whether the problem has its own version of this optional `method`."""
        return any(method in vars(one) for one in cls.__mro__ if one is not Instance)

    @classmethod
    def overrides(cls, *methods: str) -> bool:
        """Whether it is a user's subclass of a built-in problem that replaces any of `methods`."""
        base = next(filter(user_classes.is_built_in, cls.__mro__))
        changed = (getattr(cls, name, None) is not getattr(base, name, None) for name in methods)
        return base is not Instance and any(changed)

    @classmethod
    def has_other_objective(cls) -> bool:
        """Whether it keeps the name of a built-in problem, but not that problem's objective."""
        named = user_classes.declared.get(cls.problem, cls)
        return user_classes.is_built_in(named) and cls.overrides(*_COST_METHODS)

    @classmethod
    def distribution(cls, name: str) -> Distribution | None:
        """The random instances that a set's `name` stands for, if it is one of this problem's."""
        match = re.fullmatch(re.escape(cls.problem) + SIZE, name)
        if not (match and cls.defines("generate")):
            return None
        size = within_limit(name, int(match[1]))

        def draw(state: np.random.RandomState, count: int) -> Iterator[Instance]:
            with as_input_error(f"{cls.__name__}.generate"):
                for index, seed in enumerate(state.randint(2**62, size=count).tolist()):
                    drawn = cls.generate(size, np.random.default_rng(seed))
                    yield relabelled(drawn, name=str(index))

        return Distribution(cls.problem, draw)

    @classmethod
    def describe(cls, instances: Sequence[Self]) -> str:
        """The number and sizes of these `instances`, in words."""
        sizes = counted_range([one.size for one in instances], "element")
        return f"{counted(len(instances), f'{cls.title or cls.problem} instance')} of {sizes}"

    def doubts(self) -> list[str]:
        """Warnings for a user who has just loaded this instance."""
        return []

    def infeasibility(self) -> str:
        """Why the instance has no solution, if that is quick to see; otherwise empty."""
        return ""

    def with_rounding(self, rounded: bool) -> Self:
        """The instance with `rounded` distances or exact ones, if it has any to round."""
        return self

    def float32_key(self) -> bytes | None:
        """A key that matches a generated instance to its copy in float32; None if it has none."""
        return None

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """The solvers that `solve` tries in turn: the best for this instance, then fallbacks.

        `timed` says that time is the only limit. A limit on iterations would cripple a solver
        whose iterations are small steps.
        """
        return self.default_solvers[:1]

    def solution_from(self, values: list[Any]) -> CheckedSolution:
        """The solution that a list of `values` from JSON or an array stands for."""
        return values

    def drawing(self) -> dict[str, Any] | None:
        """The data that `from_drawing` needs, fit for JSON; None if there is nothing to draw."""
        if not self.defines("draw"):
            return None
        given = (field.name for field in dataclasses.fields(self) if field.init)
        return {name: getattr(self, name) for name in given if name != "reference"}

    @classmethod
    def from_drawing(cls, drawing: dict[str, Any]) -> Self:
        """An instance that draws its solutions as the one that gave this `drawing` does."""
        return cls(**drawing)

    def _content(self) -> Iterable[str | np.ndarray]:
        """The data of a built-in problem. `fingerprint_of` adds whatever a subclass adds."""
        return ()

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return user_classes.reduced(self) or super().__reduce_ex__(protocol)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def scored(instance: Instance, solution: object) -> tuple[CheckedSolution, float]:
    """`solution` as plain lists, and its objective. Raises Infeasible, whatever is wrong."""
    try:
        checked = instance.check(solution)
        if not user_classes.is_built_in(type(instance)):
            checked = json.loads(json.dumps(checked, default=lambda value: value.tolist()))
            if not isinstance(checked, list):
                raise TypeError("check must return the solution as a list")
        objective = float(instance.objective(checked))
    except Infeasible:
        raise
    except Exception as error:
        raise Infeasible(
            f"{type(instance).__name__} could not score it: {describe_error(error)}"
        ) from None
    if not math.isfinite(objective):
        raise Infeasible(f"its objective is {objective}")
    return checked, objective


def relabelled(instance: Instance, **labels: str | Reference | None) -> Instance:
    """A copy of `instance` with another `name` or `reference`, sharing its checked arrays."""
    twin = copy.copy(instance)
    twin._set(**labels)
    return twin


def numeric_array(values: object, what: str, unbounded: bool = False) -> np.ndarray:
    """A float64 copy of `values`, refused as "the `what`" unless it is regular and finite.

    With `unbounded`, positive infinity is allowed too.
    """
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} are not a regular array of numbers") from None
    if not np.all((np.abs(array) <= 1e15) | (unbounded and array == np.inf)):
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


def is_flat(values: object) -> bool:
    """Whether `values` is a list of integers."""
    return isinstance(values, list) and all(type(value) is int for value in values)


def series_colour(number: int) -> tuple[float, float, float, float]:
    """The colour of a route or a job: ten strong ones, and then their pale twins."""
    from matplotlib import colormaps

    return colormaps["tab20"](2 * number % 20 + number // 10 % 2)
