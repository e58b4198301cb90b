"""How wide a beam may be: within the memory, and within a time limit."""

import math
import time
from collections.abc import Iterator

from ...base import Run, Unsupported
from ...machine.memory import free_memory

# The widest beam that a time limit alone leads to: the widest that DPDP's authors ran.
WIDEST_AUTOMATIC = 1_000_000
# Under a time limit, each pass is this many times as wide as the last.
_GROWTH = 8
# The last pass is planned for this share of the time left, since wide beams miss the cache more.
_TIME_SHARE = 0.8
# It is skipped unless it is wider than the pass before by this factor.
_LEAST_GROWTH = 1.3
# The kernels number candidates in 32 bits, and hold two for each entry.
_MOST_ENTRIES = 10**9
# The rest of the free memory is left to the heat map, and to other programs.
_MEMORY_SHARE = 0.9


def widest_beam(entry_bytes: int, free: int) -> int:
    """The widest beam that fits into `free` bytes, rounded down to two digits."""
    width = max(1, min(int(_MEMORY_SHARE * free / entry_bytes), _MOST_ENTRIES))
    unit = 10 ** max(0, len(str(width)) - 2)
    return width // unit * unit


def useful_width(beam: int, size: int) -> int:
    """`beam`, or less if an instance of `size` nodes has fewer partial solutions."""
    # Each order of the nodes, with or without the depot before each.
    return min(beam, math.factorial(size - 1) * 2 ** (size - 1)) if size < 20 else beam


def require_memory(beam: int, size: int, entry_bytes: int) -> None:
    """Raise Unsupported, with the widest beam that fits, if this one does not."""
    free, width = free_memory(), useful_width(beam, size)
    if width > min(free / entry_bytes, _MOST_ENTRIES):
        raise Unsupported(
            f"a beam of {beam:,} on {size:,} nodes needs {width * entry_bytes / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB are free; the largest that fits is "
            f"beam={widest_beam(entry_bytes, free)}"
        )


def pass_widths(widest: int, run: Run) -> Iterator[int]:
    """The width of each pass. Ask for the next as soon as a pass ends, since that times it.

    With no time limit there is one pass. With one, the passes widen towards `widest` as far as
    the time allows, and an iteration budget leaves out the narrowest.
    """
    if run.budget.seconds is None:
        yield widest
        return
    widths = [widest]
    while widths[0] > 1 and len(widths) != run.budget.iterations:
        widths.insert(0, max(1, widths[0] // _GROWTH))
    done, seconds = 0, 0.0
    for width in widths:
        if done and not run.remaining():
            return
        # Narrow passes are mostly overhead, so their time says little about the next one's.
        if done >= _GROWTH**2:
            affordable = _TIME_SHARE * run.remaining() * done / seconds
            if affordable < min(width, _LEAST_GROWTH * done):
                return
            if affordable < width * (1 + _LEAST_GROWTH):
                # There is no time for a wider pass after this one.
                yield int(min(affordable, widest))
                return
        started = time.perf_counter()
        yield width
        done, seconds = width, max(time.perf_counter() - started, 1e-9)
