"""Simulation-guided beam search (Choo et al., 2022), run in every lane under its adaptation."""

import time
from dataclasses import dataclass, replace

import numpy as np

from ..sampling.sampler import FREE, Adaptation, Plan, Rollouts, Sampler


@dataclass
class GuidedBeam:
    """An improver for the search loop: one beam search in every `period` iterations."""

    sampler: Sampler
    beams: int  # beta
    expansions: int  # gamma
    period: int = 1
    calls: int = 0

    def __call__(
        self, adaptation: Adaptation, sampled: Rollouts, progress: float, deadline: float
    ) -> tuple[Rollouts, int]:
        """A beam is kept as its greedy completion, which is also its likeliest child's."""
        self.calls += 1
        if self.calls % self.period:
            return sampled, 0
        sampler, steps = self.sampler, sampled.actions.shape[2]
        # The roots are the best greedy rollouts from the first moves that were just sampled.
        starts = sampled.actions if sampler.forced_moves else sampled.actions[:, :1]
        roots = self._greedy_from(starts, sampler.forced_moves)
        finished = sampler.rollout(adaptation, roots, deadline=deadline)
        built = np.isfinite(finished.costs).sum()
        beam = self._best(finished)
        for step in range(sampler.forced_moves, steps):
            if time.perf_counter() > deadline or (beam.actions[:, :, step] == FREE).all():
                break
            plan = self._expansion(beam, step)
            children = sampler.rollout(adaptation, plan, deadline=deadline)
            built += np.isfinite(children.costs).sum()
            joined = (np.concatenate(pair, axis=1) for pair in zip(beam, children, strict=True))
            beam = self._best(Rollouts(*joined))
        return beam, int(built)

    def _expansion(self, beam: Rollouts, step: int) -> Plan:
        """Each beam's second to gamma-th likeliest move, then greedy."""
        alive = np.isfinite(beam.costs)[..., None]
        # Where a lane has fewer beams than places, the spare ones ask for a move that cannot exist.
        ranks = np.where(alive, np.arange(1, self.expansions), self.sampler.nodes)
        prefixes = np.where(alive, beam.actions, beam.actions[:, :1]).repeat(self.expansions - 1, 1)
        return replace(
            self._greedy_from(prefixes, step), ranks=ranks.reshape(len(ranks), -1).astype(np.int32)
        )

    def _greedy_from(self, actions: np.ndarray, step: int) -> Plan:
        seeds = np.zeros(actions.shape[:2], np.uint64)
        return Plan(actions[..., :step], seeds, step, greedy=True, steps=actions.shape[2])

    def _best(self, rollouts: Rollouts) -> Rollouts:
        order = rollouts.costs.argsort(1, kind="stable")[:, : self.beams]
        lanes = np.arange(len(order))[:, None]
        return Rollouts(*(array[lanes, order] for array in rollouts))
