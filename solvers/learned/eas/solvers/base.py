"""The solver that runs the search loop: it has a method, and may have an improver.

torch is imported inside the methods, so that listing and planning stay quick.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, cast

import numpy as np

from .....datasets import Instance
from .....datasets.problems.routing.nodes import Routing
from ....base import Budget, Paper, Result, Run
from ....routing.rule import VARIANTS
from ....specs.spec import require_range
from ...model import Model
from ...solver import LearnedSolver, random_generator
from ...weights.files import Settings, describe, find_weights
from ..light.model import LightModel
from ..models import MODELS
from ..own_policy.option import PolicyOption
from ..papers import NETWORKS
from ..search.settings import RANGES, SearchSettings

if TYPE_CHECKING:
    from ..own_policy.network import OwnPolicy
    from ..sampling.policy import Binding, SearchPolicy
    from ..sampling.sampler import Sampler
    from ..search.loop import Improver
    from ..search.methods import Method

# The share of a GPU's free memory that a batch takes. torch's allocator wastes the rest.
_MEMORY_SHARE = 0.75
# The most lanes that CUDA's fused attention takes in one launch.
_MOST_LANES = 65_535
# The settings of rl4co's own EAS, used with its checkpoints.
_RL4CO_SETTINGS: Settings = {"lr": 0.0041, "lambda": 0.013}


class SearchSolver(PolicyOption):
    """Searches with POMO, L2D or a user's policy. A subclass names its parts and their options."""

    problems: ClassVar[tuple[str, ...]] = ("tsp", "cvrp", *VARIANTS, "jssp")
    budgets: ClassVar[tuple[str, ...]] = ("seconds", "iterations", "solutions")
    models: ClassVar[tuple[Model, ...]] = MODELS
    papers: ClassVar[tuple[Paper, ...]] = NETWORKS
    # A key of `methods.METHODS`, unless the option `adapt` chooses.
    method: ClassVar[str] = ""
    # A key of `improvers.IMPROVERS`, or empty for none.
    improver: ClassVar[str] = ""
    # Whether it learns between iterations, so that tables warn of a run with only one or two.
    adapts: ClassVar[bool] = True
    # Whether several instances can share one search.
    batches: ClassVar[bool] = True

    engine: Literal["auto", "torch", "compiled", "fused"] = "auto"
    symmetries: int | None = None
    # Samples in each symmetry and iteration.
    rollouts: int | None = None
    # Searches of each instance, which run side by side and share their incumbent.
    copies: int = 1
    # A shortcut of the fused routing engine: gradient terms below this size are left out.
    cutoff: float | None = None
    # Whether EAS-Lay's added layer multiplies in bfloat16; by default, where that is faster.
    bfloat16: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for field, (least, most) in RANGES.items():
            if field in vars(self):
                require_range(self, least, most, field)
        if self._own is not None:
            self._check_policy(self._own)

    def _release_revision(self, problem: str) -> int:
        rescaled = self.weights and getattr(self.network(problem), "side", 1.0) != 1.0
        return 2 if rescaled else 1

    def group(self, problem: str) -> str:
        """The label of its policy or model, or "rl4co" for a checkpoint from there."""
        return "rl4co" if self._is_rl4co(problem) else super().group(problem)

    def device_used(self, offered: str) -> str:
        """The offered device, but a CPU for the fused engine, which the light policy prefers."""
        fused = self.engine == "fused" or (self.engine == "auto" and self._is_light("jssp"))
        return "cpu" if fused else offered

    def solve(self, instance: Instance, run: Run) -> Result:
        """The best solution that a search of the instance finds within the run's budget."""
        return self.solve_batch([instance], [run])[0]

    def prefers_gpu(self, instance: Instance, count: int, budget: Budget) -> bool:
        """True for a torch engine or a user's policy. Under `auto`, if runs can share a batch."""
        if self._own is not None or self.engine != "auto":
            return self.engine != "fused"
        return self.batches and budget.seconds is None and not self._is_light(instance.problem)

    def batch_size(self, instance: Instance, device: str) -> int:
        """As many such instances as the GPU's free memory holds; on a CPU, one."""
        if self.device_used(device) == "cpu" or not self.batches:
            return 1
        import torch

        policy, free = self._policy(instance.problem, device), torch.cuda.mem_get_info(device)[0]
        settings = cast(SearchSettings, self.settings(instance.problem))
        lanes = self.copies * settings.get("symmetries", policy.symmetries(instance))
        method = self.method or settings["adapt"]
        needed = policy.gpu_bytes(instance, method, lanes, settings.get("rollouts"))
        return max(1, min(int(_MEMORY_SHARE * free / needed), _MOST_LANES // lanes))

    def solve_batch(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        """Search the instances side by side if the solver `batches`, and else in turn."""
        import torch

        if isinstance(instances[0], Routing) and not instances[0].n:
            return [Result([]) for _ in instances]
        # The fused engines share out the work themselves; torch's sums would vary with its threads.
        fused = self._engine_on(self.device_used(runs[0].device)) == "fused"
        torch.set_num_threads(1 if fused else runs[0].threads)
        if self.batches:
            return self._search(instances, runs)
        return [self._search([one], [run])[0] for one, run in zip(instances, runs, strict=True)]

    def parts(
        self, sampler: "Sampler", generators: Sequence[np.random.Generator], problem: str
    ) -> tuple["Method", "Improver | None"]:
        """A fresh method and improver for one search of the sampler's instances."""
        from ..search.improvers import IMPROVERS
        from ..search.methods import METHODS

        settings = cast(SearchSettings, self.settings(problem))
        method = METHODS[self.method or settings["adapt"]](sampler, generators, settings)
        method.free_start |= not method.greedy and sampler.prefers_free_start
        if not self.improver:
            return method, None
        return method, IMPROVERS[self.improver](sampler, method, generators[0], settings)

    def _is_light(self, problem: str) -> bool:
        return self.weights is not None and isinstance(self._model(problem), LightModel)

    def _declared(self, name: str, problem: str) -> object:
        if name == "papers" and self._is_light(problem):
            return tuple(paper for paper in self.papers if paper not in NETWORKS)
        return super()._declared(name, problem)

    def _is_rl4co(self, problem: str) -> bool:
        if self._own or not (self.weights and Path(self.weights).expanduser().is_file()):
            return False
        return getattr(self.network(problem).config, "rl4co", False)

    def _defaults_of(self, solver: type[LearnedSolver], problem: str) -> Settings:
        defaults = super()._defaults_of(solver, problem)
        takes_theirs = solver.name in ("eas-emb", "eas-lay") and self._is_rl4co(problem)
        # A file that easbench has written from one may hold tuned settings.
        if takes_theirs and not describe(find_weights(str(self.weights))):
            return defaults | _RL4CO_SETTINGS
        return defaults

    def _check_policy(self, policy: "OwnPolicy") -> None:
        """Refuse what this solver cannot do with a user's policy."""
        if self.engine in ("fused", "compiled") or self.cutoff or self.bfloat16:
            raise ValueError("a policy runs in torch; leave out engine, cutoff and bfloat16")
        if lack := policy.lacks(self.method or str(self.settings(policy.problems[0])["adapt"])):
            raise ValueError(lack)
        if self.improver == "local search" and (
            policy.policy.environment or "jssp" in policy.problems
        ):
            raise ValueError(
                "the local search needs our environment of the TSP or CVRP; use eas-tab"
            )

    def _engine_on(self, device: str) -> str:
        from ..sampling.policy import choose_engine

        return "torch" if self._own else choose_engine(self.engine, device)

    def _policy(self, problem: str, device: str) -> "SearchPolicy":
        return cast("SearchPolicy", self.network(problem, device))

    def _binding(self, run: Run, settings: SearchSettings, symmetries: int) -> "Binding":
        from ....kernels.bfloat16 import BFLOAT16_IS_FASTER
        from ..sampling.policy import Binding

        return Binding(
            self._engine_on(self.device_used(run.device)),
            symmetries,
            self.copies,
            settings.get("cutoff", 0.0),
            run.threads,
            settings.get("bfloat16", BFLOAT16_IS_FASTER),
        )

    def _search(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        from ..search.loop import search
        from ..search.polisher import Polisher

        problem, device = instances[0].problem, self.device_used(runs[0].device)
        in_force, policy = self.settings(problem), self._policy(problem, device)
        settings = cast(SearchSettings, in_force)
        seconds = runs[0].budget.seconds if device == "cpu" else None
        affordable = policy.symmetries(instances[0], seconds)
        symmetries = self.symmetries or min(settings.get("symmetries", affordable), affordable)
        binding = self._binding(runs[0], settings, symmetries)
        sampler = policy.bind(instances, binding)
        generators = [random_generator(*pair) for pair in zip(instances, runs, strict=True)]
        method, improver = self.parts(sampler, generators, problem)
        if isinstance(improver, Polisher) and runs[0].start is not None:
            improver.start = instances[0].check(runs[0].start)
        rollouts = settings.get("rollouts", sampler.default_rollouts)
        if method.greedy and not sampler.forced_moves:
            # Without forced first moves, all greedy rollouts would be the same.
            rollouts = 1
        results = search(sampler, method, runs, generators, rollouts, improver)
        used: Settings = {"engine": binding.engine, "device": device}
        used |= {"symmetries": sampler.symmetries, "rollouts": rollouts}
        if method.adaptation.layer is not None:
            can_round = binding.engine == "fused" and policy.takes_bfloat16
            used["bfloat16"] = binding.bfloat16 and can_round
        for result in results:
            result.details = in_force | used
        return results
