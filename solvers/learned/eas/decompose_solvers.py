"""Beyond the paper: EAS on parts of a large instance, and its control."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, cast

from ....datasets import Instance
from ....datasets.problems.base import MAX_NODES
from ....datasets.problems.routing.nodes import Routing
from ...base import Result, Run
from ..weights import Settings
from .hybrid_solvers import HybridSolver
from .papers import EAS, NETWORKS
from .search.settings import SearchSettings

if TYPE_CHECKING:
    from ..network import Network

_WEIGHTS = {"tsp": "easbench-tsp100-v2", "cvrp": "easbench-cvrp-parts"}
_SHARED: Settings = {
    "adapt": "tab",
    "symmetries": 1,
    "size": 90,
    "steps": 6,
    "rollouts": 32,
    "alpha": 0.8,
    "sigma": 3.0,
    "guidance": 2.5,
    "temperature": 0.4,
}


class EasDecomposeSolver(HybridSolver):
    """EAS on parts of about 100 nodes, again and again, for instances of any size."""

    name = "eas-decompose"
    label = "EAS on parts"
    papers = (EAS, *NETWORKS)
    control = "distance-decompose"
    warm_start = True
    budgets = ("seconds", "iterations")
    max_size = MAX_NODES
    defaults: ClassVar = {"tsp": _SHARED, "cvrp": _SHARED}
    # Every method draws through a table here.
    table_options = ("sigma",)

    adapt: Literal["emb", "lay", "tab", "none"] | None = None  # type: ignore[assignment]
    # The cities or customers of a part, and the iterations of EAS on it.
    size: int | None = None
    steps: int | None = None
    # So many times likelier is an edge of the present solution to be drawn.
    guidance: float | None = None
    # At the start, in mean lengths of a part's edges. It falls to zero.
    temperature: float | None = None
    period: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.copies != 1:
            raise ValueError("it searches one copy of each part; leave out copies")

    def _weights_name(self, problem: str) -> str | None:
        return self.weights or (_WEIGHTS.get(problem) if self.models else None)

    def _search(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        from .decomposition.search import decompose

        instance, run = cast(Routing, instances[0]), runs[0]
        in_force, device = self.settings(instance.problem), self.device_used(run.device)
        settings = cast(SearchSettings, in_force)
        result = decompose(
            instance,
            run,
            settings,
            lambda parts: self._sampler(parts, run, settings, settings["symmetries"]),
        )
        result.details = in_force | {"engine": self._engine_on(device), "device": device}
        return [result]


class DistanceDecomposeSolver(EasDecomposeSolver):
    """The control for eas-decompose: the same search, with distances in place of the network."""

    name = "distance-decompose"
    label = "Distance on parts"
    papers = ()
    control = ""
    uses_gpu = False
    models = ()
    defaults: ClassVar = {
        problem: _SHARED | {"sharpness": 4.0, "alpha": 1.0, "guidance": 30.0}
        for problem in ("tsp", "cvrp")
    }

    # With no network there is nothing else to adapt.
    adapt: Literal["tab", "none"] | None = None
    # The power of distance that a move's probability falls with.
    sharpness: float | None = None

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The distance policy that stands in for a network."""
        from .pomo.distance_policy import DistancePolicy

        return DistancePolicy(problem, float(self.settings(problem)["sharpness"])).to(device)
