"""The buffers that one thread of the fused routing engine works in."""

import threading
from typing import NamedTuple

from ..kernels.arrays import MOST_PLACES, AttentionScores, Tape, Tile

# The most pairs of step and node in a tile, so that the clock is read often enough.
_TILE_WORK = 2**24


class Sizes(NamedTuple):
    """All that the scores and the tile depend on."""

    nodes: int
    contexts: int
    # Context rows whose attention weights are tabulated.
    tabulated: int
    # Groups of 8 attention heads.
    groups: int
    width: int
    layers: int

    def scores(self) -> AttentionScores:
        """Zeroed arrays for one lane's attention scores."""
        return AttentionScores.allocate(self.nodes, self.contexts, self.tabulated, self.groups)


class TapeSizes(NamedTuple):
    """The sizes of the tape, apart from those in `Sizes`."""

    # Activations that the tape keeps of each step; with none, there is no tape.
    saved: int
    cutoff: float
    most_bytes: int


class Workspace(NamedTuple):
    """One thread's buffers. They take memory only where they are written."""

    scores: AttentionScores
    d_scores: AttentionScores
    tile: Tile
    tape: Tape


class _Kept(threading.local):
    """Kept between searches, since touching fresh memory costs as much as a short one."""

    sizes: Sizes | None = None
    tape: TapeSizes
    spaces: list[Workspace]


_kept = _Kept()


def workspaces(sizes: Sizes, tape: TapeSizes, threads: int) -> list[Workspace]:
    """A workspace for each thread. A call that saves no activations can use any tape."""
    if _kept.sizes != sizes or (tape.saved and _kept.tape != tape):
        _kept.sizes, _kept.tape, _kept.spaces = sizes, tape, []
    while len(_kept.spaces) < threads:
        _kept.spaces.append(_allocate(sizes, _kept.tape))
    return _kept.spaces


def _allocate(sizes: Sizes, tape: TapeSizes) -> Workspace:
    nodes, width, saved = sizes.nodes, sizes.width, tape.saved
    places = min(MOST_PLACES, max(1, _TILE_WORK // nodes**2))
    # The tape holds the paper's rollouts if `most_bytes` allow it, and always at least one.
    steps = 2 * nodes * max(nodes, 256)
    entries = max(2 * nodes, min(steps, tape.most_bytes // 3 // (4 * saved * width + 32)))
    pool = max(4 * nodes * (nodes + 32), min(steps * (nodes + 32), tape.most_bytes // 12))
    lengths = (entries, steps, pool) if saved else (0, 0, 0)
    return Workspace(
        sizes.scores(),
        sizes._replace(tabulated=0).scores(),
        Tile.allocate(places, nodes, width, sizes.layers),
        Tape.allocate(*lengths, saved, width, tape.cutoff),
    )
