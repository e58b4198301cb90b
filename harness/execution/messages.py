"""What a worker tells its supervisor about one batch. It travels as JSON.

The order is any number of Declined, then Started and any number of Incumbent, then Finished.
Failed may come at any point, and also ends the batch. Instances are named by their positions.
"""

from typing import Literal, TypeAlias, TypedDict

from ..record import Json


class Usage(TypedDict):
    """What a whole batch took."""

    wall_seconds: float
    cpu_seconds: float
    # Resident memory of the worker so far.
    peak_bytes: float
    # Of torch's tensors; 0 on a CPU.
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


class Started(TypedDict):
    """The clock has started for these instances."""

    kind: Literal["started"]
    positions: list[int]
    # "CPU", or the GPU's model.
    device: str
    # The solver's `describe_build()`.
    build: str


class Incumbent(TypedDict):
    """The solver has reported a solution."""

    kind: Literal["incumbent"]
    position: int
    seconds: float
    solution: Json


class Finished(TypedDict):
    """The solver has returned, with what should be an answer for each instance that started."""

    kind: Literal["finished"]
    answers: list[Answer]
    usage: Usage


class Failed(TypedDict):
    """The solver has raised while it worked on these instances."""

    kind: Literal["failed"]
    positions: list[int]
    status: str
    message: str
    out_of_memory: bool
    # After a CUDA error, every later use of the GPU in that process may fail too.
    poisoned: bool
    usage: Usage


Message: TypeAlias = Declined | Started | Incumbent | Finished | Failed
