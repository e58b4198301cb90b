"""One L2D rollout, fused: environment, network, choice and gradient."""

from typing import NamedTuple

import numpy as np

from .....kernels.aliases import FloatPointer, float32, intp
from .....kernels.categorical import column_sums, sample, smallest
from .....kernels.jit import kernel, routine
from .....kernels.linear import transpose_layer
from .....kernels.random import uniform
from .....kernels.simd import at
from .....shop.arrays import Shop
from .arrays import NO_GRADIENT, L2DArrays, StepArrays
from .backward import add_move_gradient
from .forward import embed, score_candidates
from .shop import Schedules, dispatch, observe, reset


class ScheduleArrays(NamedTuple):
    """One rollout: its plan [step], and where its results go."""

    actions: np.ndarray
    probabilities: np.ndarray
    seed: np.uint64
    greedy: bool
    table: np.ndarray  # [operation, operation], or empty
    alpha: float
    target: int
    gradient: np.ndarray  # of the summed log-probability, laid out as the target is


@routine
def _softmax(out: FloatPointer, scores: FloatPointer, count: int, sharpness: float) -> None:
    highest, weight_sum = scores[0], 0.0
    for i in range(count):
        highest = max(highest, scores[i])
    for i in range(count):
        out[i] = max(np.exp(float32((scores[i] - highest) * sharpness)), 1e-30)
        weight_sum += out[i]
    for i in range(count):
        out[i] /= weight_sum


@routine
def _choose(rollout: ScheduleArrays, work: StepArrays, step: int, count: int) -> int:
    scores, weights, changed = at(work.weights, 0), at(work.weights, 1), at(work.weights, 2)
    _softmax(weights, scores, count, 1.0)
    if rollout.actions[step] >= 0:
        choice = 0
        while choice < count - 1 and work.candidates[choice] != rollout.actions[step]:
            choice += 1
        return choice
    if rollout.greedy:
        for i in range(count):
            changed[i] = -scores[i]
        return smallest(changed, count)
    if rollout.table.shape[0] and step > 0:
        _softmax(changed, scores, count, rollout.alpha)
        for i in range(count):
            changed[i] *= rollout.table[rollout.actions[step - 1], work.candidates[i]]
        weights = changed
    draw = uniform(rollout.seed, step)
    return sample(weights, count, column_sums(weights, count), draw, at(work.scratch, 0))


@kernel
def roll_out_schedule(
    network: L2DArrays,
    shop: Shop,
    state: Schedules,
    work: StepArrays,
    lane: int,
    rollout: ScheduleArrays,
) -> int:
    """Finish the rollout's actions and probabilities [step], and return the makespan.

    Each move is given, greedy, or drawn from the softmax of the candidates' scores.
    """
    only, makespan = intp(0), 0
    reset(shop, state, only)
    if network.layers.shape[0]:
        transpose_layer(
            at(work.layer_transposed, 0), at(network.layers, lane), work.summed.shape[1]
        )
    for step in range(len(rollout.actions)):
        count, choice = 0, 0
        for job in range(len(shop.job_offsets) - 1):
            work.candidates[count] = state.next_operations[only, job]
            count += work.candidates[count] < shop.job_offsets[job + 1]
        if count > 1:
            features, stride = at(work.features, 0), work.features.shape[2]
            observe(features, stride, at(work.sources, 0), shop, state, only, network.extended)
            score_candidates(network, work, embed(network, work, lane), count)
            choice = _choose(rollout, work, step, count)
            rollout.probabilities[step] = work.weights[1, choice]
            if rollout.target != NO_GRADIENT:
                gradient = at(rollout.gradient, 0)
                add_move_gradient(gradient, rollout.target, network, work, count, choice)
        rollout.actions[step] = work.candidates[choice]
        makespan = max(makespan, dispatch(shop, state, only, work.candidates[choice]))
    return makespan
