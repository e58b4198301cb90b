"""The solver interface. docs/adding-a-solver.md shows it in use."""

from .base import Budget, Paper, Result, Run, Solver, Unsupported
from .loading import load_solver

__all__ = ["Budget", "Paper", "Result", "Run", "Solver", "Unsupported", "load_solver"]
