"""Running a compiled search in slices, between which Python reads the clock and reports."""

import math
from collections.abc import Callable, Iterator

from ....datasets import Solution
from ...base import Run

_SLICE_SECONDS = 0.002
# Reporting and checking a solution costs as much as hundreds of iterations. So after a report the
# next waits for this share of the time so far, and at least these seconds for each node.
_PAUSE_SHARE, _PAUSE_SECONDS = 0.05, 5e-5


class Slices:
    """Ranges of iterations that together fill a run's budget, and take about 2 ms each."""

    def __init__(self, run: Run, default: int, size: int, best: Callable[[], Solution]) -> None:
        """With no budget there are `default` iterations. `best` gives a solution of this `size`."""
        self._run, self._best, self._pause = run, best, _PAUSE_SECONDS * size
        unlimited = default if run.budget.seconds is None else math.inf
        self.limit = unlimited if run.budget.iterations is None else run.budget.iterations
        # The search lowers `done` if it ends a slice early, and sets `improved` at a new best.
        self.done, self.improved = 0, True

    def __iter__(self) -> Iterator[tuple[int, int]]:
        run, length, next_report = self._run, 1, 0.0
        while self.done < self.limit and run.remaining():
            if self.improved and (now := run.elapsed()) >= next_report:
                run.report(self._best())
                self.improved, next_report = False, now + max(_PAUSE_SHARE * now, self._pause)
            began, first = run.elapsed(), self.done
            self.done = int(min(first + length, self.limit))
            yield first, self.done
            growth = 2 if run.elapsed() - began < _SLICE_SECONDS else 0.5
            length = max(1, int(growth * (self.done - first)))

    def clock_share(self) -> float:
        """The share of the time limit that is used, or 0 if there is none.

        With iterations limited too, the first tenth is free, so ample time changes no result.
        """
        used = self._run.elapsed() / (self._run.budget.seconds or math.inf)
        return used if self.limit == math.inf else max(0.0, (used - 0.1) / 0.9)
