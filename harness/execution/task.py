"""The unit of work that a pool is given, and what comes of it."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

from ...datasets import Instance
from ..planning.solver_setup import DevicePolicy, Setup
from ..record import Record

# The most instances that a worker is offered at once. Its solver batches as many of them as fit.
_MAX_TASK_SIZE = 512


class Parcel(NamedTuple):
    """A file that one stage of a setup needs on a machine that may not share ours."""

    stage: int
    path: Path
    # The option that names it; empty for the solver's code and the files beside that.
    option: str = ""


class Leftover(NamedTuple):
    """Instances of a task that are still to be solved, by position."""

    positions: list[int]
    # Why the batch that held them failed; empty if they have not been tried.
    cause: str = ""


class Outcome(NamedTuple):
    """What one batch made of a task: records by position, and the work that is left."""

    records: dict[int, Record]
    leftovers: list[Leftover]


@dataclass(frozen=True)
class Task:
    """One run; or several of one size that may share a batch."""

    setup: Setup
    # By position in their cell.
    instances: dict[int, Instance]
    seed: int
    # The caller's number for the cell.
    cell: int = 0
    # Why an earlier batch with these instances failed, if one did.
    retried: str = ""
    # Whether its batches are kept short, since a user waits for them to be stored.
    is_paced: bool = False
    # Whether it runs on a cluster, and the content of each file that was sent there.
    is_remote: bool = False
    shipped: dict[Parcel, bytes] = field(default_factory=dict)

    @property
    def shipped_sources(self) -> dict[Path, bytes]:
        """The shipped files that no option names, by their paths."""
        return {one.path: content for one, content in self.shipped.items() if not one.option}

    def follow_ups(self, outcome: Outcome) -> list["Task"]:
        """The tasks that finish what `outcome` has left of this one."""
        return [
            dataclasses.replace(
                self, instances={at: self.instances[at] for at in positions}, retried=cause
            )
            for positions, cause in outcome.leftovers
            if positions
        ]


# Takes a task's records, by position, as each batch ends. It may be called from any thread.
Sink: TypeAlias = Callable[[Task, dict[int, Record]], None]
# The tasks for each device, "cpu" and "cuda". They are apart so that neither waits for the other.
Queues: TypeAlias = Mapping[str, Iterator[Task]]


class Pool(Protocol):
    """Somewhere to execute tasks."""

    # What --device comes to where the runs take place.
    device: DevicePolicy
    # How many runs go at once, for estimates of time.
    jobs: int

    def slots(self) -> dict[str, int]:
        """How many tasks can run at once on "cpu", and how many on "cuda"."""

    def execute(self, queues: Queues, sink: Sink) -> None:
        """Do every task, and give `sink` the records of each batch as it ends."""

    def close(self) -> None:
        """End the pool's workers. Runs that are under way are not recorded."""


def make_tasks(
    setup: Setup, instances: Iterable[tuple[int, Instance]], seed: int, cell: int, workers: int
) -> Iterator[Task]:
    """Tasks for these (position, instance) pairs, shared evenly among `workers` if they batch."""
    if not setup.batches:
        yield from (Task(setup, {at: instance}, seed, cell) for at, instance in instances)
        return
    by_shape: dict[tuple[int, str], list[tuple[int, Instance]]] = {}
    for at, instance in instances:
        by_shape.setdefault((instance.size, instance.shape), []).append((at, instance))
    workers = max(1, workers)
    for alike in by_shape.values():
        count = min(len(alike), workers * math.ceil(len(alike) / (workers * _MAX_TASK_SIZE)))
        for number in range(count):
            share = alike[number * len(alike) // count : (number + 1) * len(alike) // count]
            yield Task(setup, dict(share), seed, cell)
