"""One step of the beam search of GCN-BS."""

import numpy as np

from ....kernels.jit import kernel
from .arrays import Candidates, Paths


@kernel
def expand(
    log_heat: np.ndarray,
    hottest: np.ndarray,
    paths: Paths,
    first: int,
    entries: int,
    out: Candidates,
    count: int,
    bound: float,
) -> tuple[int, int]:
    """Append to the `count` candidates each move with score + log_heat[last, next] > bound.

    `hottest` [node, rank] lists the next nodes by falling heat. It extends the entries from
    `first` on until `out` is nearly full, and returns the next entry and the new count.
    """
    size = len(log_heat)
    for entry in range(first, entries):
        if count + size > len(out.scores):
            return entry, count
        last = paths.nodes[entry]
        for rank in range(size):
            node = hottest[last, rank]
            score = paths.scores[entry] + log_heat[last, node]
            if score <= bound:
                break
            if paths.unvisited[entry, node >> 6] >> (node & 63) & 1:
                out.scores[count], out.parents[count], out.moves[count] = score, entry, node
                count += 1
    return entries, count


@kernel
def advance(distances: np.ndarray, old: Paths, kept: Candidates, new: Paths) -> None:
    """Make entry k of `new` from candidate k of `kept`."""
    for entry in range(len(kept.scores)):
        parent, node = kept.parents[entry], kept.moves[entry]
        new.scores[entry], new.nodes[entry] = kept.scores[entry], node
        new.costs[entry] = old.costs[parent] + distances[old.nodes[parent], node]
        for word in range(old.unvisited.shape[1]):
            new.unvisited[entry, word] = old.unvisited[parent, word]
        new.unvisited[entry, node >> 6] &= ~(1 << (node & 63))
