"""Binding either model to instances, on either engine; or a user's policy."""

from collections.abc import Sequence
from typing import cast

from ....datasets import Instance, JobShop
from ....datasets.problems.routing.nodes import Routing
from ..network import Network
from .l2d.network import L2D
from .l2d.sampler import L2DSampler
from .own_policy.network import OwnPolicy
from .own_policy.samplers import bind_policy
from .pomo.decoder import RoutingPolicy
from .pomo.sampler import PomoSampler
from .sampling.sampler import Sampler


def choose_engine(engine: str, device: str) -> str:
    """The engine, "fused", "torch" or "compiled", that an `engine` option means on this device."""
    if engine == "auto":
        return "fused" if device == "cpu" else "torch"
    return engine


def make_sampler(
    policy: Network,
    instances: Sequence[Instance],
    engine: str,
    symmetries: int = 1,
    copies: int = 1,
    cutoff: float = 0.0,
    threads: int = 1,
    bfloat16: bool = False,
    brief: bool = False,
) -> Sampler:
    """The policy bound to instances of its problem, all of one size.

    The job shop has no symmetries. The fused engines use so many `threads`. That for routing
    drops gradient terms below `cutoff`, and with `bfloat16` rounds the factors in EAS-Lay's layer.
    It keeps fewer states for a `brief` search. A user's policy always runs in torch.
    """
    if isinstance(policy, OwnPolicy):
        return bind_policy(policy, instances, symmetries, copies)
    if isinstance(policy, L2D):
        return L2DSampler(policy, cast(Sequence[JobShop], instances), engine, copies, threads)
    assert isinstance(policy, RoutingPolicy)
    routing = cast(Sequence[Routing], instances)
    return PomoSampler(
        policy, routing, engine, symmetries, copies, cutoff, threads, bfloat16, brief
    )
