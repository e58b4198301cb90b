"""NeuRewriter's solution: a sequence from the depot to the depot, whose entries are swapped."""

import numpy as np

from ....datasets.problems.routing.nodes import Routing
from ..improvement.walk import Walk
from .kernels import fill_candidates, fill_rewritten, fill_swap_changes


class SwapWalk(Walk):
    """A move is a *region* and a *partner*, two positions. No length may occur twice."""

    def __init__(self, instance: Routing, generator: np.random.Generator) -> None:
        super().__init__(instance, generator)
        self.seen = {self.length}
        self.stopped = len(self.nodes) < 4

    def candidates(self) -> np.ndarray:
        """bool [region, partner]: the moves that the method considers."""
        arrays, allowed = self.arrays, np.zeros((len(self.nodes),) * 2, bool)
        fill_candidates(self.nodes, arrays.demands, arrays.capacity, self.loads(), allowed)
        return allowed

    def rewritten(self, region: int, partner: int) -> np.ndarray:
        """The sequence that this move gives."""
        arrays, out = self.arrays, np.empty(2 * len(self.nodes), np.int64)
        size = fill_rewritten(self.nodes, arrays.demands, arrays.capacity, region, partner, out)
        return out[:size]

    def try_move(self, region: int, partner: int) -> bool:
        """Make the move unless its length has occurred before, and say whether it was made."""
        nodes = self.rewritten(region, partner)
        if self.length_of(nodes) in self.seen:
            return False
        self.move_to(nodes)
        self.seen.add(self.length)
        return True

    def changes(self) -> np.ndarray:
        """[region, partner]: what each move adds to the length; infinite if no candidate."""
        nodes, arrays = self.nodes, self.arrays
        lengths = np.append(0.0, arrays.distances[nodes[:-1], nodes[1:]].cumsum())
        instance = arrays.distances, arrays.demands, arrays.capacity
        changes = np.empty((len(nodes), len(nodes)))
        fill_swap_changes(nodes, *instance, self.loads(), lengths, self.candidates(), changes)
        # A change this small is a rounding error.
        changes[np.abs(changes) < 1e-12 * self.length] = 0
        return changes

    def best_move(self) -> None:
        """Make the teacher's move, the best one that gives a new length, or else stop."""
        changes = self.changes()
        changes[changes == 0] = np.inf
        while np.isfinite(changes.flat[move := int(changes.argmin())]):
            if self.try_move(*divmod(move, len(changes))):
                return
            changes.flat[move] = np.inf
        self.stopped = True

    def sample_move(self, temperature: float) -> None:
        """Make a move to a new length, in proportion to exp(−change / temperature), or stop."""
        changes = self.changes()
        while move := self.draw(changes, temperature):
            if self.try_move(*move):
                return
            changes[move] = np.inf
        self.stopped = True
