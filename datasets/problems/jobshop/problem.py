"""The job shop's instances, schedules and sets."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import Infeasible, InputError
from ...common.text import solution_lines
from ...common.words import counted, counted_range
from ..base import (
    MAX_NODES,
    PAPER_SOLVERS,
    Instance,
    integers_of,
    items_of,
    numeric_array,
    series_colour,
)
from ..distribution import SIZE, Distribution, within_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_DURATION = 10**10
# The numbers of jobs and machines in jssp-x.
_MIXED_SHAPES = (
    *((10, 10), (15, 10), (15, 15), (20, 10), (20, 15)),
    *((20, 20), (30, 15), (30, 20), (40, 15), (50, 20)),
)
# CP-SAT proves a 10 x 10 optimum in under a second, and at 15 x 15 is behind the tabu search.
_MAX_PROVED_OPERATIONS = 150
# From the first size on, a search on windows gives `tabu` a better start than it finds itself.
# Past the second, `tabu` adds nothing to that search.
_WINDOWS_FIRST, _WINDOWS_ALONE = 600, 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class JobShop(Instance):
    """Each job is its (machine, duration) operations in order, with machines from 0.

    A solution is start times by job and operation; the objective is the makespan. An operation
    of zero duration may not start strictly inside another one on its machine.
    """

    jobs: Sequence[Sequence[tuple[int, int]]]
    problem: ClassVar[str] = "jssp"
    title: ClassVar[str] = "Job shop"
    reference_solvers: ClassVar[tuple[str, ...]] = ("ortools",)
    default_solvers: ClassVar[tuple[str, ...]] = PAPER_SOLVERS
    solution_suffix: ClassVar[str] = ".schedule"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(jobs=tuple(_checked_job(number, job) for number, job in enumerate(self.jobs)))
        if not 1 <= self.size <= MAX_NODES:
            raise InputError(f"{self.size:,} operations: an instance must have 1 to {MAX_NODES:,}")

    @property
    def size(self) -> int:
        """The number of operations."""
        return int(self.job_offsets[-1])

    @property
    def shape(self) -> str:
        """The numbers of jobs and of machines, as 15x10."""
        return f"{len(self.jobs)}x{len(set(self.machines.tolist()))}"

    @cached_property
    def job_offsets(self) -> np.ndarray:
        """Numbering operations job by job: each job's first one, and then their count."""
        return np.cumsum([0, *map(len, self.jobs)])

    @cached_property
    def machines(self) -> np.ndarray:
        """Each operation's machine, job by job."""
        return np.array([machine for job in self.jobs for machine, _ in job], dtype=np.int64)

    @cached_property
    def durations(self) -> np.ndarray:
        """Each operation's duration, job by job."""
        return np.array([duration for job in self.jobs for _, duration in job], dtype=np.int64)

    def by_job(self, values: ArrayLike) -> list[list[int]]:
        """`values`, one for each operation, regrouped by job."""
        return [part.tolist() for part in np.split(np.asarray(values), self.job_offsets[1:-1])]

    def check(self, solution: object) -> list[list[int]]:
        """The start times in `solution`, by job. Raises Infeasible with the reason."""
        starts = [integers_of(row, "a job's starts") for row in items_of(solution, "a schedule")]
        if len(starts) != len(self.jobs):
            raise Infeasible(f"the schedule has {len(starts)} jobs, not {len(self.jobs)}")
        bookings = defaultdict(list)
        for number, (job, row) in enumerate(zip(self.jobs, starts, strict=True)):
            if len(row) != len(job):
                raise Infeasible(f"job {number} has {len(row)} start times, not {len(job)}")
            ready = 0
            for position, ((machine, duration), start) in enumerate(zip(job, row, strict=True)):
                if start < ready:
                    raise Infeasible(
                        f"operation {position} of job {number} starts at {start}, before {ready}"
                    )
                ready = start + duration
                bookings[machine].append((start, ready, number))
        for machine, booked in bookings.items():
            for (_, end, first), (start, _, second) in pairwise(sorted(booked)):
                if start < end:
                    raise Infeasible(
                        f"jobs {first} and {second} overlap on machine {machine} at time {start}"
                    )
        return starts

    def objective(self, solution: object) -> float:
        """The makespan of the schedule `solution`. Raises Infeasible."""
        starts = self.check(solution)
        return float(max(row[-1] + job[-1][1] for job, row in zip(self.jobs, starts, strict=True)))

    @classmethod
    def distribution(cls, name: str) -> Distribution | None:
        """Random durations and orders of machines, for a `name` such as jssp10x10.

        In jssp10x10-staged, each job visits the first half of the machines before the second.
        jssp-x has shops of many shapes, and half of them are staged.
        """
        if not (match := re.fullmatch(f"jssp(?:{SIZE}x{SIZE}(-staged)?|-x)", name)):
            return None
        if match[1]:
            within_limit(name, int(match[1]) * int(match[2]))

        def draw(state: np.random.RandomState, count: int) -> Iterator[Instance]:
            for index in range(count):
                if match[1]:
                    jobs, machines, staged = int(match[1]), int(match[2]), bool(match[3])
                else:
                    jobs, machines = _MIXED_SHAPES[state.randint(len(_MIXED_SHAPES))]
                    staged = bool(state.randint(2))
                durations = state.randint(1, 99, size=(jobs, machines))
                stages = staged * (np.arange(machines) >= machines // 2)
                order = (state.random_sample((jobs, machines)) + stages).argsort(1)
                yield cls(name=str(index), jobs=np.dstack([order, durations]).tolist())

        return Distribution(cls.problem, draw, test_seed=200, count=100)

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> list[Self]:
        """Single jobs and machines, jobs of unequal length, and extreme durations."""
        plain = [
            list(zip(random.permutation(4), random.integers(1, 99, 4), strict=True))
            for _ in range(4)
        ]
        jobs: dict[str, list[list[tuple[int, int]]]] = {
            "plain": plain,
            "one operation": [[(0, 5)]],
            "one job": [[(0, 5), (1, 2), (0, 3)]],
            "one machine": [[(0, 5)], [(0, 2)], [(0, 3)]],
            "unequal jobs": [[(0, 5)], [(3, 2), (0, 4), (3, 1)], [(1, 3), (0, 2)]],
            "zero durations": [[(0, 9), (1, 0)], [(1, 3), (0, 0), (1, 4)], [(0, 0), (1, 0)]],
            "no work": [[(0, 0), (1, 0)], [(1, 0), (0, 0)]],
            "durations near 1e9": [
                [(machine, duration * 10**7) for machine, duration in job] for job in plain
            ],
        }
        return [cls(name=name, jobs=operations) for name, operations in jobs.items()]

    @classmethod
    def describe(cls, instances: Sequence[Self]) -> str:
        """The number of these `instances`, and of their jobs and machines."""
        jobs = counted_range([len(shop.jobs) for shop in instances], "job")
        machines = counted_range([int(shop.machines.max()) + 1 for shop in instances], "machine")
        return f"{counted(len(instances), 'job shop')} of {jobs} on {machines}"

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """CP-SAT while it proves its result quickly, or else a search by size; then a rule."""
        if not timed or self.size <= _MAX_PROVED_OPERATIONS:
            return "ortools", "mwkr"
        if self.size < _WINDOWS_FIRST:
            return "tabu", "mwkr"
        if self.size <= _WINDOWS_ALONE:
            return "tabu:start=eas-decompose:time_limit=7", "mwkr"
        return "eas-decompose", "mwkr"

    def parse_solution(self, text: str) -> list[list[int]]:
        """The schedule in `text`, which has a line of start times for each job."""
        return [line.integers() for line in solution_lines(text)]

    @classmethod
    def format_solution(cls, name: str, solution: Any, objective: float) -> str:
        """What `parse_solution` reads."""
        title = f"# Makespan {objective:.15g}. A line per job: the start of each of its operations."
        return "\n".join([title, *(" ".join(map(str, starts)) for starts in solution), ""])

    def drawing(self) -> dict[str, Any]:
        """The jobs."""
        return {"jobs": self.jobs}

    def draw(self, axes: "Axes", solution: Any) -> None:
        """Draw the schedule `solution` as a Gantt chart."""
        for number, (job, starts) in enumerate(zip(self.jobs, solution, strict=True)):
            machines, durations = zip(*job, strict=True)
            colour = series_colour(number)
            axes.barh(
                machines, durations, left=starts, color=colour, edgecolor="white", linewidth=0.4
            )
        axes.set(xlabel="Time", ylabel="Machine")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.invert_yaxis()
        axes.grid(False)

    def _content(self) -> Iterable[str | np.ndarray]:
        return self.job_offsets, self.machines, self.durations


def _checked_job(number: int, job: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    # Files give plain integers, and going through numpy would take most of the time to load a set.
    with contextlib.suppress(TypeError, ValueError):
        plain = tuple((machine, duration) for machine, duration in job)
        if plain and all(
            type(m) is int and type(d) is int and 0 <= m < MAX_NODES and 0 <= d <= _MAX_DURATION
            for m, d in plain
        ):
            return plain
    pairs = numeric_array(job, f"operations of job {number}")
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"job {number} must be one or more (machine, duration) pairs")
    if (pairs < 0).any() or (pairs != np.round(pairs)).any():
        raise InputError(f"job {number} needs whole machines and durations, from 0 up")
    if pairs[:, 0].max() >= MAX_NODES or pairs[:, 1].max() > _MAX_DURATION:
        raise InputError(
            f"job {number} is past the limits of {MAX_NODES:,} machines and durations "
            f"of {_MAX_DURATION:.0e}; renumber or rescale"
        )
    return tuple((machine, duration) for machine, duration in pairs.astype(np.int64).tolist())
