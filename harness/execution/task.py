"""The unit of work that a pool is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...datasets import Instance
from ..plan import Setup
from ..record import Record

# The key of the solver's own file among those shipped.
ADAPTER = ""


@dataclass(frozen=True)
class Task:
    """One run; or, on a GPU, several of one size that may share a batch."""

    setup: Setup
    instances: list[Instance]
    seed: int
    # The caller's own note of which runs these are.
    ticket: Any = None
    # For a machine without our files: by option, the file's name and content.
    shipped: dict[str, tuple[str, bytes]] = field(default_factory=dict)


Sink = Callable[[Task, list[Record]], None]
