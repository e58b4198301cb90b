"""What is kept of one run."""

from dataclasses import dataclass, field
from typing import Any

SOLVED = ("optimal", "feasible")
FAILED = ("infeasible", "timeout", "error")


@dataclass
class Record:
    status: str
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    # Imports, loading and compiling: off the clock.
    setup_seconds: float = 0.0
    # Of the worker process so far, which may have served earlier runs.
    peak_megabytes: float | None = None
    solutions: int | None = None
    iterations: int | None = None
    solution: list[Any] | None = None
    # (seconds, objective) of each incumbent.
    trace: list[tuple[float, float]] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    machine: dict[str, Any] = field(default_factory=dict)
