"""Progress on standard error, with an estimate of the time left."""

import sys
import time
from collections import defaultdict
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as Bar

from ...datasets import Instance
from ...datasets.common.log import warn
from ...datasets.common.words import counted
from ...solvers.machine.devices import gpu_faults, why_no_gpu
from ..planning.estimate import forecast, in_words
from ..planning.plan import Cell
from ..record import FAILED, Record
from ..terminal import one_line, tell

_LINE_SECONDS = 15
_FAILURES_SHOWN = 10
# How much of a solver's output is shown with its first failure.
_LINES_SHOWN, _LINE_WIDTH = 20, 300
# A plan shorter than this is over before a forecast is of use.
_FORECAST_SECONDS = 120

# What a pace is measured over: a cell by its index, or a SPEC with or without a time limit.
_Scope: TypeAlias = int | tuple[str, bool]


class RunProgress:
    """A bar on a terminal, and a line now and then in a log, unless `shown` is false.

    `pending` is the number of runs to do in each of `cells`, and `jobs` how many go at once.
    Without `has_terminal` there is no bar, since a solver may want the terminal.
    """

    def __init__(
        self,
        cells: list[Cell],
        pending: list[int],
        shown: bool,
        jobs: int = 1,
        has_terminal: bool = True,
    ) -> None:
        self.cells, self.pending, self.shown, self.jobs = cells, pending, shown, jobs
        self.total, self.done, self.failed = sum(pending), 0, 0
        self.work_left = list(map(_pending_work, cells, pending))
        self.work_done: dict[_Scope, float] = defaultdict(float)
        self.seconds: dict[_Scope, float] = defaultdict(float)
        self.run_seconds = self.setup_seconds = 0.0
        self.retried_cells: set[int] = set()
        # The SPECs for which a failed run's log has been shown.
        self.explained: set[str] = set()
        self.started = self.told = time.monotonic()
        self.bar = Bar(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
            disable=not (shown and has_terminal and sys.stderr.isatty()),
        )
        self.task = self.bar.add_task("starting", total=self.total)

    def __enter__(self) -> "RunProgress":
        planned = sum(cell.run_count for cell in self.cells)
        self._say(f"{counted(self.total, 'run')} to do, {planned - self.total:,} done before")
        if sentence := forecast(self.cells, self.pending, self.jobs, _FORECAST_SECONDS):
            self._say(sentence)
        if not self.bar.disable:
            self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self.bar.disable:
            # The terminal may have closed.
            with suppress(OSError):
                self.bar.stop()

    def say_devices(self) -> None:
        """Say where `--device auto` has put the solvers that could use a GPU."""
        cells = [cell for cell, left in zip(self.cells, self.pending, strict=True) if left]
        chosen = [cell for cell in cells if cell.setup.chooses_device]
        for cell in chosen:
            both = "; its row has runs on both devices" if cell.spans_devices else ""
            self._say(
                f"--device auto: {cell.setup.spec.text} on {cell.dataset} runs on "
                f"{cell.setup.device}{both}"
            )
        setups = [cell.setup for cell in cells if not cell.setup.refusal]
        if not chosen and any(setup.spec.build().uses_gpu for setup in setups):
            # A GPU that lies idle is worth a warning even where progress is not shown.
            say = warn if gpu_faults() else self._say
            say(f"--device auto takes the CPU: {why_no_gpu()}")

    def count(self, index: int, instance: Instance, record: Record, log: Path | None) -> None:
        """Count the `record` of cell number `index` on `instance`, and its `log`."""
        cell, now = self.cells[index], time.monotonic()
        self.done += 1
        self.setup_seconds += record.setup_seconds
        work, seconds = _work(cell, instance), record.wall_seconds + 1e-3
        self.run_seconds += seconds
        self.work_left[index] = max(self.work_left[index] - work, 0)
        for scope in self._scopes(index):
            self.seconds[scope] += seconds
            self.work_done[scope] += work
        self.failed += record.status in FAILED
        if record.status in FAILED and self.failed <= _FAILURES_SHOWN:
            self._say(
                f"{record.status}: {cell.setup.spec.text} on {cell.dataset}/{instance.name}: "
                f"{record.message}"
            )
        if record.status in FAILED and cell.setup.spec.text not in self.explained and log:
            self.explained.add(cell.setup.spec.text)
            self._show_log(record, log)
        if "retried" in record.details and index not in self.retried_cells:
            self.retried_cells.add(index)
            self._say(
                f"a batch of {cell.setup.spec.text} on {cell.dataset} failed and was split: "
                f"{record.details['retried']}"
            )
        if now - self.told > (_LINE_SECONDS if self.bar.disable else 0.25):
            self.told = now
            left = in_words(self.seconds_left())
            text = f"{cell.setup.spec.text} on {cell.dataset}, about {left} left"
            self.bar.update(self.task, completed=self.done, description=one_line(text))
            if self.bar.disable:
                self._say(f"{self.done:,}/{self.total:,}  {text}")

    def _show_log(self, record: Record, log: Path) -> None:
        printed = record.output.splitlines()[-_LINES_SHOWN:]
        for line in (*printed, *str(record.details.get("traceback", "")).splitlines()):
            self._say(f"  | {line[:_LINE_WIDTH]}")
        self._say(f"  its log is {log}")

    def seconds_left(self) -> float:
        """The time left. A cell's pace is its own so far, its solver's, its limit or the mean."""
        total = 0.0
        for index, (cell, work) in enumerate(zip(self.cells, self.work_left, strict=True)):
            known = [scope for scope in self._scopes(index) if self.work_done[scope]]
            if known:
                total += work * self.seconds[known[0]] / self.work_done[known[0]]
            else:
                total += work if _has_limit(cell) else work * self.run_seconds / self.done
        # Loading and compiling will not be done again.
        spent = time.monotonic() - self.started - self.setup_seconds / self.jobs
        return total * min(max(spent / self.run_seconds, 1 / self.jobs), 1.5)

    def _scopes(self, index: int) -> tuple[_Scope, _Scope]:
        cell = self.cells[index]
        return index, (cell.setup.spec.text, _has_limit(cell))

    def _say(self, text: str) -> None:
        if self.shown:
            tell(one_line(text))


def _has_limit(cell: Cell) -> bool:
    return bool(cell.setup.budget.scaled_time_limit)


def _work(cell: Cell, instance: Instance) -> float:
    """What a run's time is in proportion to: its limit, which may grow with size, or else 1."""
    return cell.setup.budget.for_instance(instance).seconds or 1


def _pending_work(cell: Cell, pending: int) -> float:
    """The work of the last `pending` runs of `cell`, since runs are done in order."""
    left = islice(cell.runs(), cell.run_count - pending, None)
    return sum(_work(cell, cell.instances[at]) for at, _ in left)
