"""The solver interface. docs/adding-a-solver.md shows it in use."""

from .base import Budget, Result, Run, Solver, Unsupported

__all__ = ["Budget", "Result", "Run", "Solver", "Unsupported"]
