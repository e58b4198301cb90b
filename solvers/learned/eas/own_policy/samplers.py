"""A user's policy bound to instances, in one of our environments or in its own."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import torch
from torch import Tensor

from .....datasets import InputError, Instance, JobShop, Solution
from ....routing.arrays import RoutingArrays
from ...policy import Environment
from ..l2d.env import ShopEnv, ShopTensors
from ..l2d.sampler import ShopSampler
from ..pomo.batch import batch_of
from ..pomo.env import RoutingTensors
from ..pomo.sampler import RoutingSampler
from ..sampling.decoding import decode
from ..sampling.gradients import detached, pass_back
from ..sampling.sampler import FREE, Adaptation, FreeSampler, LossWeights, Plan, Rollouts, Sampler
from .actor import PolicyActor
from .envs import Named, OwnSteps, OwnView, PolicyEnv, RoutingView, ShopView, named_tensors

if TYPE_CHECKING:
    from .network import OwnPolicy


def bind_policy(
    network: "OwnPolicy", instances: Sequence[Instance], symmetries: int, copies: int
) -> Sampler:
    """The policy bound to instances of one problem and size. Only routing has symmetries."""
    if (environment := network.policy.environment) is not None:
        return _OnOwnProblem(network, environment, instances, copies)
    if isinstance(instances[0], JobShop):
        return _OnShops(network, cast(Sequence[JobShop], instances), copies)
    return _OnRouting(network, instances, symmetries, copies)


class _PolicySampler(ABC):
    """The half of a `Sampler` that is the same on every problem."""

    policy: "OwnPolicy"

    def _bind(self, network: "OwnPolicy", inputs: Named, cost_units: np.ndarray) -> None:
        self.policy, self._inputs, self._cost_units = network, inputs, cost_units
        self.width = sum(layer.width for layer in network.layers)

    def embeddings(self) -> Tensor:
        """The tensor [lane, ...] that the policy marks for EAS-Emb."""
        name, encoded, lanes = self.policy.policy.eas_emb, self._encoded, len(self._cost_units)
        if name not in encoded:
            raise InputError(f"eas_emb is {name!r}, but encode returns {', '.join(encoded)}")
        if encoded[name].shape[:1] != (lanes,) or not encoded[name].is_floating_point():
            raise InputError(
                f"{name}, which eas_emb marks, must be floats of the shape [lane, ...] = "
                f"[{lanes}, ...], not {encoded[name].dtype} {list(encoded[name].shape)}"
            )
        return encoded[name].contiguous()

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """`Sampler.rollout`. Raises InputError for a fault of the policy."""
        trains = loss_weights is not None
        network = cast("OwnPolicy", adaptation.policy or self.policy)
        with torch.set_grad_enabled(trains):
            encoded = Named(self._encoded) if adaptation.policy is None else self._encode(network)
            if adaptation.embeddings is not None:
                encoded[network.policy.eas_emb] = adaptation.embeddings
            leaves = Named(zip(encoded, detached([*encoded.values()]), strict=True))
            actor = PolicyActor(
                network, leaves, adaptation.layer, self._new_env, self._cost_units, trains
            )
            rolled = decode(actor, adaptation, plan, loss_weights, deadline)
            if trains and actor.has_scored and time.perf_counter() < deadline:
                pass_back([*encoded.values()], [leaf.grad for leaf in leaves.values()])
                _check_gradient(network, adaptation, actor.has_gradient)
        return rolled

    @abstractmethod
    def _new_env(self, rollouts: int) -> PolicyEnv: ...

    @cached_property
    def _encoded(self) -> Named:
        with torch.no_grad():
            return self._encode(self.policy)

    def _encode(self, network: "OwnPolicy") -> Named:
        copies = Named({name: tensor.clone() for name, tensor in self._inputs.items()})
        return named_tensors(network.policy.encode(copies), "encode")


def trained(network: "OwnPolicy", adaptation: Adaptation) -> tuple[str, list[Tensor]]:
    """A name for what a gradient method's adaptation trains, and its tensors."""
    if adaptation.embeddings is not None:
        return f"{network.policy.eas_emb}, which eas_emb marks", [adaptation.embeddings]
    if adaptation.layer is not None:
        return "the EasLayer", [adaptation.layer]
    return "the parameters", list((adaptation.policy or network).parameters())


def _check_gradient(network: "OwnPolicy", adaptation: Adaptation, is_reached: bool) -> None:
    what, tensors = trained(network, adaptation)
    if not is_reached:
        raise InputError(
            f"no gradient reaches {what}; let score's result depend on it, with no detach or "
            "no_grad between"
        )
    gradients = [tensor.grad for tensor in tensors if tensor.grad is not None]
    if gradients and not torch.stack([one.sum() for one in gradients]).isfinite().all():
        raise InputError(
            f"NaN or infinity in the gradient of {what}; keep the scores of forbidden moves "
            "finite too, or lower lr"
        )


class _OnRouting(_PolicySampler, RoutingSampler):
    policy: "OwnPolicy"

    def __init__(
        self, network: "OwnPolicy", instances: Sequence[Any], symmetries: int, copies: int
    ) -> None:
        instances = [RoutingArrays.of(instance) for instance in instances]
        has_depot = instances[0].rule.has_depot
        batch = batch_of(instances, with_rules="vrp" in network.problems and has_depot)
        lanes = symmetries * copies
        RoutingSampler.__init__(self, batch, symmetries, copies, network.anchor.device)
        self._tensors = RoutingTensors.of(batch, len(self._points), self.device)
        distances = torch.from_numpy(batch.distances / batch.cost_units[:, None, None]).float()
        self._units = torch.from_numpy(batch.cost_units.repeat(lanes)[:, None]).to(self.device)
        inputs = Named(
            points=self._points, distances=distances.to(self.device).repeat_interleave(lanes, 0)
        )
        if batch.has_depot:
            inputs["demands"] = self._demands
        if self._rules is not None:
            inputs |= {name: one for name, one in self._rules._asdict().items() if name != "legs"}
        self._bind(network, inputs, batch.cost_units.repeat(lanes))

    def _new_env(self, rollouts: int) -> PolicyEnv:
        env = self._tensors.new_env(rollouts)
        return RoutingView(env, rollouts, self._units)


class _OnShops(_PolicySampler, ShopSampler):
    def __init__(self, network: "OwnPolicy", instances: Sequence[JobShop], copies: int) -> None:
        ShopSampler.__init__(self, instances, copies, network.anchor.device)
        self._tensors = shops = ShopTensors.of(self._shops, self.device)
        self._units = torch.from_numpy(self._cost_units).float().to(self.device)[:, None, None]
        machines, durations, tails = shops.attributes[:, 0, :3, :-1].unbind(1)
        before = shops.job_predecessors[:, 0]
        inputs = Named(
            durations=durations / self._units[:, 0],
            tails=tails / self._units[:, 0],
            jobs=shops.jobs[:, 0, :-1],
            machines=machines,
            job_predecessors=before.masked_fill(before == self.nodes, -1),
        )
        self._bind(network, inputs, self._cost_units)

    def _new_env(self, rollouts: int) -> PolicyEnv:
        return ShopView(ShopEnv(self._tensors, rollouts), rollouts, self._units)


class _OnOwnProblem(_PolicySampler, FreeSampler):
    def __init__(
        self,
        network: "OwnPolicy",
        environment: Environment,
        instances: Sequence[Instance],
        copies: int,
    ) -> None:
        self.device, self.copies = network.anchor.device, copies
        self._environment, self.default_rollouts = environment, environment.rollouts
        self._lanes = [instance for instance in instances for _ in range(copies)]
        self.steps = max(1, *map(environment.most_steps, instances))
        by_lane = [environment.inputs(instance) for instance in self._lanes]
        inputs = Named()
        for name in by_lane[0]:
            stacked = torch.from_numpy(np.stack([np.asarray(one[name]) for one in by_lane]))
            stacked = stacked.float() if stacked.is_floating_point() else stacked
            inputs[name] = stacked.to(self.device)
        self._bind(network, inputs, np.ones(len(self._lanes)))
        self.nodes = self._new_env(1).action_mask().shape[2]

    def solution(self, instance: int, actions: np.ndarray) -> Solution:
        """What the environment makes of one rollout's actions [step]."""
        moves = actions[actions != FREE].tolist()
        return self._environment.solution(self._lanes[instance * self.copies], moves)

    def _new_env(self, rollouts: int) -> PolicyEnv:
        steps = OwnSteps(self._environment, self._lanes, self._inputs, rollouts)
        return OwnView(steps, len(self._lanes), rollouts, self.device)
