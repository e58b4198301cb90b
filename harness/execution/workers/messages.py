"""What a worker tells its supervisor about one batch. Each message is a line of JSON.

The order is any number of Declined, then Started and any number of Incumbent, then Finished.
Compiling may come between any two.
Failed may come at any point, and also ends the batch. Instances are named by their positions.
"""

import json
from dataclasses import dataclass
from typing import TypeAlias, TypedDict, get_args

from ...record import Cause, Json, Record

# The file in the worker's scratch folder to which its observer writes.
READ_LOG = "reads.jsonl"


class WorkerGone(Exception):
    """The worker died, or sent something that is not a message."""


class Usage(TypedDict):
    """What a whole batch took."""

    wall_seconds: float
    cpu_seconds: float
    # Resident memory of the worker and its child processes so far.
    peak_bytes: float
    # The peak memory of torch's tensors; 0 on a CPU.
    gpu_peak_bytes: int


@dataclass
class Fault:
    """Why a run has no solution."""

    status: str
    message: str
    traceback: str = ""
    cause: Cause = ""

    def record(self) -> Record:
        """A new record of a run that ended this way."""
        details = {"traceback": self.traceback} if self.traceback else {}
        return Record(self.status, self.message, details=details, cause=self.cause)


@dataclass(kw_only=True)
class Declined(Fault):
    """`prepare` raised for this instance, which is left out of the batch."""

    position: int


@dataclass
class Started:
    """The clock has started for these instances."""

    # Counts the worker's batches, so that nothing of an earlier one is taken for this one's.
    batch: int
    positions: list[int]
    # "CPU", or the GPU's model.
    device: str
    # The solver's `describe_build()`.
    build: str
    # By the system's clock, in nanoseconds.
    time: int


@dataclass
class Incumbent:
    """The solver has reported a solution."""

    batch: int
    position: int
    seconds: float
    solution: Json


@dataclass
class Compiling:
    """The solver's kernels are not in the cache, so its set-up will take long."""


@dataclass
class Finished:
    """The solver has returned, with what should be an answer for each instance that started."""

    # The fields of each Result, whatever the solver put in them.
    answers: list[dict[str, Json]]
    # Whether the worker must not be used again, since a thread of this batch is still at work.
    retire: bool
    usage: Usage


@dataclass(kw_only=True)
class Failed(Fault):
    """The solver has raised while it worked on these instances."""

    positions: list[int]
    out_of_memory: bool
    # Whether the worker must not be used again, as after a CUDA error.
    retire: bool
    usage: Usage


Message: TypeAlias = Declined | Started | Incumbent | Compiling | Finished | Failed
_KINDS = {kind.__name__: kind for kind in get_args(Message)}


def parse_message(line: bytes) -> Message | None:
    """The message in a `line` from a worker. Raises WorkerGone if there is none."""
    try:
        fields = json.loads(line)
        return _KINDS[fields.pop("kind")](**fields)
    except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
        # A forked child that was killed may have left half an incumbent.
        if line.startswith(b'{"kind": "Incumbent"'):
            return None
        raise WorkerGone from None
