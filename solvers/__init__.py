"""The solver interface. docs/adding-a-solver.md and docs/own-policy.md show it in use."""

from typing import TYPE_CHECKING

from .base import Budget, Paper, Result, Run, Solver, Unsupported
from .specs.loading import load_solver

if TYPE_CHECKING:
    from .learned.policy import EasLayer, Environment, Policy

__all__ = [
    "Budget",
    "EasLayer",
    "Environment",
    "Paper",
    "Policy",
    "Result",
    "Run",
    "Solver",
    "Unsupported",
    "load_solver",
]


def __getattr__(name: str) -> type:
    # The remaining names need torch, which only those who use them should wait for.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .learned import policy

    return getattr(policy, name)
