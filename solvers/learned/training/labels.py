"""A teacher's solutions of training instances, kept in a file as they come."""

import io
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ....datasets import InputError, Instance, Solution
from ....datasets.common.storage import write_atomically
from ....datasets.problems.distribution import Distribution

# Solves instances.
Teacher = Callable[[Sequence[Instance]], Sequence[Solution]]
# Turns an instance and its solution into the array that is stored.
Labeller = Callable[[Instance, Solution], np.ndarray]

_CHUNK = 200


class Labels:
    """The labels so far. Label i is for the first instance of training batch i."""

    def __init__(self, path: Path, source: Distribution, seed: int, origin: str) -> None:
        """Load any labels in `path`. Raises InputError if they have another `origin`."""
        self.path, self.source, self.seed, self.origin = path, source, seed, origin
        self.arrays: list[np.ndarray] = []
        self.seconds = 0.0
        if not path.exists():
            return
        try:
            with np.load(path) as stored:
                found, self.arrays = str(stored["origin"]), list(stored["actions"])
                self.seconds = float(stored["seconds"])
        except Exception:  # Damaged bytes can raise anything from inside numpy.
            raise InputError(f"{path}: unreadable labels; restore the file, or remove it") from None
        if found != origin:
            raise InputError(f"{path}: holds labels of {found}; choose another --output")

    def extend(
        self, count: int, teacher: Teacher, label: Labeller, tell: Callable[[str], None]
    ) -> None:
        """Have the teacher solve instances until there are `count` labels."""
        while len(self.arrays) < count:
            started, first = time.perf_counter(), len(self.arrays)
            instances = [
                self._instance(index) for index in range(first, min(first + _CHUNK, count))
            ]
            for instance, solution in zip(instances, teacher(instances), strict=True):
                self.arrays.append(label(instance, solution))
            self.seconds += time.perf_counter() - started
            content = io.BytesIO()
            np.savez(
                content, origin=self.origin, actions=np.stack(self.arrays), seconds=self.seconds
            )
            write_atomically(self.path, content.getvalue())
            tell(f"labelled {len(self.arrays):,} of {count:,}")
        del self.arrays[count:]

    def draw(
        self, count: int, generator: np.random.Generator
    ) -> tuple[list[Instance], list[np.ndarray]]:
        """Draw `count` instances with replacement, and return them with their labels."""
        indices = generator.integers(len(self.arrays), size=count).tolist()
        return [self._instance(i) for i in indices], [self.arrays[i] for i in indices]

    def _instance(self, index: int) -> Instance:
        return self.source.training_batch(self.seed, index, 1)[0]
