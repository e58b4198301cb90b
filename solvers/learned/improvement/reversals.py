"""The move of LIH and 2-Opt-DL, which reverses a stretch of the cycle, and their teacher."""

import numpy as np

from .kernels import fill_reversal_changes, forbid_overloads
from .walk import Walk


class ReversalWalk(Walk):
    """A walk by 2-opt moves. A CVRP's cycle has a depot at position 0 and between routes."""

    # The ends of the last stretch reversed. Reversing it again would undo the move.
    previous: tuple[int, int] | None = None

    def reverse(self, first: int, last: int) -> None:
        """Reverse the positions from `first` to `last`, both included."""
        self.previous = first, last
        self.move_to(with_reversal(self.nodes, first, last))

    def changes(self) -> np.ndarray:
        """[first, last]: what each reversal adds to the length.

        It is infinite unless first < last, for the previous move, and if a route is overloaded.
        """
        arrays, size = self.arrays, len(self.nodes)
        changes = np.full((size, size), np.inf)
        fill_reversal_changes(self.nodes, arrays.distances, np.empty(size), changes)
        if arrays.has_depot:
            forbid_overloads(self.loads(), arrays.capacity, changes)
        if self.previous:
            changes[self.previous] = np.inf
        return changes

    def sample_move(self, temperature: float) -> None:
        """The teacher's move: a reversal drawn in proportion to exp(−change / temperature)."""
        if move := self.draw(self.changes(), temperature):
            self.reverse(*move)
        else:
            self.stopped = True


def with_reversal(sequence: np.ndarray, first: int, last: int) -> np.ndarray:
    """A copy in which the positions from `first` to `last` are reversed."""
    result = sequence.copy()
    result[first : last + 1] = sequence[first : last + 1][::-1]
    return result
