"""Splicing a sample into the current solution, one independent difference at a time."""

import math

import numpy as np

from ......kernels.jit import inlined, kernel, routine
from .cycles import Cycles, splice_cycles
from .links import NO_CHANGE, Parts, Scratch, is_accepted, link, root_of, share, sum_at_roots, take


@inlined
def _join(groups: np.ndarray, node: int, other: int, first: int) -> None:
    # Each edge once, and none to the CVRP's depot.
    if first <= other < node:
        groups[root_of(groups, node)] = root_of(groups, other)


@routine
def _group(parts: Parts, part: int, scratch: Scratch, whole_routes: bool) -> bool:
    """Group the nodes that differing edges connect, or with `whole_routes` any edges.

    Returns whether any edges differ.
    """
    current, sampled, groups, changes, _, _ = scratch
    first, differs = int(parts.has_depot), False
    for node in range(len(groups)):
        groups[node], changes[node] = node, 0.0
    for node in range(first, len(groups)):
        a, b, c, d = current[node, 0], current[node, 1], sampled[node, 0], sampled[node, 1]
        if whole_routes:
            _join(groups, node, a, first)
            _join(groups, node, b, first)
        if a == c and b == d:
            continue
        # An edge that stays is left out of the sum: it may be fixed, and so infinite.
        if (a == c) | (a == d):
            a, c, differing = b, c + d - a, 1
        elif (b == c) | (b == d):
            c, differing = c + d - b, 1
        else:
            differing = 2
        for _ in range(differing):
            _join(groups, node, a, first)
            _join(groups, node, c, first)
            changes[node] += share(parts, part, node, c) - share(parts, part, node, a)
            a, c, differs = b, d, True
    if differs:
        sum_at_roots(groups, changes, first)
    return differs


@kernel
def splice(
    parts: Parts,
    scratch: Scratch,
    cycles: Cycles,
    samples: np.ndarray,
    costs: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """Offer each part its `samples` [part, sample, step] of finite `costs` [part, sample].

    The edges in which a sample differs fall into connected groups. Each group is taken if that
    alone gives a feasible solution, and its change in cost is below -temperature * log(uniform).
    Then so is each group of whole routes and, under further rules, each cycle and pair of cycles.
    The draws come from `seeds` [part].
    """
    for part in range(len(samples)):
        link(scratch.current, parts.visits[part], parts.is_open)
        draws = 0
        for sample in range(samples.shape[1]):
            if costs[part, sample] == math.inf:
                continue
            link(scratch.sampled, samples[part, sample], parts.is_open)
            for whole_routes in (False, True):
                if not _group(parts, part, scratch, whole_routes):
                    break
                for root in range(len(scratch.groups)):
                    change = scratch.changes[root]
                    if abs(change) <= NO_CHANGE * costs[part, sample]:
                        continue
                    draws += 1
                    if is_accepted(parts, part, change, seeds[part], draws):
                        take(parts, part, scratch, root, change)
            if len(parts.rules.segments):
                offer = samples[part, sample], costs[part, sample], seeds[part]
                draws = splice_cycles(parts, part, scratch, cycles, offer, draws)
