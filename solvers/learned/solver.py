"""The base of every learned solver: its weights, its settings and its warm-up.

torch is imported inside the methods, so that listing and planning stay quick.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...datasets import Instance, load_dataset
from ...datasets.problems.routing.nodes import Routing
from ..base import Budget, Run, Solver, Unsupported
from ..routing.rule import VARIANTS
from .model import Model
from .weights.files import Description, Settings, describe, find_weights, provenance

if TYPE_CHECKING:
    from .network import Network

_WARM_UP_SETS = {
    "tsp": "tsp8-val",
    "cvrp": "cvrp8-val",
    "cvrptw": "rf-vrptw8-val",
    "vrp": "rf-ovrpbltw8-val",
    "jssp": "jssp3x3-val",
}
_warmed_up: set[tuple[str, str, str]] = set()


class LearnedSolver(Solver):
    """A solver with weights. An option left at None takes their tuned value, or else `defaults`."""

    uses_gpu = True
    # The models whose weights it takes. A control, which has no network, names none.
    models: ClassVar[tuple[Model, ...]] = ()
    # By problem.
    defaults: ClassVar[dict[str, Settings]] = {}
    max_size: ClassVar[int] = 2000

    # A file, a folder if the model takes one, or a name from `easbench list weights`.
    weights: str | None = None

    def __post_init__(self) -> None:
        if self.weights is not None and not self.models:
            raise ValueError("it has no network; leave out weights")

    def group(self, problem: str) -> str:
        """The label of its weights' model, such as POMO; empty for a control."""
        model = self._model(problem)
        return model.label if model else ""

    def files(self, problem: str) -> dict[str, Path]:
        """The weights file for this problem, under the key `weights`."""
        if self.weights is not None:
            # Loading refuses a bad file before any run starts.
            self.network(problem)
        path = self._weights_path(problem)
        return {"weights": path} if path else {}

    def provenance(self, problem: str) -> str:
        """Whose weights run on this problem; empty with no network."""
        name = self._weights_name(problem)
        return provenance(name) if name else ""

    def prepare(self, instance: Instance, device: str) -> None:
        """Load the network and compile. Raises Unsupported if it cannot take the instance."""
        if self.models:
            self.own_network(instance.problem, self.device_used(device))
        if isinstance(instance, Routing) and self._needs_plane() and instance.plane() is None:
            raise Unsupported("the policy needs coordinates in the plane")
        model = self._model(instance.problem)
        if instance.size > (most := max(self.max_size, model.max_size if model else 0)):
            raise Unsupported(f"the policy takes at most {most:,} nodes or operations")
        key = repr(self), instance.problem, device
        if key not in _warmed_up:
            self._warm_up(instance, device)
            _warmed_up.add(key)

    def device_used(self, offered: str) -> str:
        """The device that it runs on when the harness offers this one."""
        return offered

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The frozen network on `device`. It is shared: copy it before changing it."""
        from .weights.checkpoints import load_network

        path = self._weights_path(problem)
        if path is None:
            raise Unsupported(f"it has no weights for the {problem.upper()}; give weights=FILE")
        return load_network(path, device)

    def own_network(self, problem: str, device: str = "cpu") -> "Network":
        """The network on `device`. Raises Unsupported if it is for another model or problem."""
        network = self.network(problem, device)
        if network.model not in (model.name for model in self.models):
            raise Unsupported(f"these weights are for the model {network.model}")
        if not network.solves(problem):
            raise Unsupported(f"these weights are for {network.config.problem.upper()}")
        return network

    def settings(self, problem: str) -> Settings:
        """Every option's value in force, by its key in a SPEC, and the name of the weights."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        given = {key.removesuffix("_"): one for key, one in options.items() if one is not None}
        path = self._weights_path(problem)
        named: Settings = {"weights": path.stem} if path else {}
        return self.default_settings(problem) | given | named

    def default_settings(self, problem: str) -> Settings:
        """`defaults`, overridden by what the weights file has for this solver."""
        return self._defaults_of(type(self), problem)

    def check_network(self, instances: Sequence[Instance]) -> dict[str, str]:
        """Check a user's network for `test-solver`. Maps each check's name to its fault or ""."""
        return {}

    def _defaults_of(self, solver: type["LearnedSolver"], problem: str) -> Settings:
        description = self._description(problem)
        tuned = description["settings"].get(solver.name, {}) if description else {}
        # The routing variants have the CVRP's defaults, unless they are given their own.
        like = "cvrp" if problem in VARIANTS and problem not in solver.defaults else problem
        return solver.defaults.get(like, {}) | tuned

    def _warm_up(self, instance: Instance, device: str) -> None:
        """A tiny search compiles every kernel that the real one will call."""
        (tiny,) = load_dataset(_WARM_UP_SETS[instance.problem], 1).instances
        self.solve(tiny, Run(Budget(iterations=3), device=device))

    def _needs_plane(self) -> bool:
        return True

    def _model(self, problem: str) -> Model | None:
        """The model of the given weights, or else the first for the problem."""
        models = [model for model in self.models if problem in model.problems]
        if self.weights is not None and len(models) > 1:
            name = self.network(problem).model
            models.sort(key=lambda model: model.name != name)
        return models[0] if models else None

    def _description(self, problem: str) -> Description | None:
        """The metadata of its weights. None for imported weights, and with no network."""
        path = self._weights_path(problem)
        return describe(path) if path else None

    def _weights_name(self, problem: str) -> str | None:
        if self.weights is not None:
            return self.weights
        model = self._model(problem)
        return model.default_weights.get(problem) if model else None

    def _weights_path(self, problem: str) -> Path | None:
        name = self._weights_name(problem)
        takes_folder = any(model.joiner for model in self.models)
        return find_weights(name, takes_folder) if name else None


def random_generator(instance: Instance, run: Run) -> np.random.Generator:
    """Seeded by the run's seed and the instance's content, so no order or batch changes it."""
    return np.random.default_rng([run.seed, int(instance.fingerprint, 16)])
