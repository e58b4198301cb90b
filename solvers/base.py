"""What a solver is, what it is given and what it gives back."""

import dataclasses
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, dataclass_transform

from ..datasets import Instance, Solution

# The class of instance that a solver's `problems` allow. A subclass narrows it, to TSP for example.
SupportedInstance: TypeAlias = Any
# Facts about a run that only its solver knows, by name.
Details: TypeAlias = dict[str, str | int | float | bool]


class Unsupported(Exception):
    """The solver cannot take this instance. The run is recorded as `unsupported`."""


@dataclass(frozen=True)
class Budget:
    """Limits for one instance; the first to run out ends the run. None is no limit."""

    seconds: float | None = None
    iterations: int | None = None
    solutions: int | None = None


@dataclass(frozen=True)
class Paper:
    """A work to cite. Write each of the `authors` as "Given Family", or as "Family, Given"."""

    authors: tuple[str, ...]
    title: str
    # The journal, conference or publisher, with any volume and pages.
    venue: str = ""
    year: int | None = None
    url: str = ""
    # The problems on which it is to be cited; all if empty.
    problems: tuple[str, ...] = ()


@dataclass
class Run:
    """A solver's view of one run: its budget, seed and clock, and where incumbents go."""

    budget: Budget = Budget()
    seed: int = 0
    device: str = "cpu"
    threads: int = 1
    on_incumbent: Callable[[Solution], None] | None = None
    started: float = field(default_factory=time.perf_counter)
    # The feasible solution that the SPEC's `start=` has found, if it has that key.
    start: Solution | None = None

    def elapsed(self) -> float:
        """Wall-clock seconds since the run started."""
        return time.perf_counter() - self.started

    def remaining(self) -> float:
        """Seconds left: infinite without a time limit, and never negative."""
        if self.budget.seconds is None:
            return math.inf
        return max(0.0, self.budget.seconds - self.elapsed())

    def report(self, solution: Solution) -> None:
        """Hand over an improved solution, which is kept even if the solver is then killed."""
        if self.on_incumbent is not None:
            self.on_incumbent(solution)


@dataclass
class Result:
    """A solution and what only the solver knows. It has no objective: the harness scores."""

    solution: Solution | None
    optimal: bool = False
    bound: float | None = None
    solutions: int | None = None
    iterations: int | None = None
    message: str = ""
    # One value per iteration, such as "mean_cost".
    curves: dict[str, list[float]] = field(default_factory=dict)
    # Facts for the record, such as "weights", "engine" and the settings in force.
    details: Details = field(default_factory=dict)


@dataclass_transform(kw_only_default=True)
class Solver:
    """Subclass this, set `name` and `problems`, and write `solve`.

    Annotated attributes with defaults are the options of a SPEC. A trailing underscore is
    dropped there, so `lambda_` is set by `lambda=0.01`. Raise InputError in `__post_init__`
    to refuse a value. Import heavy libraries in `prepare` or `solve`, not with the file.
    """

    name: ClassVar[str] = ""
    # The row's title in tables; the name if empty.
    label: ClassVar[str] = ""
    # Any of "tsp", "cvrp", "cvrptw", "vrp" and "jssp", or the name of your own problem.
    problems: ClassVar[tuple[str, ...]] = ()
    # The fields of Budget that the solver honours.
    budgets: ClassVar[tuple[str, ...]] = ()
    uses_gpu: ClassVar[bool] = False
    # Whether one of our own solvers goes on from `run.start`. A user's is taken to.
    warm_start: ClassVar[bool] = False
    # The solver that takes this one's place as a built-in suite's reference if it is `missing`.
    substitute: ClassVar[str] = ""
    # What a report that shows this solver asks its reader to cite.
    papers: ClassVar[tuple[Paper, ...]] = ()
    # Its row in the tables of the EAS paper, without the group: "LIH", or "EAS-Lay".
    paper_row: ClassVar[str] = ""
    # The SPEC of the same search with no network, which tables put beneath this solver's row.
    control: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        # `"cvrp" in "cvrptw"` holds, so a bare name must not stay a string.
        if isinstance(cls.problems, str):
            cls.problems = (cls.problems,)
        # A solver for every routing rule also solves the problems that have fewer.
        if "vrp" in cls.problems:
            cls.problems = tuple(dict.fromkeys((*cls.problems, "cvrp", "cvrptw")))
        dataclasses.dataclass(cls, kw_only=True)

    @classmethod
    def missing(cls) -> str | None:
        """The command that installs what this solver lacks, or None if it can run."""
        return None

    def honours(self, problem: str) -> tuple[str, ...]:
        """The fields of Budget honoured on `problem`: `budgets`, unless that depends on it."""
        return self.budgets

    def sources(self) -> list[Path]:
        """The files that hold the solver. An edit to one makes new runs, read or not."""
        classes = [
            cls for cls in type(self).__mro__ if issubclass(cls, Solver) and cls is not Solver
        ]
        modules = (sys.modules.get(cls.__module__) for cls in classes)
        files = (getattr(module, "__file__", None) for module in modules)
        return [Path(file) for file in dict.fromkeys(files) if file]

    def _release_revision(self, problem: str) -> int:
        """For our own solvers: raised by each release that changes their results on `problem`."""
        return 1

    def _declared(self, name: str, problem: str) -> object:
        """Its member `name`, such as `control` or `papers`, as it applies to `problem`."""
        return getattr(self, name)

    def _home(self) -> Path:
        """The file that defines the solver."""
        return Path(getattr(sys.modules.get(type(self).__module__), "__file__", None) or "")

    def _asks_for_batches(self) -> bool:
        """Whether it may want batches on a CPU, which none of our own does."""
        return not type(self).batch_size.__module__.startswith(f"{__package__}.")

    def group(self, problem: str) -> str:
        """The block of a table that the row joins, such as "POMO". Empty if not learned."""
        return ""

    def provenance(self, problem: str) -> str:
        """Whose weights it runs on `problem`, which every table marks. Empty if it has none.

        One of "authors" (published by the method's authors), "imported" (another file in their
        layout), "ours" (bundled with easbench) and "user". "ours-reduced" and "user-reduced" are
        for a network that is smaller than its authors', or trained in another way.
        """
        return ""

    def caveat(self, problem: str) -> str:
        """What a reader must know of its results on `problem`, such as a handicap, as a note."""
        return ""

    def files(self, problem: str) -> dict[str, Path]:
        """The options that name a file, with its path. A changed file makes a new run.

        Cluster workers are sent a copy. This is called while planning, so it is the place to
        refuse a bad file with InputError.
        """
        return {}

    def prefers_gpu(self, instance: Instance, count: int, budget: Budget) -> bool:
        """Whether `count` runs like this one, each under `budget`, should take a GPU.

        Asked while planning under `--device auto`, if the solver `uses_gpu` and there is a GPU.
        """
        return True

    def prepare(self, instance: Instance, device: str) -> None:
        """Import, load weights and compile for `instance` on `device`, off the clock.

        Called before every run.
        """

    def describe_build(self) -> str:
        """What this adapter wraps, such as a wheel and its version. Empty if it wraps nothing.

        Asked after `prepare`, and kept with every run, even one that is then killed.
        """
        return ""

    def solve(self, instance: SupportedInstance, run: Run) -> Solution | Result | None:
        """A solution to `instance`, which is of one of its `problems`; None if it found none."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(instance, run)")

    def batch_size(self, instance: Instance, device: str) -> int:
        """How many instances like this one `solve_batch` should be given at once on `device`.

        Asked after `prepare`, before each batch. The harness halves it if memory runs out.
        """
        return 1

    def solve_batch(
        self, instances: Sequence[SupportedInstance], runs: Sequence[Run]
    ) -> Sequence[Solution | Result | None]:
        """Solve instances of one problem and size under one budget, with an answer for each."""
        return [self.solve(instance, run) for instance, run in zip(instances, runs, strict=True)]
