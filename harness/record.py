"""What is kept of one run."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypedDict

from ..datasets.problems.base import CheckedSolution

# In place of a solver's name, which cannot have brackets.
IMPORTED = "(imported)"
SOLVED = ("optimal", "feasible")
FAILED = ("infeasible", "timeout", "error")
# What the harness needs to know of a run beyond its status. One whose solver was "not installed"
# is tried again, one that "overran" returned late, and one that was "stopped" at the time limit
# kept its last incumbent. A "debug" run had no limits enforced, and is done again.
Cause: TypeAlias = Literal["", "not installed", "overran", "stopped", "debug"]

# What `json.loads` gives. Where it comes from a solver, nothing about its shape is trusted.
Json: TypeAlias = Any
# (seconds, objective) of each incumbent.
Trace: TypeAlias = list[tuple[float, float]]


class Machine(TypedDict, total=False):
    """Where a run took place. Empty for a run that never reached a worker."""

    processor: str
    cores: int | None
    system: str
    # The versions of Python and of the packages that solvers use.
    versions: dict[str, str]
    # "CPU", or the GPU's model.
    device: str
    # A tag for the machine until it restarts, since virtual machines of one name differ in speed.
    boot: str
    # The speed of one core on our fixed workload; higher is faster.
    score: float


@dataclass
class Record:
    """The outcome of one solver on one instance with one seed, as the harness scored it."""

    status: str
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    # Imports, loading and compiling: off the clock.
    setup_seconds: float = 0.0
    # The peak memory of the worker and its child processes, which may have served earlier runs.
    peak_megabytes: float | None = None
    solutions: int | None = None
    iterations: int | None = None
    solution: CheckedSolution | None = None
    trace: Trace = field(default_factory=list)
    curves: dict[str, list[float | None]] = field(default_factory=dict)
    # The solver's own, and those that the harness adds, such as "batch" and "gpu".
    details: dict[str, Json] = field(default_factory=dict)
    machine: Machine = field(default_factory=Machine)
    cause: Cause = ""
    # What the solver found in each file of the user's that it read, by the file's name. None for
    # a file that it wrote. versions/reads.py has the forms of both.
    reads: dict[str, str | None] = field(default_factory=dict)
    # The fields of its budget that it read, if those are watched.
    budget_read: list[str] = field(default_factory=list)
    # What the solver printed, less the middle if that was much. It goes to a log.
    output: str = ""
