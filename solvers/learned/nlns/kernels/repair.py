"""The repair loop, and the entry point that destroys and repairs solutions."""

import math

import numpy as np

from ....kernels.aliases import intp
from ....kernels.jit import kernel, routine
from ....kernels.random import uniform
from .arrays import (
    AFTER,
    ALWAYS,
    BEFORE,
    BLANK_ROW,
    DEPOT_ROW,
    FEATURES,
    FIRST_END,
    IF_NO_WORSE,
    Destroyers,
    Ends,
    Jobs,
    Problem,
    Scratch,
    Tape,
    Weights,
)
from .destroy import destroy
from .fragments import find_ends, join, mark_allowed
from .policy import embed_row, greedy_logits, network_logits


@routine
def _likeliest(ends: Ends) -> int:
    """The allowed row with the largest logit."""
    best = DEPOT_ROW
    for row in range(FIRST_END, ends.counts[0]):
        if ends.allowed[row] and ends.logits[row] > ends.logits[best]:
            best = row
    return best


@routine
def _sample(ends: Ends, best: int, draw: float) -> tuple[int, float]:
    """An allowed row drawn from the softmax, and its probability. Overwrites the logits."""
    weights, top, mass = ends.logits, ends.logits[best], 0.0
    for row in range(DEPOT_ROW, ends.counts[0]):
        weights[row] = math.exp(weights[row] - top) if ends.allowed[row] else 0.0
        mass += weights[row]
    left = draw * mass
    for row in range(DEPOT_ROW, ends.counts[0]):
        left -= weights[row]
        if left < 0:
            return row, weights[row] / mass
    return best, 1 / mass


@routine
def _record(tape: Tape, ends: Ends, job: int, origin: int, chosen: int) -> None:
    first = BLANK_ROW if ends.counts[1] else DEPOT_ROW
    step, start = tape.counts[1], tape.counts[2] - first
    tape.counts[2] = start + ends.counts[0]
    if tape.counts[2] > len(tape.pairs):
        return
    for row in range(first, ends.counts[0]):
        node, pair = ends.nodes[row], start + row
        entry = tape.latest[node]
        changed = entry < 0
        for feature in range(FEATURES):
            changed = changed or tape.features[entry, feature] != ends.features[node, feature]
        if changed:
            entry = tape.latest[node] = tape.counts[0]
            tape.counts[0] += 1
            for feature in range(FEATURES):
                tape.features[entry, feature] = ends.features[node, feature]
        tape.pairs[pair, 0], tape.pairs[pair, 1] = step, entry
        tape.pairs[pair, 2] = ends.counts[1] if row == BLANK_ROW else 1
        tape.pairs[pair, 3] = ends.allowed[row]
    tape.steps[step, 0], tape.steps[step, 1] = job, tape.latest[origin]
    tape.steps[step, 2] = start + chosen
    tape.counts[1] += 1


@routine
def _length(distances: np.ndarray, links: np.ndarray) -> float:
    length = 0.0
    for customer in range(1, len(distances)):
        length += distances[customer, links[AFTER, customer]]
        if links[BEFORE, customer] == 0:
            length += distances[0, customer]
    return length


@routine
def _assign(to: np.ndarray, links: np.ndarray) -> None:
    for node in range(links.shape[1]):
        to[BEFORE, node], to[AFTER, node] = links[BEFORE, node], links[AFTER, node]


@kernel
def destroy_and_repair(
    problem: Problem,
    destroyers: Destroyers,
    weights: Weights,
    ends: Ends,
    scratch: Scratch,
    tape: Tape,
    jobs: Jobs,
    solutions: np.ndarray,
    costs: np.ndarray,
    replaces: int,
) -> None:
    """Do the jobs on solutions [solution, 2, node], and update their costs [solution].

    `replaces` is NEVER, IF_NO_WORSE or ALWAYS. Repairs are greedy with a tape of size 0, and are
    otherwise sampled and recorded.
    """
    links, networks, samples = scratch.links, len(weights.embed), len(tape.pairs) > 0
    for job in range(len(jobs.costs)):
        solution, operator = jobs.solutions[job], jobs.operators[job]
        _assign(links, solutions[solution])
        seed = jobs.seeds[job]
        point = uniform(seed, intp(0)), uniform(seed, intp(1))
        size, takes_tours = destroyers.sizes[operator], destroyers.takes_tours[operator]
        destroy(problem, links, scratch.nearness, point, size, takes_tours)
        find_ends(problem, links, ends, weights.local_frame)

        draws, origin = intp(2), intp(0)
        network = operator % max(1, networks)
        for row in range(ends.counts[0] if networks else 0):
            embed_row(weights, network, ends, scratch, ends.nodes[row])
        while ends.counts[0] > FIRST_END:
            if origin == 0:
                drawn = int(uniform(seed, draws) * (ends.counts[0] - FIRST_END))
                origin = ends.nodes[FIRST_END + drawn]
            target = intp(0)
            if mark_allowed(ends, origin, problem.capacity) > 1:
                if networks:
                    network_logits(weights, network, ends, scratch, origin)
                else:
                    greedy_logits(problem.distances, ends, origin)
                chosen = _likeliest(ends)
                if samples:
                    draw = uniform(jobs.sample_seeds[job], draws + 1)
                    chosen, probability = _sample(ends, chosen, draw)
                    if probability < tape.certain:
                        _record(tape, ends, job, origin, chosen)
                target = ends.nodes[chosen]
            first, origin = join(links, ends, origin, target, problem.capacity)
            # The new fragment's open ends are the only rows that have changed.
            for end in (first, origin):
                if networks and end:
                    embed_row(weights, network, ends, scratch, end)
            draws += 2

        cost = jobs.costs[job] = _length(problem.distances, links)
        if replaces == ALWAYS or (replaces == IF_NO_WORSE and cost <= costs[solution]):
            _assign(solutions[solution], links)
            costs[solution] = cost
