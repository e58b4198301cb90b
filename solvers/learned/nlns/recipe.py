"""Training operators by REINFORCE: repairs are sampled in compiled code and replayed in torch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ....datasets import CVRP, InputError
from ...base import Budget, Run
from ..training.recipe import Recipe, TrainingBatch
from .folding import fold
from .kernels.arrays import IF_NO_WORSE, NEVER, Jobs, Tape
from .neighbourhood import Neighbourhood, empty_tape
from .network import Decisions, Nlns, RepairNetwork, log_softmax_by_step
from .search import batch_search

_ROLLOUTS = 4
# Greedy repairs that turn the start into a solution such as a search would meet.
_PREPARING_REPAIRS = 500
_VALIDATION_ITERATIONS = 500
_FIRST_TAPE = 2**15
# A choice with at least this probability is left out of the gradient.
_CERTAIN = 0.98


class ReinforceRepairs(Recipe):
    """Repairs each destroyed solution several times, with their mean length as the baseline."""

    learning_rate = 1e-2
    optimiser = "muon"
    batch = 4

    def step(self, network: Nlns, batch: TrainingBatch) -> float:
        """Add the gradient of two destructions by each operator on each instance."""
        rollouts = batch.rollouts or _ROLLOUTS
        if rollouts < 2:
            raise InputError("the baseline needs two repairs or more; raise --rollouts")
        operators, weights, costs = network.config.operators, fold(network), []
        for instance in batch.instances:
            solution = _prepared(Neighbourhood(instance, operators, None), batch.generator)
            neighbourhood = Neighbourhood(instance, operators, weights)
            for first in range(len(network.repairers)):
                own = np.arange(first, len(operators), len(network.repairers)).repeat(2)
                jobs = _repeated_jobs(own, rollouts, batch.generator)
                tape = sample_repairs(neighbourhood, solution, jobs)
                lengths = jobs.costs.reshape(-1, rollouts) / neighbourhood.cost_unit
                advantages = torch.from_numpy(_advantages(lengths)).float().flatten()
                likelihoods = log_likelihoods(network.repairer(first), tape, len(advantages))
                loss = -(advantages.to(batch.device) * likelihoods).mean() / len(batch.instances)
                loss.backward()
                costs.append(jobs.costs.mean())
        return float(np.mean(costs))

    def validate(self, network: Nlns, instances: Sequence[CVRP], device: str) -> float:
        """The mean cost after a short batch search."""
        weights, costs = fold(network), []
        for instance in instances:
            neighbourhood = Neighbourhood(instance, network.config.operators, weights)
            run = Run(Budget(iterations=_VALIDATION_ITERATIONS))
            result = batch_search(neighbourhood, run, np.random.default_rng(0))
            costs.append(instance.objective(result.solution))
        return float(np.mean(costs))


def _advantages(lengths: np.ndarray) -> np.ndarray:
    """Standardised advantages of `lengths` [destruction, rollout] in the unit square."""
    return (lengths.mean(1, keepdims=True) - lengths) / (lengths.std(1, keepdims=True) + 0.02)


def sample_repairs(
    neighbourhood: Neighbourhood, solution: np.ndarray, jobs: Jobs, certain: float = _CERTAIN
) -> Tape:
    """The tape of the jobs' repairs of one solution [2, node], which is left as it is."""
    pairs = _FIRST_TAPE
    while True:
        tape = empty_tape(neighbourhood.instance.size, pairs, certain)
        neighbourhood.apply(jobs, solution[None], np.zeros(1), NEVER, tape)
        if tape.counts[2] <= pairs:
            return tape
        pairs = int(tape.counts[2])


def log_likelihoods(repairer: RepairNetwork, tape: Tape, jobs: int) -> Tensor:
    """[job]: the log-probability of each repair on the tape."""
    features, steps, pairs = (
        torch.from_numpy(array[:count]).to(repairer.fc1.weight.device)
        for array, count in zip((tape.features, tape.steps, tape.pairs), tape.counts, strict=True)
    )
    (job, origin, chosen), (step, entry, copies, allowed) = steps.T, pairs.T.contiguous()
    logits = repairer(Decisions(features, origin, step, entry, copies.float()))
    moves = log_softmax_by_step(logits.masked_fill(allowed == 0, -torch.inf), step, len(steps))
    return moves.new_zeros(jobs).index_add(0, job, moves[chosen])


def _prepared(greedy: Neighbourhood, generator: np.random.Generator) -> np.ndarray:
    # No links: every customer starts on a route of its own.
    solutions = np.zeros((1, 2, greedy.instance.size), np.int64)
    jobs = greedy.draw_jobs(generator, np.zeros(_PREPARING_REPAIRS))
    greedy.apply(jobs, solutions, np.array([np.inf]), IF_NO_WORSE)
    return solutions[0]


def _repeated_jobs(operators: np.ndarray, rollouts: int, generator: np.random.Generator) -> Jobs:
    """One destruction by each of these operators, each repaired `rollouts` times.

    Those repairs share their first origin, so that their lengths differ by their choices alone.
    """
    count = len(operators) * rollouts
    destroy, repair = (
        generator.integers(2**64, size=size, dtype=np.uint64) for size in (len(operators), count)
    )
    solutions, costs = np.zeros(count, np.int64), np.zeros(count)
    return Jobs(solutions, operators.repeat(rollouts), destroy.repeat(rollouts), repair, costs)
