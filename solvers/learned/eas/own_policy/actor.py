"""A user's policy in the torch engines' loop."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from .....datasets import InputError
from ..sampling.decoding import Observation
from ..sampling.sampler import apply_layer
from .envs import Named, PolicyEnv

if TYPE_CHECKING:
    from .network import OwnPolicy


class PolicyActor:
    """An `Actor` whose observation is the logits, with their graph if it `trains`.

    So `score` is called on one step at a time, and once for each unless the graphs do not fit.
    """

    def __init__(
        self,
        network: "OwnPolicy",
        encoded: Named,
        layer: Tensor | None,
        new_env: Callable[[int], PolicyEnv],
        cost_units: np.ndarray,
        trains: bool,
    ) -> None:
        self.network, self.encoded, self.layer, self.trains = network, encoded, layer, trains
        self.device, self.cost_units, self._new_env = network.anchor.device, cost_units, new_env
        self._marks = network.layers if layer is not None else []
        # Both are measured at the first step.
        self.floats = self.graph_bytes = 0
        self.has_scored = self.has_gradient = False

    def reset(self, rollouts: int) -> PolicyEnv:
        """An env with this number of empty `rollouts` in each lane."""
        return self._new_env(rollouts)

    def observe(self, env: PolicyEnv, action_mask: Tensor) -> Observation:
        """The masked logits [lane, rollout, move]."""
        with torch.set_grad_enabled(self.trains):
            measures = self.trains and not self.has_scored
            scores = self._measured_scores(env) if measures else self._scores(env)
            logits = torch.where(env.allowed, scores.float(), action_mask)
        env.is_sound &= logits.detach().amax(2).isfinite().all()
        self.has_scored, self.has_gradient = True, self.has_gradient or logits.requires_grad
        # A policy may leave its marks out of some steps.
        return (logits.requires_grad_(self.trains),)

    def logits(self, observation: Observation) -> Tensor:
        """The observation itself."""
        return observation[0]

    def _scores(self, env: PolicyEnv) -> Tensor:
        try:
            for mark in self._marks:
                mark._added = self._added_layer
            scores = self.network.policy.score(Named(self.encoded), env.state())
        finally:
            for mark in self._marks:
                mark._added = None
        if not isinstance(scores, Tensor) or scores.shape != env.allowed.shape:
            given = list(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
            raise InputError(
                f"score must return the shape [lane, rollout, move] = {list(env.allowed.shape)}, "
                f"not {given}"
            )
        return scores

    def _measured_scores(self, env: PolicyEnv) -> Tensor:
        saved: dict[int, int] = {}

        def note(tensor: Tensor) -> Tensor:
            saved[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
            return tensor.detach()

        with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
            scores = self._scores(env)
        # These are there once, however many steps refer to them.
        for tensor in itertools.chain(self.encoded.values(), self.network.parameters()):
            saved.pop(tensor.untyped_storage().data_ptr(), None)
        if self.layer is not None:
            saved.pop(self.layer.untyped_storage().data_ptr(), None)
        lanes, rollouts, moves = scores.shape
        self.graph_bytes = sum(saved.values()) // lanes
        self.floats = max(moves, self.graph_bytes // (4 * rollouts))
        return scores

    def _added_layer(self, hidden: Tensor) -> Tensor:
        assert self.layer is not None
        lanes, width = len(self.layer), self.layer.shape[3]
        if hidden.dim() < 2 or (len(hidden), hidden.shape[-1]) != (lanes, width):
            raise InputError(
                f"EasLayer({width}) takes the shape [lane, ..., width] = [{lanes}, ..., {width}], "
                f"not {list(hidden.shape)}"
            )
        adapted = apply_layer(hidden.reshape(lanes, -1, width).float(), self.layer)
        return adapted.view(hidden.shape).to(hidden.dtype)
