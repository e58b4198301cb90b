"""Budgets as users write them, and the plain Budget that each instance gets from them."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple

from ..datasets import InputError, Instance
from .base import Budget

# The single-thread PassMark score for which the DIMACS challenge states its time limits.
DIMACS_PASSMARK = 2000.0
_MAX_SECONDS = 1e9
_MAX_PASSMARK = 1e6


class TimeLimit(NamedTuple):
    """Seconds for an instance, or with `per_n` for each of its customers, cities or operations."""

    seconds: float
    per_n: bool = False


class Passmark(NamedTuple):
    """Single-thread PassMark scores: this machine's, and the one that time limits are meant for."""

    score: float
    reference: float = DIMACS_PASSMARK


@dataclass(frozen=True)
class BudgetRule:
    """Limits that may depend on the instance and on the machine. None is no limit."""

    time_limit: TimeLimit | None = None
    iterations: int | None = None
    solutions: int | None = None
    passmark: Passmark | None = None

    @classmethod
    def fixed(cls, budget: Budget) -> "BudgetRule":
        """The rule that gives every instance this budget."""
        time_limit = None if budget.seconds is None else TimeLimit(budget.seconds)
        return cls(time_limit, budget.iterations, budget.solutions)

    @property
    def scaled_time_limit(self) -> TimeLimit | None:
        """The time limit on this machine: multiplied by PassMark's reference over its score."""
        if self.time_limit is None or self.passmark is None:
            return self.time_limit
        seconds = self.time_limit.seconds * self.passmark.reference / self.passmark.score
        return self.time_limit._replace(seconds=seconds)

    def on_this_machine(self) -> "BudgetRule":
        """The same limits, with PassMark's factor worked into the time."""
        return dataclasses.replace(self, time_limit=self.scaled_time_limit, passmark=None)

    def for_instance(self, instance: Instance) -> Budget:
        """What a solver is given for `instance`, with the time in plain seconds."""
        limit = self.scaled_time_limit
        seconds = limit and limit.seconds * (max(1, instance.n) if limit.per_n else 1)
        return Budget(seconds, self.iterations, self.solutions)

    def __str__(self) -> str:
        limit = self.scaled_time_limit
        parts = (
            limit and f"{limit.seconds:g}{'n' * limit.per_n} seconds",
            self.iterations and f"{self.iterations:,} iterations",
            self.solutions and f"{self.solutions:,} solutions",
        )
        return ", ".join(part for part in parts if part)


def parse_time_limit(key: str, value: object) -> TimeLimit:
    """The limit that a number or a text such as "10" or "2.4n" gives. Errors name `key`."""
    per_n = isinstance(value, str) and value.strip().endswith("n")
    seconds = _number(str(value).strip().removesuffix("n") if per_n else value)
    if not 0 < seconds < _MAX_SECONDS:
        raise InputError(
            f"{key} must be a number of seconds above 0, or one such as 2.4n for 2.4 seconds "
            f"per customer, city or operation, not {value!r}"
        )
    return TimeLimit(seconds, per_n)


def parse_passmark(key: str, value: object) -> Passmark:
    """The scores that a number or a text "SCORE/REFERENCE" gives. Errors name `key`."""
    scores = [_number(part) for part in (value.split("/") if isinstance(value, str) else [value])]
    if len(scores) > 2 or not all(1 <= score <= _MAX_PASSMARK for score in scores):
        raise InputError(
            f"{key} must be SCORE or SCORE/REFERENCE, single-thread PassMark scores such as "
            f"2500/2183, not {value!r}"
        )
    return Passmark(*scores)


def _number(value: object) -> float:
    """NaN, which fails every range check, for what is not a number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
