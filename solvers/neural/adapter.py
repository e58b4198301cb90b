"""What every learned solver shares: weights, settings, engines and batches.

torch is imported inside the methods, so that listing and planning stay quick.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from ...datasets import Instance
from ...datasets.generators import distribution
from ...datasets.routing import Routing
from ..base import Budget, Result, Run, Solver, Unsupported
from ..spec import require_range
from .weights import DEFAULTS, describe, find_weights

if TYPE_CHECKING:
    from .methods import Sampling
    from .search import Improver
    from .space import Space

Settings = dict[str, Any]
Generators = Sequence[np.random.Generator]

MAX_NODES = 2000
_SMALL_SETS = {"tsp": "tsp8", "cvrp": "cvrp8", "jssp": "jssp3x3"}
# Roughly what one symmetry's iteration takes on one core, per node cubed.
_SECONDS_PER_CUBE = 2e-9
_warmed_up: set[tuple[str, str, str]] = set()


class NeuralSolver(Solver):
    """An option left at None takes the value tuned for the weights, or else `defaults`."""

    problems: ClassVar[tuple[str, ...]] = ("tsp", "cvrp", "jssp")
    budgets: ClassVar[tuple[str, ...]] = ("seconds", "iterations", "solutions")
    uses_gpu = True
    defaults: ClassVar[dict[str, Settings]] = {}
    batches: ClassVar[bool] = True

    weights: str | None = None
    engine: Literal["auto", "torch", "fused"] = "auto"
    symmetries: int | None = None
    # In each symmetry and iteration.
    rollouts: int | None = None
    # Of each instance, searched side by side and sharing their incumbent.
    copies: int = 1
    # A shortcut of the fused routing engine: gradient terms below this size are left out.
    cutoff: float | None = None

    def __post_init__(self) -> None:
        require_range(self, 1, 8, "symmetries")
        require_range(self, 1, 100_000, "rollouts")
        require_range(self, 1, 100, "copies")
        require_range(self, 0, 1, "cutoff")

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        raise NotImplementedError

    def improver(
        self, space: "Space", method: Any, generators: Generators, settings: Settings
    ) -> "Improver | None":
        return None

    def group(self, problem: str) -> str:
        return "L2D" if problem == "jssp" else "POMO"

    def files(self, problem: str) -> dict[str, Path]:
        if self.weights is not None:
            self._policy(problem, "cpu")
        return {"weights": self._path(problem)}

    def prepare(self, instance: Instance, device: str) -> None:
        policy = self._policy(instance.problem, self._device(device))
        if policy.config.problem != instance.problem:
            raise Unsupported(f"these weights are for {policy.config.problem.upper()}")
        if isinstance(instance, Routing) and instance.plane() is None:
            raise Unsupported("the policy needs coordinates in the plane")
        if instance.size > MAX_NODES:
            raise Unsupported(f"the policy takes at most {MAX_NODES:,} nodes or operations")
        key = repr(self), instance.problem, device
        if key not in _warmed_up:
            # A tiny search compiles every kernel that the real one will call.
            source: Any = distribution(_SMALL_SETS[instance.problem])
            self._search(source.validation_set(1), [Run(Budget(iterations=3), device=device)])
            _warmed_up.add(key)

    def solve(self, instance: Any, run: Run) -> Result:
        return self.solve_batch([instance], [run])[0]

    def batch_size(self, instance: Instance, device: str) -> int:
        if self._device(device) == "cpu" or not self.batches:
            return 1
        import torch

        # A step holds about 100 floats for each rollout and node.
        lanes = self.copies * (self.symmetries or 8)
        needed = 400 * lanes * (self.rollouts or instance.size) * instance.size
        return max(1, int(0.7 * torch.cuda.mem_get_info(torch.device(device))[0] / needed))

    def solve_batch(self, instances: Sequence[Any], runs: Sequence[Run]) -> list[Result]:
        import torch

        if instances[0].problem == "cvrp" and instances[0].size == 1:
            return [Result([]) for _ in instances]
        torch.set_num_threads(runs[0].threads)
        results: list[Result] = []
        size = len(instances) if self.batches else 1
        while len(results) < len(instances):
            part = slice(len(results), len(results) + size)
            try:
                results += self._search(instances[part], runs[part])
            except torch.OutOfMemoryError:
                if size == 1:
                    raise
                size //= 2
        return results

    def settings(self, problem: str) -> Settings:
        tuned = self._tuned(problem).get(self.name, {})
        given = {
            key.removesuffix("_"): value for key, value in vars(self).items() if value is not None
        }
        return self.defaults.get(problem, {}) | tuned | given

    def _search(self, instances: Sequence[Any], runs: Sequence[Run]) -> list[Result]:
        from .policies import bind, choose_engine
        from .search import search

        problem, device = instances[0].problem, self._device(runs[0].device)
        settings, engine = self.settings(problem), choose_engine(self.engine, device)
        symmetries = settings.get("symmetries", 8)
        if runs[0].budget.seconds and device == "cpu" and self.symmetries is None:
            # Encoding symmetries that there is no time to sample would only delay the first.
            affordable = runs[0].budget.seconds / (_SECONDS_PER_CUBE * instances[0].size ** 3)
            symmetries = int(min(symmetries, max(1, affordable)))
        policy = self._policy(problem, device)
        space = bind(
            policy, instances, engine, symmetries, self.copies, settings.get("cutoff", 0.0)
        )
        generators = [
            np.random.default_rng([run.seed, int(instance.fingerprint, 16)])
            for instance, run in zip(instances, runs, strict=True)
        ]
        method = self.method(space, generators, settings)
        # Without forced first moves, all greedy rollouts would be the same.
        rollouts = (
            1 if method.greedy and not space.silent else settings.get("rollouts", space.rollouts)
        )
        improver = self.improver(space, method, generators, settings)
        results = search(space, method, runs, generators, rollouts, improver)
        used = {
            "engine": engine,
            "device": device,
            "symmetries": space.symmetries,
            "rollouts": rollouts,
        }
        for result in results:
            result.details = settings | used | self._origin(problem)
        return results

    def _device(self, device: str) -> str:
        return "cpu" if self.engine == "fused" else device

    def _path(self, problem: str) -> Path:
        return find_weights(self.weights or DEFAULTS[problem])

    def _origin(self, problem: str) -> Settings:
        return {"weights": self._path(problem).stem}

    def _tuned(self, problem: str) -> dict[str, Settings]:
        return describe(self._path(problem)).get("settings", {})

    def _policy(self, problem: str, device: str) -> Any:
        from .policies import load_policy

        return load_policy(self._path(problem), device)
