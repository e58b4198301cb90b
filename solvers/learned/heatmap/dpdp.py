"""Deep policy dynamic programming (Kool, van Hoof, Gromicho and Welling, 2021)."""

import math

import numpy as np

from ....datasets.problems.routing.nodes import Routing
from ...routing.plain import plain_rule
from .kernels import dpdp as kernels
from .kernels.arrays import Candidates, HeatedInstance, States, node_sets

# A move via the depot gains this share of the product of its two edges' heat.
_VIA_DEPOT_SHARE = 0.1
# A node's potential is lower by this share at the far edge of the instance than at node 0.
_REMOTENESS_WEIGHT = 0.1
# Distances are rounded to this many bits of the longest, which leaves float64 12 bits for sums.
_DISTANCE_BITS = 41


class StateBeam:
    """Undominated partial solutions, scored by heat + potential. A `search.Beam`."""

    def __init__(self, instance: Routing, heat: np.ndarray, width: int, threshold: float) -> None:
        """Edges whose `heat` [node, node] is below `threshold` both ways are not used."""
        self.width, self.entries, self.size = width, 1, instance.size
        self.dead_ends, self._is_stuck = 0, False
        rule, distances = plain_rule(instance), _exactly_summable(instance.distances())
        heat = np.maximum(heat, heat.T)
        np.fill_diagonal(heat, 0.0)
        self._may_return = heat[0] >= threshold
        potentials = edge_potentials(heat, distances[0])
        pair_potentials = potentials + potentials.T
        self._instance = HeatedInstance(
            distances,
            heat,
            node_sets(heat >= threshold),
            pair_potentials.astype(np.float32),
            np.append(1.0, _VIA_DEPOT_SHARE * heat[0, 1:]),
            np.array(rule.demands, np.int64),
            rule.capacity,
            rule.has_depot,
        )
        self._unrestricted = self._instance._replace(usable=node_sets(np.ones(heat.shape, bool)))
        self._states, self._spare = (States.allocate(width, self.size) for _ in range(2))
        self._states.starts[1] = 1
        self._states.unvisited[0] = node_sets(np.arange(self.size) > 0)
        self._states.drops[0] = potentials[:, 0] + pair_potentials[1:].sum(0)

    def expand(self, first: int, out: Candidates, count: int, bound: float) -> tuple[int, int]:
        """Append undominated moves, as `Beam.expand` says: after a dead end, along any edge."""
        instance = self._unrestricted if self._is_stuck else self._instance
        entry, count = kernels.expand(
            instance, self._states, first, self.entries, out, count, bound
        )
        if not count:
            self._is_stuck, self.dead_ends = True, self.dead_ends + 1
        return entry, count

    def advance(self, kept: Candidates) -> np.ndarray:
        """Replace the entries by `kept`, grouped by their visited sets."""
        entries, old, new = len(kept.scores), self._states, self._spare
        table = np.full(2 << entries.bit_length(), -1, np.int32)
        groups, order = np.empty((2, entries), np.int32)
        group_count = kernels.form_groups(self._instance, old, kept, new, table, groups)
        kernels.fill_groups(self._instance, old, kept, new, groups, group_count, order)
        self._states, self._spare, self.entries, self._is_stuck = new, old, entries, False
        return order

    def best(self) -> int:
        """The cheapest entry with a usable edge back to node 0; failing that, the cheapest."""
        nodes = self._states.nodes[: self.entries]
        costs = self._states.costs[: self.entries] + self._instance.distances[nodes, 0]
        if self._may_return[nodes].any():
            return int(np.where(self._may_return[nodes], costs, math.inf).argmin())
        self.dead_ends += 1
        return int(costs.argmin())


def edge_potentials(heat: np.ndarray, from_start: np.ndarray) -> np.ndarray:
    """W [i, j]: the part of node j's potential that is lost once it cannot be reached from i.

    A node's potential is its hottest edge's heat, a little more near node 0, and is shared among
    its edges by their heat. `from_start` [node] has the distances from node 0.
    """
    remoteness = from_start / (from_start.max() or 1.0)
    potentials = heat.max(0) * (1 - _REMOTENESS_WEIGHT * (remoteness - 0.5))
    totals = heat.sum(0)
    return heat / np.where(totals > 0, totals, 1.0) * potentials


def _exactly_summable(distances: np.ndarray) -> np.ndarray:
    """Rounded so that sums are exact: the order of a route's edges cannot then break a tie."""
    unit = math.ldexp(1.0, max(math.frexp(distances.max())[1] - _DISTANCE_BITS, -1000))
    return np.round(distances / unit) * unit
