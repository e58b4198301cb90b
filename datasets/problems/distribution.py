"""A family of random instances, and its test, validation and training sets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ..common.errors import InputError

if TYPE_CHECKING:
    from .base import Instance

_MAX_SIZE = 10_000
_VALIDATION_SEED = 4321
# A size in the name of a set.
SIZE = "([1-9][0-9]{0,11})"


@dataclass(frozen=True)
class Distribution:
    """A family of random instances, with the seed and size of its test set."""

    problem: str
    # Yields the instances of a set of this size from the random state, as they are asked for.
    draw: Callable[[np.random.RandomState, int], Iterator["Instance"]]
    test_seed: int = 1234
    count: int = 1_000

    def test_set(self, limit: int | None = None) -> list["Instance"]:
        """The first `limit` test instances, or all of them."""
        return self._set(self.test_seed, limit)

    def validation_set(self, limit: int | None = None) -> list["Instance"]:
        """The first `limit` validation instances, or all of them."""
        return self._set(_VALIDATION_SEED, limit)

    def training_batch(self, seed: int, batch: int, count: int) -> list["Instance"]:
        """The `count` instances of the training run `seed`'s batch number `batch`."""
        # Another generator than the sets', so that no seed can reproduce one of them.
        state = np.random.RandomState(np.random.PCG64([seed, 0, batch]))
        return list(self.draw(state, count))

    def _set(self, seed: int, limit: int | None) -> list["Instance"]:
        return list(islice(self.draw(np.random.RandomState(seed), self.count), limit or None))


def within_limit(name: str, size: int) -> int:
    """`size`, unless the set `name` would be too large to generate. Raises InputError."""
    if size > _MAX_SIZE:
        raise InputError(f"{name}: generated sets stop at size {_MAX_SIZE:,}; use a file instead")
    return size
