"""Counts what a search has spent of its budget."""

import math
import sys
import time

from ..base import Budget, Run


class BudgetMeter:
    """Counts iterations and solutions, and says how much of the run's budget they have spent."""

    def __init__(self, run: Run, default_iterations: int, single_pass: bool = False) -> None:
        """With no limit at all the budget is `default_iterations`; with `single_pass`, one."""
        budget = run.budget
        if single_pass:
            budget = Budget(budget.seconds, 1, budget.solutions)
        elif budget == Budget():
            budget = Budget(iterations=default_iterations)
        self._run, self._budget = run, budget
        # A `time.perf_counter` value, infinite without a time limit.
        self.deadline = time.perf_counter() + run.remaining()
        self.iterations = self.solutions = 0

    def allowed(self, solutions: int) -> int:
        """How many of this number of further `solutions` the budget allows."""
        limit = self._budget.solutions
        return solutions if limit is None else min(solutions, limit - self.solutions)

    def iterations_left(self) -> int:
        """How many further iterations the budget allows; a huge number if it sets no limit."""
        return (self._budget.iterations or sys.maxsize) - self.iterations

    def progress(self) -> float:
        """The spent share of the limit that is nearest to running out: 1 or more at the end."""
        return max(
            self.iterations / (self._budget.iterations or math.inf),
            self.solutions / (self._budget.solutions or math.inf),
            self._run.elapsed() / (self._budget.seconds or math.inf),
        )
