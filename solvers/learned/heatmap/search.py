"""What both searches share: the loop that extends and cuts a beam, and the controls' heat."""

import math
import time
from typing import NamedTuple, Protocol

import numpy as np

from .kernels.arrays import Candidates


class Beam(Protocol):
    """Partial solutions, called entries, that start at node 0 and serve one node at each step."""

    # The most entries that it holds, how many it holds now, and the instance's nodes.
    width: int
    entries: int
    size: int
    # The number of steps at which no edge had enough heat, so that all edges were allowed.
    dead_ends: int

    def expand(self, first: int, out: Candidates, count: int, bound: float) -> tuple[int, int]:
        """Append the moves that score above `bound` to the `count` candidates in `out`.

        It goes through the entries from `first` on until `out` is full, and returns the next
        entry and the new count. It is called again from entry 0 if no entry had a move.
        """

    def advance(self, kept: Candidates) -> np.ndarray:
        """Replace the entries by `kept`, and return the candidate [entry] that each came from."""

    def best(self) -> int:
        """The entry to return, once all nodes are served."""


class Pass(NamedTuple):
    """The outcome of one search at one width."""

    # The visits begin at node 0, which recurs between routes.
    visits: list[int]
    # Whether the beam never overflowed, so that a wider one would find the same.
    exhaustive: bool
    # Whether the deadline passed, so that the solution was finished with a beam of one.
    cut_short: bool
    dead_ends: int


def distance_heat(distances: np.ndarray) -> np.ndarray:
    """The controls' heat [node, node]: the cost heuristic of DPDP's authors.

    An edge's heat is 1 − its length over the distance from an end to the node farthest from it,
    at the end where that is less.
    """
    farthest = distances.max(1)
    scales = np.minimum(farthest[:, None], farthest)
    return 1 - distances / np.where(scales > 0, scales, 1.0)


def search(beam: Beam, deadline: float = math.inf) -> Pass:
    """Run a fresh `beam` of two nodes or more. `deadline` is a `time.perf_counter` value."""
    # At twice the width, the candidates are trimmed only once for each `width` new ones.
    candidates = Candidates.allocate(2 * beam.width + 2 * beam.size)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    exhaustive, cut_short = True, False
    for _ in range(beam.size - 1):
        # A beam that finds no move allows all edges the next time.
        count = _best_moves(beam, candidates) or _best_moves(beam, candidates)
        exhaustive &= count < beam.width
        if count > 1 and time.perf_counter() > deadline:
            _keep_best(candidates, count, 1)
            count, exhaustive, cut_short = 1, False, True
        kept = Candidates(*(array[:count] for array in candidates))
        order = beam.advance(kept)
        history.append((kept.parents[order], kept.moves[order]))
    backwards, entry = [], beam.best()
    for parents, moves in reversed(history):
        move, entry = int(moves[entry]), parents[entry]
        backwards += [move] if move > 0 else [-move, 0]
    # On the CVRP the first move is via the depot, and so begins with node 0 already.
    visits = backwards[::-1] if backwards[-1] == 0 else [0, *reversed(backwards)]
    return Pass(visits, exhaustive, cut_short, beam.dead_ends)


def _best_moves(beam: Beam, out: Candidates) -> int:
    """Put the beam's best moves, at most its width, at the front of `out`. Returns how many."""
    entry, count, bound = 0, 0, -math.inf
    while entry < beam.entries:
        entry, count = beam.expand(entry, out, count, bound)
        if count > beam.width:
            count, bound = beam.width, _keep_best(out, count, beam.width)
    return count


def _keep_best(candidates: Candidates, count: int, keep: int) -> float:
    """Move the `keep` best of the first `count` to the front, and return the worst score kept."""
    scores = candidates.scores[:count]
    bound = float(np.partition(scores, count - keep)[count - keep])
    # Ties go to the earlier candidate. argpartition would settle them by the processor's SIMD.
    chosen = scores > bound
    chosen[np.flatnonzero(scores == bound)[: keep - np.count_nonzero(chosen)]] = True
    positions = np.flatnonzero(chosen)
    for array in candidates:
        array[:keep] = array[positions]
    return bound
