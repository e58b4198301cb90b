"""The recipe that trains all three networks: imitate a teacher that computes every move's gain."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
import torch

from ....datasets.problems.routing.nodes import Routing
from ...base import Run
from ..training.recipe import Recipe, TrainingBatch
from .policy import Policy
from .solver import TEMPERATURE
from .tensors import FORBIDDEN, stacked
from .walk import Walk

# The number of states taken from each walk, unless --rollouts gives it.
_STATES = 16
_VALIDATION_INSTANCES = 4


class Imitation(Recipe):
    """Fits the teacher's whole distribution of moves, on states of its walks on fresh instances."""

    learning_rate: ClassVar[float] = 5e-3
    optimiser: ClassVar[str] = "muon"
    batch: ClassVar[int] = 1

    # The teacher's temperature, for 100 nodes in the unit square.
    temperature: float = TEMPERATURE
    # The length of each of the teacher's walks, and of each search in the validation.
    moves: float = 300

    def step(self, network: Policy[Walk], batch: TrainingBatch) -> float:
        """Add the gradient of the divergence from the teacher, and return that divergence."""
        walks = [network.start(instance, batch.generator) for instance in batch.instances]
        count = batch.rollouts or _STATES
        states = [state for walk in walks for state in self._states(walk, count)]
        total = 0.0
        for group in network.batches(states):
            size = max(len(state.nodes) for state in group)
            teacher = stacked((self._teacher_logits(one, size) for one in group), network.device)
            loss = network.imitation_loss(group, teacher) * len(group) / len(states)
            loss.backward()
            total += loss.item()
        return total

    @torch.no_grad()
    def validate(self, network: Policy[Walk], instances: Sequence[Routing], device: str) -> float:
        """The mean length after a search of `moves` moves, on the first few instances."""
        walks = [
            network.start(instance, np.random.default_rng(seed))
            for seed, instance in enumerate(instances[:_VALIDATION_INSTANCES])
        ]
        network.search(dict.fromkeys(walks, Run()), math.ceil(self.moves))
        return float(np.mean([walk.best_length for walk in walks]))

    def _states(self, walk: Walk, count: int) -> Iterator[Walk]:
        """`count` states spread over the teacher's walk, each under a symmetry of the square."""
        generator, points = walk.generator, walk.arrays.points
        for moves in (np.arange(count) + generator.random(count)) * self.moves // count:
            while walk.moves < moves and not walk.stopped:
                walk.sample_move(self.temperature)
            view = np.where(generator.random(2) < 0.5, points, 1 - points)
            state = copy.copy(walk)
            state.arrays = walk.arrays._replace(points=view[:, generator.permutation(2)])
            yield state

    def _teacher_logits(self, state: Walk, size: int) -> np.ndarray:
        """The teacher's logits as float32 [size, size], padded with FORBIDDEN."""
        changes = state.changes().astype(np.float32) / -state.arrays.in_distance(self.temperature)
        logits = np.full((size, size), FORBIDDEN, np.float32)
        allowed = np.isfinite(changes) & (np.abs(changes) > 1e-7)
        np.copyto(logits[: len(changes), : len(changes)], changes, where=allowed)
        return logits
