"""The environments as a user's policy sees them: by named tensors, with no padding."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
import torch
from torch import Tensor

from .....datasets import Infeasible, InputError, Instance
from ...policy import Environment
from ..l2d.env import ShopEnv
from ..pomo.env import CvrpEnv, TspEnv, VariantEnv
from ..sampling.decoding import Steps
from ..sampling.sampler import FREE


class Named(dict[str, Tensor]):
    """Tensors for a user's code, which say what there is when asked for something else."""

    def __missing__(self, key: str) -> NoReturn:
        raise KeyError(f"no tensor is named {key}; there are {', '.join(self)}")


def named_tensors(returned: object, method: str) -> Named:
    """The result of a user's `method`. Raises InputError unless it is a dict of tensors."""
    if not isinstance(returned, Mapping):
        raise InputError(f"{method} must return a dict of tensors, not {type(returned).__name__}")
    for name, value in returned.items():
        if not isinstance(value, Tensor):
            raise InputError(f"{method} must return tensors, but {name} is {type(value).__name__}")
    return Named(returned)


class PolicyEnv(ABC):
    """An `Env` that shows a policy the state of another. No tensor of a state is changed later."""

    # bool [lane, rollout, move], as of the last `action_mask`. A rollout that is done has move 0.
    allowed: Tensor

    def __init__(self, inner: Steps, lanes: int, rollouts: int, device: torch.device) -> None:
        self.inner, self.fewest_steps = inner, inner.fewest_steps
        self.moves = torch.zeros(lanes, rollouts, 0, dtype=torch.long, device=device)
        # Whether all scores so far gave probabilities. Asking at each step would stall a GPU.
        self.is_sound = torch.ones((), dtype=torch.bool, device=device)

    def action_mask(self) -> Tensor:
        """[lane, rollout, move]: 0 for an allowed move, else minus infinity."""
        self.allowed = self._allowed()
        return torch.where(self.allowed, 0.0, -torch.inf)

    def state(self) -> Named:
        """What `Policy.score` is given."""
        return Named(self._state(), allowed=self.allowed, moves=self.moves)

    def step(self, moves: Tensor) -> None:
        """Make the moves [lane, rollout]."""
        self.moves = torch.cat([self.moves, moves[..., None]], 2)
        self.inner.step(moves)

    def done(self) -> bool:
        """Whether every rollout is complete."""
        return self.inner.done()

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The actions and their costs. Raises InputError if they came from unsound scores."""
        if not self.is_sound:
            raise InputError(
                "score gave NaN or infinity for the allowed moves; look for a division by zero "
                "or a log of it, or lower lr"
            )
        return self.inner.finish(actions)

    @abstractmethod
    def _allowed(self) -> Tensor: ...

    @abstractmethod
    def _state(self) -> dict[str, Tensor]: ...


class RoutingView(PolicyEnv):
    """The TSP or vehicle routing, with its lengths and times in `units` [lane, 1]."""

    inner: TspEnv

    def __init__(self, inner: TspEnv, rollouts: int, units: Tensor) -> None:
        super().__init__(inner, len(units), rollouts, units.device)
        self.units = units

    def _allowed(self) -> Tensor:
        mask = self.inner.action_mask()[..., : self.inner.nodes]
        return mask == mask.amax(2, keepdim=True)

    def _state(self) -> dict[str, Tensor]:
        env = self.inner
        if not isinstance(env, CvrpEnv):
            return {"last": env.last, "first": env.context}
        served = env.visited[..., : env.nodes].isneginf()
        state = {"last": env.last, "room": env.context, "served": served}
        if isinstance(env, VariantEnv):
            state["time"], state["length"] = (
                (x / self.units).float() for x in (env.time, env.length)
            )
        return state


class ShopView(PolicyEnv):
    """The job shop, with its times in `units` [lane, 1, 1]."""

    inner: ShopEnv

    def __init__(self, inner: ShopEnv, rollouts: int, units: Tensor) -> None:
        super().__init__(inner, len(units), rollouts, units.device)
        self.units = units

    def _allowed(self) -> Tensor:
        return self.inner.is_candidate

    def _state(self) -> dict[str, Tensor]:
        env = self.inner
        ends, before = env.bounds[..., :-1], env.machine_predecessors[..., :-1]
        now = env.candidates.starts.gather(2, env.jobs)
        starts = torch.where(self.allowed, now, ends - env.attributes[:, :, 1, :-1])
        return {
            "scheduled": ~env.waiting[..., :-1],
            "starts": starts / self.units,
            "bounds": ends / self.units,
            "machine_predecessors": before.masked_fill(before == env.none, -1),
        }


class OwnSteps:
    """A user's `Environment` under way, with an instance for each lane of the `inputs`."""

    fewest_steps = 0

    def __init__(
        self, environment: Environment, instances: Sequence[Instance], inputs: Named, rollouts: int
    ) -> None:
        self.environment, self.instances, self.inputs = environment, instances, inputs
        self.name, self.shape = type(environment).__name__, (len(instances), rollouts)
        self.state = self._checked(environment.start(Named(inputs), rollouts), "start")
        self.running = self.state["allowed"].any(2)
        self.lengths = torch.zeros_like(self.running, dtype=torch.long)

    def step(self, moves: Tensor) -> None:
        """Make the moves [lane, rollout], in the rollouts that have not ended."""
        copies = Named({name: tensor.clone() for name, tensor in self.state.items()})
        after = self._checked(self.environment.step(Named(self.inputs), copies, moves), "step")
        if _shapes(after) != _shapes(self.state):
            raise InputError(
                f"{self.name}.step must keep the state's shapes, {_shapes(self.state)}, but "
                f"gave {_shapes(after)}"
            )
        for name, before in self.state.items():
            running = self.running.view(*self.shape, *[1] * (before.dim() - 2))
            self.state[name] = torch.where(running, after[name], before)
        self.lengths += self.running
        self.running = self.state["allowed"].any(2)

    def done(self) -> bool:
        """Whether no rollout has a move left."""
        return not self.running.any()

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The actions with FREE after each rollout's end, and the instances' objectives."""
        steps = actions.shape[2]
        if not self.done():
            raise InputError(
                f"{self.name} still allows moves after {steps} steps; forbid those that were "
                "made, or define most_steps"
            )
        ended = torch.arange(steps, device=actions.device) >= self.lengths[..., None]
        actions = actions.masked_fill(ended, FREE)
        lanes = zip(self.instances, actions.cpu().numpy(), strict=True)
        costs = [[self._cost(instance, moves) for moves in lane] for instance, lane in lanes]
        return actions, torch.tensor(costs, dtype=torch.float64, device=actions.device)

    def _cost(self, instance: Instance, moves: np.ndarray) -> float:
        solution = self.environment.solution(instance, moves[moves != FREE].tolist())
        try:
            return float(instance.objective(solution))
        except Infeasible as error:
            raise InputError(
                f"{self.name} built an infeasible solution ({error}); correct what it allows"
            ) from None

    def _checked(self, returned: object, method: str) -> Named:
        state = named_tensors(returned, f"{self.name}.{method}")
        allowed = state.get("allowed")
        if allowed is None or allowed.dtype != torch.bool or allowed.dim() != 3:
            raise InputError(f"{self.name}.{method} must give allowed: bool [lane, rollout, move]")
        for name, tensor in state.items():
            if tensor.shape[:2] != self.shape:
                raise InputError(
                    f"{self.name}.{method} gave {name} the shape {list(tensor.shape)}; it must "
                    f"begin with [lane, rollout] = {list(self.shape)}"
                )
        return state


class OwnView(PolicyEnv):
    """A user's problem."""

    inner: OwnSteps

    def _allowed(self) -> Tensor:
        allowed = self.inner.state["allowed"].clone()
        allowed[..., 0] |= ~self.inner.running
        return allowed

    def _state(self) -> dict[str, Tensor]:
        return self.inner.state


def _shapes(state: Named) -> dict[str, list[int]]:
    return {name: list(tensor.shape) for name, tensor in state.items()}
