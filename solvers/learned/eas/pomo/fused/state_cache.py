"""What the fused engine keeps of a search's states from one iteration to the next."""

import itertools
import threading

import numpy as np

from .....kernels.linear import aligned
from ...sampling.sampler import Adaptation, Plan
from ..kernels.arrays import KEPT_MOVE, MOVES_IN_SLOT, CacheArrays, DecoderArrays

# For all lanes together, at most.
CACHE_BYTES = 2**27
# For each lane of a search of a few hundred samples, which more would only slow with cache misses.
BRIEF_LANE_BYTES = 2**19
# A smaller instance takes this for each pair of nodes, as its search makes that many fewer steps.
_BYTES_PER_PAIR = 2**14

_salts = itertools.count(1)


class _Memory(threading.local):
    """Kept between searches, since touching fresh memory costs as much as a short one."""

    floats: np.ndarray | None = None
    # Who wrote to it last, and in which layout.
    owner: tuple[object, ...] = ()


_memory = _Memory()


class StateCache:
    """The cache of one sampler. It keeps a state's moves, or its query, or nothing.

    The moves hold while the network is unchanged; a row of EAS-Tab's table counts as part of the
    state. The query holds while only the keys or an added layer change.
    """

    def __init__(self, nodes: int, size: int = CACHE_BYTES) -> None:
        self._size = min(size, _BYTES_PER_PAIR * nodes**2)
        self._identity, self._salt = object(), np.uint64(0)
        words = np.random.default_rng(0).integers(2**64, size=(3, nodes), dtype=np.uint64)
        self._of_visited, self._of_last, self._of_column = words

    def arrays(
        self, network: DecoderArrays, adaptation: Adaptation, plan: Plan, taped: bool
    ) -> CacheArrays:
        """The cache as the kernels read it, for one plan. `taped`: a gradient is wanted."""
        lanes, _, width = network.keys.shape
        move_slots = query_slots = 0
        if adaptation.embeddings is not None or adaptation.layer is not None:
            query_slots = self._slots(lanes, 4 * width + 8) * (adaptation.policy is None)
        elif adaptation.policy is None and not plan.greedy and not taped:
            move_slots = self._slots(lanes, MOVES_IN_SLOT * KEPT_MOVE.itemsize)
        floats = self._claim(move_slots, query_slots)
        moves = floats[: 16 * lanes * move_slots].view(KEPT_MOVE)
        end = lanes * query_slots * width
        hashes = floats[end : end + 2 * lanes * query_slots].view(np.uint64)

        of_last = self._of_last[None] ^ self._salt
        if adaptation.table is not None:
            rows = adaptation.table.view(np.uint32) @ self._of_column
            alpha = np.float64(adaptation.alpha).view(np.uint64)
            # A query does not depend on the table.
            of_last = of_last ^ (rows + alpha) * np.uint64(move_slots > 0)
        return CacheArrays(
            self._of_visited,
            of_last,
            moves.reshape(lanes, move_slots, MOVES_IN_SLOT),
            hashes.reshape(lanes, query_slots),
            floats[:end].reshape(lanes, query_slots, width),
            frozen_layers=network.layers.shape[1] - (adaptation.layer is not None),
        )

    def _slots(self, lanes: int, slot_bytes: int) -> int:
        # A multiple of 8, so that every lane starts on a cache line.
        return self._size // (lanes * slot_bytes) // 8 * 8

    def _claim(self, *layout: int) -> np.ndarray:
        """The shared memory. A new salt makes whatever others left in it match no state."""
        if not any(layout):
            return np.zeros(0, np.float32)
        if _memory.floats is None or 4 * len(_memory.floats) < self._size:
            _memory.floats, _memory.owner = aligned((self._size // 4,)), ()
        if _memory.owner != (self._identity, *layout):
            _memory.owner = self._identity, *layout
            self._salt = np.random.default_rng(next(_salts)).integers(2**64, dtype=np.uint64)
        return _memory.floats
