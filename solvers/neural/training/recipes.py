"""Training recipes. Each adds one batch's gradient to the policy and returns its mean cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..space import Adaptation, Space, replay

# Given the space, the number of rollouts, a generator per instance, and the teacher's actions.
Step = Callable[[Space, int, list[np.random.Generator], np.ndarray | None], float]


class Recipe(NamedTuple):
    step: Step
    learning_rate: float
    optimiser: str
    rollouts: int | None  # None: as many as the paper's search takes
    # Steps that were this near to certain are left out of the gradient.
    cutoff: float
    # Whether the learning rate decays and the gradient is clipped, which the paper's does not.
    scheduled: bool = True


def _paper(space: Space, rollouts: int, generators: list, labels: np.ndarray | None) -> float:
    def weigh(costs: np.ndarray) -> np.ndarray:
        return (costs - costs.mean(-1, keepdims=True)) / (rollouts * len(generators))

    plan = space.plan(rollouts, generators)
    return float(space.play(Adaptation(policy=space.policy), plan, weigh).costs.mean())


def _reinforce(space: Space, rollouts: int, generators: list, labels: np.ndarray | None) -> float:
    """POMO's loss with advantages in standard deviations, so that every instance counts alike."""

    def weigh(costs: np.ndarray) -> np.ndarray:
        spread = costs.std(-1, keepdims=True) + 1e-6
        return (costs - costs.mean(-1, keepdims=True)) / spread / (rollouts * len(generators))

    plan = space.plan(rollouts, generators)
    return float(space.play(Adaptation(policy=space.policy), plan, weigh).costs.mean())


def _imitate(space: Space, rollouts: int, generators: list, labels: np.ndarray | None) -> float:
    assert labels is not None
    weight = -1 / (labels.shape[0] * labels.shape[1])
    adaptation = Adaptation(policy=space.policy)
    played = space.play(
        adaptation, replay(space, labels), lambda costs: np.full_like(costs, weight)
    )
    return float(played.costs.mean())


def _self_imitate(
    space: Space, rollouts: int, generators: list, labels: np.ndarray | None
) -> float:
    """Imitate the best of the policy's own samples."""
    played = space.play(Adaptation(), space.plan(rollouts, generators))
    best = played.actions[np.arange(len(generators)), played.costs.argmin(1)]
    _imitate(space, 1, generators, best[:, None])
    return float(played.costs.mean())


BY_NAME = {
    "pomo": Recipe(_paper, 1e-4, "adam", None, cutoff=0.0, scheduled=False),
    "reinforce": Recipe(_reinforce, 3e-3, "muon", 64, cutoff=0.002),
    "self-imitate": Recipe(_self_imitate, 3e-3, "muon", 32, cutoff=0.002),
    "imitate": Recipe(_imitate, 4e-3, "muon", 6, cutoff=0.002),
}
