"""What a user writes to search with a policy of their own. docs/own-policy.md shows it in use."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from numpy.typing import ArrayLike
from torch import Tensor, nn

from ...datasets import Solution
from ..base import SupportedInstance


class Environment:
    """How solutions to a problem of your own are built, a move at a time.

    Moves are numbered from 0. A state is a dict of tensors [lane, rollout, ...] that keep their
    shapes, among them `allowed`: bool [lane, rollout, move]. A rollout ends when no move is
    allowed, and then costs the instance's `objective` of its `solution`.
    """

    # In each iteration, unless the option `rollouts` is given.
    rollouts: ClassVar[int] = 64

    def inputs(self, instance: SupportedInstance) -> Mapping[str, ArrayLike]:
        """The arrays of one `instance`, by name. They come back as tensors [lane, ...]."""
        raise NotImplementedError(f"{type(self).__name__} must define inputs(instance)")

    def start(self, inputs: dict[str, Tensor], rollouts: int) -> dict[str, Tensor]:
        """The state before any move, with this number of `rollouts` in each lane."""
        raise NotImplementedError(f"{type(self).__name__} must define start(inputs, rollouts)")

    def step(
        self, inputs: dict[str, Tensor], state: dict[str, Tensor], moves: Tensor
    ) -> dict[str, Tensor]:
        """The state after the `moves` [lane, rollout]. It may change the `state` that it is given.

        A rollout that has ended is given move 0, and what becomes of it is ignored.
        """
        raise NotImplementedError(f"{type(self).__name__} must define step(inputs, state, moves)")

    def solution(self, instance: SupportedInstance, moves: list[int]) -> Solution:
        """The solution to `instance` that a rollout's `moves` stand for: by default, that list."""
        return moves

    def most_steps(self, instance: SupportedInstance) -> int:
        """The most moves that a rollout of `instance` may take: by default, its size."""
        return int(instance.size)


class Policy(nn.Module):
    """Subclass this, set `problems`, and write `encode` and `score`. It is built with no arguments.

    A lane is one symmetry of one instance, and a rollout is one solution under construction in
    it. Neither lanes nor rollouts may affect each other. Searches use evaluation mode.
    """

    # Any of "tsp", "cvrp", "cvrptw", "vrp" and "jssp"; or, with an `environment`, any problem.
    problems: tuple[str, ...] = ()
    # The title of its block in tables; the class's name if empty.
    label: str = ""
    # The name of the tensor [lane, ...] among those from `encode` that EAS-Emb adapts.
    eas_emb: str = ""
    # The file of its state dict, from the policy's own folder. The option `weights` replaces it.
    weights_file: str = ""
    # By a solver's name, its options' defaults, such as {"eas-emb": {"lr": 0.02}}.
    defaults: ClassVar[Mapping[str, Mapping[str, str | float]]] = {}
    # In place of easbench's own environments.
    environment: Environment | None = None

    def encode(self, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """All that `score` needs of the instances, by name, from their `inputs` [lane, ...]."""
        raise NotImplementedError(f"{type(self).__name__} must define encode(inputs)")

    def score(self, encoded: dict[str, Tensor], state: dict[str, Tensor]) -> Tensor:
        """Logits [lane, rollout, move] from what was `encoded` and a `state` [lane, rollout, ...].

        Those of moves that are not `state["allowed"]` are ignored. It must change neither
        argument, and keep nothing between calls.
        """
        raise NotImplementedError(f"{type(self).__name__} must define score(encoded, state)")


class EasLayer(nn.Module):
    """Marks where EAS-Lay's residual layer goes: keep one in a `Policy`, and call it in `score`.

    It has no weights, and outside EAS-Lay it returns its input of `width` features as it is.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        # From and to [lane, any, width], while EAS-Lay scores moves.
        self._added: Callable[[Tensor], Tensor] | None = None

    def forward(self, hidden: Tensor) -> Tensor:
        """`hidden` [lane, ..., width], after the layer that EAS-Lay has for its lane."""
        return hidden if self._added is None else self._added(hidden)
