"""The option `policy`, which puts a user's policy in the place of a solver's network.

torch is imported only once the option is given, so that listing and planning stay quick.
"""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .....datasets import InputError, Instance
from .....datasets.common.errors import prefix_errors
from ....base import Budget, Run, Unsupported
from ....specs.spec import make_spec
from ...solver import LearnedSolver
from ...weights.files import Settings, find_weights
from ..papers import NETWORKS
from ..search.settings import SearchSettings

if TYPE_CHECKING:
    from ...network import Network
    from .network import OwnPolicy


class PolicyOption(LearnedSolver):
    """A solver whose `network` may be a user's policy."""

    # The file that defines a `Policy`; or, from Python, the `Policy` itself.
    policy: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._own: OwnPolicy | None = None
        if self.policy is None:
            return
        if not self.models:
            raise ValueError("it has no network; leave out policy")
        from ...policy import Policy
        from .network import load_policy, policy_class

        is_file = isinstance(self.policy, str | os.PathLike)
        if not is_file and not isinstance(self.policy, Policy):
            raise InputError("policy must be a Python file or an easbench.solvers.Policy")
        self._files = {"policy": Path(self.policy).expanduser().resolve()} if is_file else {}
        source = policy_class(self._files["policy"]) if is_file else self.policy
        if self.weights is not None:
            self._files["weights"] = find_weights(self.weights, takes_folder=False)
        elif is_file and source.weights_file:
            beside = self._files["policy"].parent / source.weights_file
            self._files["weights"] = find_weights(str(beside), takes_folder=False)
        self._own = own = load_policy(source, self._files.get("weights"))
        self._on_device = {"cpu": own}
        self._own_defaults = _checked_defaults(own.name, own.policy.defaults)
        vars(self).update(
            problems=own.problems,
            papers=tuple(paper for paper in self.papers if paper not in NETWORKS),
        )

    def sources(self) -> list[Path]:
        """The solver's files, and the policy's."""
        own = self._own and self._files.get("policy")
        return [*super().sources(), own] if own else super().sources()

    def files(self, problem: str) -> dict[str, Path]:
        """The weights file, and the policy's."""
        return dict(self._files) if self._own else super().files(problem)

    def group(self, problem: str) -> str:
        """The label of the policy, or of the model."""
        return self._own.policy.label or self._own.name if self._own else super().group(problem)

    def provenance(self, problem: str) -> str:
        """Whose weights it runs: with a policy, the user's."""
        return "user" if self._own else super().provenance(problem)

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The frozen network or policy on `device`. It is shared: copy it before changing it."""
        if self._own is None:
            return super().network(problem, device)
        if problem not in self.problems:
            raise Unsupported(f"{self._own.name} is no policy for the {problem.upper()}")
        if device not in self._on_device:
            self._on_device[device] = copy.deepcopy(self._own).to(device)
        return self._on_device[device]

    def own_network(self, problem: str, device: str = "cpu") -> "Network":
        """As `network`, but raises Unsupported if that is for another model or problem."""
        return self.network(problem, device) if self._own else super().own_network(problem, device)

    def settings(self, problem: str) -> Settings:
        """Every option's value in force, with the names of the weights and of the policy."""
        named: Settings = {"policy": self._own.name} if self._own else {}
        return super().settings(problem) | named

    def check_network(self, instances: Sequence[Instance]) -> dict[str, str]:
        """For `test-solver`: by the name of each check of the policy, its fault or ""."""
        if self._own is None:
            return {}
        from .checks import check_policy

        return check_policy(self._own, instances)

    def _defaults_of(self, solver: type[LearnedSolver], problem: str) -> Settings:
        known = super()._defaults_of(solver, problem)
        if self._own is None:
            return known
        # Where the paper has no settings, those for the TSP are as good a start as any.
        fallback = {} if problem in solver.defaults else solver.defaults.get("tsp", {})
        return fallback | known | self._own_defaults.get(solver.name, {})

    def _warm_up(self, instance: Instance, device: str) -> None:
        if self._own is None:
            super()._warm_up(instance, device)
        else:
            # On the instance itself, since a policy may take no other size.
            self.solve(instance, Run(Budget(solutions=2), device=device))

    def _needs_plane(self) -> bool:
        return self._own is None or self._own.policy.environment is None

    def _weights_path(self, problem: str) -> Path | None:
        return self._files.get("weights") if self._own else super()._weights_path(problem)


def _checked_defaults(policy: str, defaults: object) -> dict[str, Settings]:
    """A policy's `defaults`, converted and checked as a SPEC's options are."""
    where = f"{policy}.defaults"
    if not isinstance(defaults, Mapping) or not all(
        isinstance(options, Mapping) for options in defaults.values()
    ):
        raise InputError(f'{where} must be by solver, such as {{"eas-emb": {{"lr": 0.02}}}}')
    checked = {}
    for name, options in defaults.items():
        if unfit := sorted(set(options) - SearchSettings.__annotations__.keys()):
            raise InputError(f"{where}: {unfit[0]} is no setting of the search; remove it")
        with prefix_errors(where):
            parsed = make_spec(name, name, options).options
        checked[name] = {key.removesuffix("_"): value for key, value in parsed.items()}
    return checked
