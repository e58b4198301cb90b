"""A user's policy as a network of the family: found in its file, checked, and given weights."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from .....datasets import InputError, Instance
from .....datasets.common.errors import as_input_error
from .....datasets.common.user_files import load_file
from .....datasets.problems.registry import problem_named
from ....routing.rule import VARIANTS
from ...policy import EasLayer, Environment, Policy
from ...weights.state_dicts import read_checkpoint, submodules
from ..pomo.policy import affordable_symmetries
from ..sampling.decoding import KEPT_BYTES
from ..sampling.policy import Binding, SearchPolicy
from ..sampling.sampler import Sampler
from .samplers import bind_policy

# The problems that easbench has an environment for.
_PROBLEMS = ("tsp", "cvrp", *VARIANTS, "jssp")


class OwnPolicy(SearchPolicy):
    """A frozen `Policy`, whose declarations are sound."""

    model = "policy"

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.policy, self.name = policy, type(policy).__name__
        declared = policy.problems
        named = (declared,) if isinstance(declared, str) else tuple(declared)
        # The plain CVRP and the CVRPTW are two of the routing variants.
        self.problems = tuple(dict.fromkeys(named + ("cvrp", "cvrptw") * ("vrp" in named)))
        # A policy need have no tensor of its own to tell its device by.
        self.anchor = torch.nn.Buffer(torch.zeros(()), persistent=False)
        self._check()
        self.eval().requires_grad_(False)

    @property
    def layers(self) -> list[EasLayer]:
        """Its mark for EAS-Lay, if it has one."""
        return [module for module in self.modules() if isinstance(module, EasLayer)]

    def bind(self, instances: Sequence[Any], binding: Binding) -> Sampler:
        """A sampler in torch, whatever the engine."""
        return bind_policy(self, instances, binding.symmetries, binding.copies)

    def symmetries(self, instance: Instance, seconds: float | None = None) -> int:
        """As for POMO. Its samplers ignore them where the problem has none."""
        return affordable_symmetries(instance.size, seconds)

    def gpu_bytes(self, instance: Instance, method: str, lanes: int, rollouts: int | None) -> int:
        """What the graphs that it keeps can take. The harness halves a batch that does not fit."""
        return 2 * KEPT_BYTES * lanes

    def lacks(self, method: str) -> str:
        """What the policy must add for a key of `methods.METHODS`; empty if nothing."""
        if method == "emb" and not self.policy.eas_emb:
            return (
                f"{self.name} marks nothing for EAS-Emb; set its eas_emb to the name of a tensor "
                "that encode returns"
            )
        if method == "lay" and not self.layers:
            return (
                f"{self.name} marks no place for EAS-Lay; give it an EasLayer(width), and call "
                "that in score"
            )
        if method == "all weights" and not list(self.parameters()):
            return f"{self.name} has no parameters for active search to train; use eas-tab"
        return ""

    def _check(self) -> None:
        name, environment = self.name, self.policy.environment
        if not self.problems:
            raise InputError(f'{name} names no problem; set its problems, such as ("tsp",)')
        if not isinstance(environment, Environment | None):
            raise InputError(f"{name}'s environment is no Environment; write environment = Mine()")
        for problem in self.problems:
            problem_named(problem)
            if environment is None and problem not in _PROBLEMS:
                raise InputError(f"easbench has no environment for {problem}; give {name} one")
        if not isinstance(self.policy.eas_emb, str):
            raise InputError(f"{name}'s eas_emb must be the name of one tensor, in quotes")
        if len(self.layers) > 1:
            raise InputError(f"{name} has {len(self.layers)} of EasLayer; keep one")


def policy_class(path: Path) -> type[Policy]:
    """The one `Policy` that the file defines, apart from any bases of it. Raises InputError."""
    if path.suffix != ".py":
        raise InputError(f"{path}: is no Python file; give a checkpoint as weights=FILE")
    module = load_file(path)
    classes = {one for one in vars(module).values() if isinstance(one, type)}
    own = {one for one in classes if issubclass(one, Policy) and one.__module__ == module.__name__}
    own -= {base for one in own for base in one.__mro__[1:]}
    if len(own) != 1:
        raise InputError(
            f"{path}: defines {len(own)} subclasses of easbench.solvers.Policy; define one"
        )
    return own.pop()


def load_policy(source: type[Policy] | Policy, weights: Path | None) -> OwnPolicy:
    """Build the class or copy the object, and load any `weights`. Raises InputError."""
    if isinstance(source, Policy):
        return _with_weights(copy.deepcopy(source).cpu(), weights)
    status = weights.stat() if weights else None
    return _built(source, weights, status and (status.st_mtime_ns, status.st_size))  # type: ignore[arg-type]


@lru_cache(maxsize=4)
def _built(cls: type[Policy], weights: Path | None, version: object) -> OwnPolicy:
    # Whatever it draws at random must be the same in every process.
    with torch.random.fork_rng(devices=[]), as_input_error(f"{cls.__name__}()"):
        torch.default_generator.manual_seed(0)
        policy = cls()
    return _with_weights(policy.cpu(), weights)


def _with_weights(policy: Policy, weights: Path | None) -> OwnPolicy:
    if weights is not None:
        tensors = read_checkpoint(weights).tensors
        names = policy.state_dict().keys()
        fitting = {
            prefix: module
            for prefix, module in submodules(tensors)
            if module.keys() == names and "baseline" not in prefix
        }
        if len(fitting) > 1:
            raise InputError(
                f"{weights}: holds several networks ({', '.join(fitting)}); save the "
                "state_dict() of one"
            )
        try:
            policy.load_state_dict(next(iter(fitting.values()), tensors))
        except RuntimeError as error:
            cause = " ".join(str(error).partition("\n")[2].split())[:300]
            raise InputError(
                f"{weights}: does not fit {type(policy).__name__} ({cause}); save its state_dict()"
            ) from None
    return OwnPolicy(policy)
