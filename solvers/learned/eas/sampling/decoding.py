"""The torch engines' loop: step all rollouts together, then differentiate them in chunks.

It is written for a GPU, where launching a kernel or waiting for a result costs more than the
arithmetic. So no loop runs over lanes or rollouts, and the host waits only to ask whether all
rollouts are done, and for their results.
"""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.utils._pytree import tree_map_only

from .moves import Choice, MoveChooser
from .sampler import Adaptation, LossWeights, Plan, Rollouts

# These limits apply to each lane, so that no lane's arithmetic depends on the rest of its batch.
# Steps between two checks for the end, and the most in one chunk of the backward pass.
BLOCK_STEPS = 8
# Floats in a chunk's largest tensor, unless a single step has more.
CHUNK_FLOATS = 2**20
# Observations are kept for the backward pass if those of a whole solution fit, and else recomputed.
KEPT_BYTES = 2**27

# Tensors [lane, rollout, ...]. Those of several steps can be joined along the rollout axis.
# The first is [lane, rollout, node].
Observation = tuple[Tensor, ...]
# What `Choice.make` returns, and the observation that it came from.
Step = tuple[Tensor, Tensor, Tensor | None, Observation]


class Steps(Protocol):
    """The state of every [lane, rollout], on the device."""

    # A lower bound on the steps until all rollouts are done.
    fewest_steps: int

    def step(self, moves: Tensor) -> None:
        """Make the moves [lane, rollout]. A rollout that is done moves to node 0."""

    def done(self) -> bool:
        """Whether every rollout is complete. This waits for the device."""

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """`Rollouts.actions` and `Rollouts.costs`, given the moves that were made."""


class Env(Steps, Protocol):
    """The state of every rollout, and the moves that it may make next."""

    def action_mask(self) -> Tensor:
        """To add to logits [lane, rollout, node]: 0 for an allowed move, else far below 0."""


EnvType = TypeVar("EnvType", bound=Env)


class Actor(Protocol, Generic[EnvType]):
    """An adapted policy on its instances, split into a frozen half and a trained half."""

    device: torch.device
    # [lane]: what a cost is divided by before it enters the loss.
    cost_units: np.ndarray
    # The size of the largest tensor that `logits` makes, for one rollout and step.
    floats: int
    # The memory that autograd keeps for an observation that has a graph, for one lane and step.
    graph_bytes: int

    def reset(self, rollouts: int) -> EnvType:
        """An env with `rollouts` empty solutions in each lane."""

    def observe(self, env: EnvType, action_mask: Tensor) -> Observation:
        """The first half of a move's computation. It needs no gradient, or has its own graph."""

    def logits(self, observation: Observation) -> Tensor:
        """The second half: masked logits [lane, rollout, node]."""


def decode(
    actor: Actor[EnvType],
    adaptation: Adaptation,
    plan: Plan,
    loss_weights: LossWeights | None,
    deadline: float,
    compiled: bool = False,
) -> Rollouts:
    """`Sampler.rollout`, for an actor that the adaptation's tensors are already part of."""
    _, rollouts, steps = plan.shape
    take_step, dropped = compiled_step if compiled else policy_step, None
    env, chooser = actor.reset(rollouts), MoveChooser(plan, adaptation, actor.device)
    moves: list[Tensor] = []
    probabilities: list[Tensor] = []
    kept: list[Observation] = []
    with torch.no_grad():
        for step in range(steps):
            if time.perf_counter() > deadline:
                return Rollouts.pending(plan)
            chosen = step - plan.forced_moves
            if chosen < 0:
                moves.append(chooser.forced(step))
                env.step(moves[-1])
            elif chosen and chosen % BLOCK_STEPS == 0 and step >= env.fewest_steps and env.done():
                break
            else:
                move, probability, absent, observation = take_step(actor, env, chooser.after(moves))
                dropped = dropped if absent is None else absent
                moves.append(move)
                probabilities.append(probability)
                if loss_weights is not None and _worth_keeping(actor, observation):
                    kept.append(observation)
        rolled = _results(env, plan, moves, probabilities, dropped)

    if loss_weights is not None and np.isfinite(rolled.costs).all():
        weights = loss_weights(rolled.costs / actor.cost_units[:, None]).astype(np.float32)
        observations = kept or _observed_again(actor, moves, plan.forced_moves)
        on_device = torch.from_numpy(weights).to(actor.device)
        _add_gradient(actor, observations, moves[plan.forced_moves :], on_device, deadline)
    return rolled


def policy_step(actor: Actor[EnvType], env: EnvType, choice: Choice) -> Step:
    """Choose and make one move of every rollout. No shape in it depends on a value."""
    mask = env.action_mask()
    observation = actor.observe(env, mask)
    moves, probabilities, absent = choice.make(actor.logits(observation), mask)
    env.step(moves)
    return moves, probabilities, absent, observation


def compiled_step(actor: Actor[EnvType], env: EnvType, choice: Choice) -> Step:
    """`policy_step` as one graph of `torch.compile`, which a GPU replays as a CUDA graph."""
    torch.compiler.cudagraph_mark_step_begin()
    before = dict(vars(env))
    step = _compiled()(actor, env, choice)
    changed = {name: value for name, value in vars(env).items() if value is not before.get(name)}
    # The next replay writes over whatever this one has returned.
    step, changed = tree_map_only(Tensor, Tensor.clone, (step, changed))
    vars(env).update(changed)
    return step


@cache
def _compiled() -> Callable[..., Step]:
    # Each method, batch and size has a graph of its own, and a whole suite has many.
    torch._dynamo.config.recompile_limit = torch._dynamo.config.accumulated_recompile_limit = 4096
    return torch.compile(_step_on_copies, fullgraph=True, dynamic=False, mode="reduce-overhead")


def _step_on_copies(actor: Actor[Any], env: Any, choice: Choice) -> Step:
    """`policy_step` on a copy of the state, since a CUDA graph may not change its inputs."""
    for name in env.changed_in_place:
        setattr(env, name, getattr(env, name).clone())
    return policy_step(actor, env, choice)


def chunk_steps(floats: int) -> int:
    """The steps in a chunk, a divisor of `BLOCK_STEPS`, if a lane's step has this many `floats`."""
    steps = BLOCK_STEPS
    while steps > 1 and steps * floats > CHUNK_FLOATS:
        steps //= 2
    return steps


def _worth_keeping(actor: Actor[EnvType], observation: Observation) -> bool:
    lanes, _, nodes = observation[0].shape
    held = sum(tensor.nbytes for tensor in observation) // lanes + actor.graph_bytes
    return held * nodes <= KEPT_BYTES


def _results(
    env: Env, plan: Plan, moves: list[Tensor], probabilities: list[Tensor], dropped: Tensor | None
) -> Rollouts:
    """Copy the costs to the host, and the moves of the rollouts that the plan asks for."""
    shape = plan.shape
    made, chances = moves[0].new_zeros(shape), moves[0].new_ones(shape, dtype=torch.float32)
    made[..., : len(moves)] = torch.stack(moves, 2)
    if probabilities:
        chances[..., plan.forced_moves : len(moves)] = torch.stack(probabilities, 2)
    actions, costs = env.finish(made)
    if dropped is not None:
        costs = costs.masked_fill(dropped, torch.inf)
    host_costs = costs.cpu().numpy()
    if plan.contenders is not None:
        best = np.where(plan.contenders, host_costs, np.inf).argmin(1)
        index = torch.from_numpy(best).to(costs.device)[:, None, None].expand(-1, 1, shape[2])
        actions, chances = actions.gather(1, index), chances.gather(1, index)
    host_actions, host_chances = actions.int().cpu().numpy(), chances.cpu().numpy()
    if plan.contenders is not None:
        host_actions, host_chances = (
            np.broadcast_to(array, shape) for array in (host_actions, host_chances)
        )
    return Rollouts(host_actions, host_costs, host_chances)


def _observed_again(
    actor: Actor[EnvType], moves: list[Tensor], forced_moves: int
) -> Iterator[Observation]:
    env = actor.reset(moves[0].shape[1])
    for step, move in enumerate(moves):
        if step >= forced_moves:
            yield actor.observe(env, env.action_mask())
        env.step(move)


def _add_gradient(
    actor: Actor[EnvType],
    observations: Iterable[Observation],
    moves: list[Tensor],
    weights: Tensor,
    deadline: float,
) -> None:
    """Differentiate sum(weights * log-probability), with a chunk's steps side by side."""
    remaining, size = iter(observations), chunk_steps(actor.floats * weights.shape[1])
    weights = weights.repeat(1, size)[..., None]
    for first in range(0, len(moves), size):
        if time.perf_counter() > deadline:
            return
        parts = zip(*itertools.islice(remaining, size), strict=True)
        logits = actor.logits(tuple(torch.cat(part, 1) for part in parts))
        chosen = torch.cat(moves[first : first + size], 1)[..., None]
        logits.log_softmax(2).gather(2, chosen).backward(weights[:, : chosen.shape[1]])
