"""The arrays that the search kernels read and write.

An *entry* is a partial solution in the beam. A set of nodes is a row of int64 words, with node k
at bit k % 64 of word k // 64.
"""

from typing import NamedTuple

import numpy as np


class Candidates(NamedTuple):
    """Entries extended by one move, of which the best scored become the next beam."""

    scores: np.ndarray  # float64 [candidate]
    parents: np.ndarray  # int32 [candidate]: the entry that is extended
    moves: np.ndarray  # int16 [candidate]: the next node, negated if reached via the depot

    @classmethod
    def allocate(cls, count: int) -> "Candidates":
        """Arrays for `count` candidates."""
        return cls(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int16))


class Paths(NamedTuple):
    """The beam of GCN-BS."""

    scores: np.ndarray  # float64 [entry]
    costs: np.ndarray  # float64 [entry]
    nodes: np.ndarray  # int16 [entry]: the last one
    unvisited: np.ndarray  # int64 [entry, word]

    @classmethod
    def allocate(cls, entries: int, size: int) -> "Paths":
        """Zeroed arrays for a beam of `entries`, on an instance of `size` nodes."""
        return cls(
            np.zeros(entries),
            np.zeros(entries),
            np.zeros(entries, np.int16),
            np.zeros((entries, words(size)), np.int64),
        )


class States(NamedTuple):
    """The beam of DPDP. The entries with one visited set lie together, and form a *group*."""

    scores: np.ndarray  # float64 [entry]: heat + potential, less the potential at the start
    costs: np.ndarray  # float64 [entry]
    rooms: np.ndarray  # int64 [entry]: the remaining capacity
    nodes: np.ndarray  # int16 [entry]: the last one
    groups: np.ndarray  # int32 [entry]
    starts: np.ndarray  # int32 [group + 1]: its first entry
    unvisited: np.ndarray  # int64 [group, word]
    drops: np.ndarray  # float32 [group, node]: by how much visiting the node lowers the potential
    returners: np.ndarray  # int32 [group]: the entry that is cheapest once back at the depot

    @classmethod
    def allocate(cls, entries: int, size: int) -> "States":
        """Zeroed arrays for a beam of `entries`, on an instance of `size` nodes."""
        return cls(
            np.zeros(entries),
            np.zeros(entries),
            np.zeros(entries, np.int64),
            np.zeros(entries, np.int16),
            np.zeros(entries, np.int32),
            np.zeros(entries + 1, np.int32),
            np.zeros((entries, words(size)), np.int64),
            np.zeros((entries, size), np.float32),
            np.zeros(entries, np.int32),
        )


class HeatedInstance(NamedTuple):
    """What DPDP knows of an instance and its heat map."""

    distances: np.ndarray  # float64 [node, node]
    heat: np.ndarray  # float64 [node, node], symmetric
    usable: np.ndarray  # int64 [node, word]: the nodes that it may move to
    pair_potentials: np.ndarray  # float32 [node, node]: W + Wᵀ
    return_heat: np.ndarray  # float64 [node]: the factor on the heat of a move via the depot
    demands: np.ndarray  # int64 [node]; zeros for the TSP
    capacity: int
    has_depot: bool


def words(size: int) -> int:
    """The words in a set of `size` nodes."""
    return -(-size // 64)


def node_sets(members: np.ndarray) -> np.ndarray:
    """The sets [..., word] that have these `members`, bool [..., node]."""
    size = members.shape[-1]
    padded = np.zeros((*members.shape[:-1], 64 * words(size)), bool)
    padded[..., :size] = members
    return np.packbits(padded, axis=-1, bitorder="little").view("<i8").astype(np.int64)
