"""Rollouts on one part: the network, the choice of a move, and the gradient."""

from typing import NamedTuple

import numpy as np

from .....kernels.aliases import FloatPointer, Vector, float32, intp
from .....kernels.categorical import column_sums, sample
from .....kernels.jit import inlined, kernel, routine
from .....kernels.linear import add_outer, add_product, add_scaled, copy
from .....kernels.random import uniform
from .....kernels.simd import (
    LOG2_E,
    at,
    exp2,
    fma,
    load,
    maximum,
    minimum,
    repeat,
    store,
    total,
    where_positive,
)
from .part import OPERATIONS, Part, squash
from .state import FEATURES, START, State, dispatch, find_candidates, observe, reset, soft_makespan

RANK, BOOST = range(2)


class Weights(NamedTuple):
    """The policy on one part, or its gradient. A rule has width 0 and its terms in `output`."""

    embeddings: np.ndarray  # [operation, width]
    dynamic: np.ndarray  # [feature, width]; a gradient that has no rows leaves out `output` too
    output: np.ndarray  # [width]


class Drawing(NamedTuple):
    """How moves are drawn from the policy's scores, and how a rollout is costed."""

    # [operation, rank or boost], or no rows. The candidate of least rank gets its boost added to
    # its score, and with an infinite boost it is simply taken.
    table: np.ndarray
    alpha: float  # multiplies the scores
    softness: float = float32(0)  # above 0, the cost is `soft_makespan`


class Tape(NamedTuple):
    """What a rollout writes."""

    order: np.ndarray  # [step]
    probabilities: np.ndarray  # [step]: the policy's own; or empty, if `slope` is 0
    slope: float  # this times the gradient of the rollout's log-probability is added to `gradient`
    gradient: Weights


@inlined
def _score_by_network(weights: Weights, state: State, count: int) -> None:
    width, output = len(weights.output), at(weights.output)
    for row in range(count):
        copy(at(state.hidden, row), at(weights.embeddings, state.operations[row]), width)
    add_product(
        at(state.hidden), at(state.features), at(weights.dynamic), count, intp(FEATURES), width
    )
    for row in range(count):
        score = repeat(0.0, 32)
        for i in range(0, width, 32):
            score = fma(
                maximum(load(at(state.hidden, row), i, 32), 0.0), load(output, i, 32), score
            )
        state.scores[0, row] = total(score)


@inlined
def _score_by_rule(part: Part, terms: np.ndarray, state: State, count: int) -> None:
    mean_tail, scale, starts = float32(0), float32(1) / part.unit, at(state.jobs, START)
    for row in range(count):
        mean_tail += part.tails[state.operations[row]]
    mean_tail /= float32(count)
    for row in range(count):
        operation, delay = (
            state.operations[row],
            starts[state.candidates[row]] - starts[state.candidates[0]],
        )
        urgency = squash((part.tails[operation] - mean_tail) * scale)
        state.scores[0, row] = terms[0] * (
            urgency - scale * (terms[1] * delay + terms[2] * part.durations[operation])
        )


@inlined
def _backward(weights: Weights, state: State, count: int, gradient: Weights) -> None:
    """Add the gradient of the scores, weighted by `state.scores[0]`. It overwrites `hidden`."""
    width, whole = len(weights.output), len(gradient.dynamic) > 0
    for row in range(count):
        hidden, slope = at(state.hidden, row), state.scores[0, row]
        for i in range(0, width, 32):
            units = load(hidden, i, 32)
            if whole:
                sums = load(at(gradient.output), i, 32)
                store(at(gradient.output), i, fma(maximum(units, 0.0), slope, sums))
            store(hidden, i, where_positive(units, load(at(weights.output), i, 32) * slope))
        add_scaled(at(gradient.embeddings, state.operations[row]), float32(1), hidden, width)
    if whole:
        add_outer(
            at(gradient.dynamic), at(state.features), at(state.hidden), count, intp(FEATURES), width
        )


@inlined
def _exponentiate(scores: FloatPointer, count: int) -> Vector:
    """Turn `count` scores into weights in proportion to their softmax; return `column_sums`."""
    top = scores[0]
    for row in range(1, count):
        top = max(top, scores[row])
    for i in range(0, count, 16):
        store(scores, i, exp2(minimum(load(scores, i, 16) - top, 0.0) * float32(LOG2_E)))
    return column_sums(scores, count)


@inlined
def _choose(state: State, drawing: Drawing, count: int, draw: float) -> int:
    scores, table, favoured = at(state.scores, 1), drawing.table, 0
    for row in range(count):
        scores[row] = drawing.alpha * state.scores[0, row]
    if len(table):
        for row in range(1, count):
            if table[state.operations[row], RANK] < table[state.operations[favoured], RANK]:
                favoured = row
        if table[state.operations[favoured], BOOST] == np.inf:
            return favoured
        scores[favoured] += table[state.operations[favoured], BOOST]
    return sample(scores, count, _exponentiate(scores, count), draw, at(state.scores, 2))


@routine
def roll_out(
    part: Part,
    weights: Weights,
    state: State,
    drawing: Drawing,
    seed: np.uint64,
    limit: float,
    tape: Tape,
) -> float:
    """Schedule the part and return the cost; or return early, once that must exceed `limit`."""
    bound, scores = reset(part, state), at(state.scores)
    for step in range(part.sizes[OPERATIONS]):
        count, choice = find_candidates(part, state), 0
        if count > 1:
            if weights.dynamic.shape[1]:
                observe(part, state, count, bound)
                _score_by_network(weights, state, count)
            else:
                _score_by_rule(part, weights.output, state, count)
            choice = _choose(state, drawing, count, uniform(seed, step))
            if len(tape.probabilities):
                share = float32(1) / total(_exponentiate(scores, count))
                tape.probabilities[step] = scores[choice] * share
                if tape.slope:
                    for row in range(count):
                        scores[row] = tape.slope * (float32(row == choice) - scores[row] * share)
                    _backward(weights, state, count, tape.gradient)
        tape.order[step] = state.operations[choice]
        bound = max(bound, dispatch(part, state, choice))
        if bound > limit:
            return bound
    return soft_makespan(part, state, bound, drawing.softness) if drawing.softness else bound


@kernel
def roll_out_each(
    part: Part,
    weights: Weights,
    state: State,
    drawing: Drawing,
    seeds: np.ndarray,
    results: tuple[np.ndarray, np.ndarray, np.ndarray],
    slopes: np.ndarray,
    gradient: Weights,
) -> None:
    """Make a rollout for each of the `seeds`. `results` are the fields of `Rollouts`."""
    orders, costs, probabilities = results
    for i in range(len(seeds)):
        tape = Tape(orders[i], probabilities[i], slopes[i], gradient)
        costs[i] = roll_out(part, weights, state, drawing, seeds[i], float32(np.inf), tape)
