"""What `test-solver` checks of a user's policy, where a search would be wrong without failing."""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .....datasets import InputError, Instance
from .....datasets.common.errors import describe_error
from .....datasets.common.user_files import is_installed
from ..sampling.sampler import Adaptation, Rollouts, Sampler, replay
from ..search.methods import METHODS
from .network import OwnPolicy
from .samplers import bind_policy, trained

# These differ from each other and from the instances' sizes, so that a wrong axis shows.
_SYMMETRIES, _ROLLOUTS = 3, 13
# The largest difference between two probabilities that counts as rounding.
_TOLERANCE = 1e-4
# A gradient below this is rounding, as where all scores move together.
_NO_GRADIENT = 1e-5
_TRAINING = {"emb": "EAS-Emb", "lay": "EAS-Lay", "all weights": "active search"}


def check_policy(network: OwnPolicy, instances: Sequence[Instance]) -> dict[str, str]:
    """Map each check's name to its fault or "". The instances are of one problem and size."""
    checks: dict[str, Callable[[OwnPolicy, Sequence[Instance]], str]] = {
        "scores have their shape, are finite and repeat": _scores,
        "a batch changes no score": _batch,
    }
    for method, title in _TRAINING.items():
        if not network.lacks(method):
            checks[f"{title} gets a gradient"] = partial(_gradient, method)
    faults = {}
    for name, check in checks.items():
        try:
            faults[name] = check(network, instances)
        except InputError as error:
            faults[name] = str(error)
        except Exception as error:
            faults[name] = _with_line(error)
        if check is _scores and faults[name]:
            break
    return faults


def _scores(network: OwnPolicy, instances: Sequence[Instance]) -> str:
    sampler, sampled = _sample(network, instances[:1])
    fresh = bind_policy(network, instances[:1], _SYMMETRIES, 1)
    if _agrees(sampler, sampled, np.s_[:]) and _agrees(fresh, sampled, np.s_[:]):
        return ""
    return "the same moves got other scores the second time; draw nothing, and change no argument"


def _batch(network: OwnPolicy, instances: Sequence[Instance]) -> str:
    sampler, sampled = _sample(network, instances)
    if not _agrees(sampler, sampled, np.s_[:, -1:]):
        return "a rollout's scores depend on the other rollouts; reduce over no rollout axis"
    # The last instance, since a mistaken index is often 0.
    alone = bind_policy(network, instances[-1:], 1, 1)
    lane = len(sampled.costs) - sampler.symmetries
    if not _agrees(alone, sampled, np.s_[lane : lane + 1]):
        return "a lane's scores depend on the other lanes; look for a mean or a norm over the batch"
    return ""


def _gradient(method: str, network: OwnPolicy, instances: Sequence[Instance]) -> str:
    sampler = bind_policy(network, instances[:1], _SYMMETRIES, 1)
    generators = [np.random.default_rng(0)]
    adaptation = METHODS[method](sampler, generators, {"lr": 0.0, "lambda": 0.0}).adaptation
    sampler.rollout(adaptation, sampler.plan(_ROLLOUTS, generators), np.ones_like)
    what, tensors = trained(network, adaptation)
    if any(one.grad is not None and one.grad.abs().max() > _NO_GRADIENT for one in tensors):
        return ""
    return f"no gradient reaches {what}, or only zeros; let it favour one move over another"


def _sample(network: OwnPolicy, instances: Sequence[Instance]) -> tuple[Sampler, Rollouts]:
    sampler = bind_policy(network, instances, _SYMMETRIES, 1)
    generators = [np.random.default_rng(seed) for seed in range(len(instances))]
    return sampler, sampler.rollout(Adaptation(), sampler.plan(_ROLLOUTS, generators))


def _agrees(sampler: Sampler, sampled: Rollouts, part: slice | tuple[slice, slice]) -> bool:
    """Whether the sampler gives a part of the rollouts the probabilities that they had."""
    again = sampler.rollout(Adaptation(), replay(sampler, sampled.actions[part]))
    return np.allclose(again.probabilities, sampled.probabilities[part], rtol=0, atol=_TOLERANCE)


def _with_line(error: Exception) -> str:
    """The error, and the last line of the user's own code that led to it."""
    ours = Path(__file__).parents[3]
    frames = [
        f" ({path.name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not is_installed(path := Path(frame.filename)) and not path.is_relative_to(ours)
    ]
    return describe_error(error) + "".join(frames[-1:])
