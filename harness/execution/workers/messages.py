"""What a worker tells its supervisor about one batch. Each is a line of JSON.

The order is any number of Declined, then Started and any number of Incumbent, then Finished.
Compiling may come between any two.
Failed may come at any point, and also ends the batch. Instances are named by their positions.
"""

from typing import Literal, TypeAlias, TypedDict

from ...record import Cause, Json


class Usage(TypedDict):
    """What a whole batch took."""

    wall_seconds: float
    cpu_seconds: float
    # Resident memory of the worker and its child processes so far.
    peak_bytes: float
    # The peak memory of torch's tensors; 0 on a CPU.
    gpu_peak_bytes: int


class Answer(TypedDict):
    """The fields of a solver's Result, whatever it put in them."""

    solution: Json
    optimal: Json
    bound: Json
    solutions: Json
    iterations: Json
    message: Json
    curves: Json
    details: Json


class Declined(TypedDict):
    """`prepare` raised for this instance, which is left out of the batch."""

    kind: Literal["declined"]
    position: int
    status: str
    message: str
    traceback: str
    cause: Cause


class Started(TypedDict):
    """The clock has started for these instances."""

    kind: Literal["started"]
    # Counts the worker's batches, so that nothing of an earlier one is taken for this one's.
    batch: int
    positions: list[int]
    # "CPU", or the GPU's model.
    device: str
    # The solver's `describe_build()`.
    build: str
    # By the system's clock, in nanoseconds.
    time: int


class Incumbent(TypedDict):
    """The solver has reported a solution."""

    kind: Literal["incumbent"]
    batch: int
    position: int
    seconds: float
    solution: Json


class Compiling(TypedDict):
    """The solver's kernels are not in the cache, so its set-up will take long."""

    kind: Literal["compiling"]


class Finished(TypedDict):
    """The solver has returned, with what should be an answer for each instance that started."""

    kind: Literal["finished"]
    answers: list[Answer]
    # Whether the worker must not be used again, since a thread of this batch is still at work.
    retire: bool
    usage: Usage


class Failed(TypedDict):
    """The solver has raised while it worked on these instances."""

    kind: Literal["failed"]
    positions: list[int]
    status: str
    message: str
    traceback: str
    cause: Cause
    out_of_memory: bool
    # Whether the worker must not be used again, as after a CUDA error.
    retire: bool
    usage: Usage


Message: TypeAlias = Declined | Started | Incumbent | Compiling | Finished | Failed
