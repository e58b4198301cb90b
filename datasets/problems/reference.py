"""The value that an instance's gaps are measured from."""

from dataclasses import dataclass
from typing import Any, Literal

# Integer solvers prove an optimum of scaled distances, which may be beaten by this share.
_PROOF_PRECISION = 1e-5


@dataclass(frozen=True)
class Basis:
    """Where a reference value comes from. `text` says it in words, and the rest is for code."""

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


def ceiling(found: Any) -> Any:
    """The highest optimum or lower bound that a solution of this cost allows; also for arrays."""
    return found + _PROOF_PRECISION * abs(found)
