"""Beyond the paper: EAS on parts of a large instance, and its controls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal, cast

from .....datasets import Instance, load_dataset
from .....datasets.problems.base import MAX_NODES
from ....base import Budget, Paper, Result, Run, Unsupported
from ....routing.rule import VARIANTS
from ....specs.spec import require_range
from ...model import Model
from ...weights.files import Settings
from ..light.model import LightModel
from ..models import PomoModel
from ..papers import EAS, NETWORKS
from ..search.settings import SearchSettings
from .hybrids import HybridSolver

if TYPE_CHECKING:
    from ...network import Network

_WEIGHTS = {"tsp": "easbench-tsp-parts", "cvrp": "easbench-cvrp-parts"}
_SHARED: Settings = {
    "adapt": "tab",
    "symmetries": 1,
    "size": 70,
    "steps": 6,
    "rollouts": 128,
    "alpha": 0.8,
    "sigma": 3.0,
    "guidance": 2.5,
    "temperature": 0.4,
}
_TSP: Settings = _SHARED | {"size": 100, "temperature": 0.15}
_BY_DISTANCE: Settings = {"sharpness": 5.0, "alpha": 1.0, "guidance": 10.0}
_BY_DISTANCE_ON_VARIANTS: Settings = {"size": 52, "guidance": 4.0, "temperature": 0.3}
_SHOP: Settings = {
    "adapt": "tab",
    "symmetries": 2,
    "size": 100,
    "steps": 1,
    "rollouts": 6,
    "alpha": 1.1,
    "guidance": 2.0,
    "temperature": 0.15,
}
# The size that most policies are trained on. Some take no other, so their parts never grow.
_POLICY_SIZE = 100


class EasDecomposeSolver(HybridSolver):
    """EAS on parts of about 100 nodes, again and again, for instances of any size."""

    name = "eas-decompose"
    label = "EAS on parts"
    papers: ClassVar[tuple[Paper, ...]] = (EAS, NETWORKS[0])
    control = "distance-decompose"
    problems: ClassVar[tuple[str, ...]] = ("tsp", "cvrp", *VARIANTS, "jssp")
    models: ClassVar[tuple[Model, ...]] = (PomoModel(), LightModel())
    warm_start = True
    budgets = ("seconds", "iterations")
    max_size = MAX_NODES
    defaults: ClassVar = {"tsp": _TSP, "cvrp": _SHARED, "jssp": _SHOP}
    # Every method draws through a table here.
    table_options = ("sigma",)

    adapt: Literal["emb", "lay", "tab", "none"] | None = None  # type: ignore[assignment]
    # The cities, customers or operations of a part, and the iterations of EAS on it.
    size: int | None = None
    steps: int | None = None
    # Multiplies the probability of each edge or order in the current solution.
    guidance: float | None = None
    # The starting temperature, in a part's mean edge lengths or durations. It falls to zero.
    temperature: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.copies != 1:
            raise ValueError("it searches one copy of each part; leave out copies")

    def default_settings(self, problem: str) -> Settings:
        """`adapt=none` draws from the policy as it is. A user's policy gets parts of 100."""
        settings = super().default_settings(problem)
        if problem == "jssp":
            settings.pop("sigma", None)
        if self.adapt == "none":
            settings |= {"alpha": 1.0, "guidance": 1.0}
        return settings | {"size": _POLICY_SIZE} if self._own else settings

    def _declared(self, name: str, problem: str) -> object:
        on_shop = name == "control" and problem == "jssp" and self.control
        return "rule-decompose" if on_shop else super()._declared(name, problem)

    def _check_for_shops(self) -> None:
        """Windows are sampled and accepted in one kernel, whose only table is the guidance."""
        in_torch = self._own or self.engine not in ("auto", "fused")
        if in_torch or self.sigma is not None or self.adapt in ("emb", "lay"):
            raise Unsupported("on a job shop, leave out policy, engine, sigma and adapt=emb or lay")

    def _warm_up(self, instance: Instance, device: str) -> None:
        if instance.problem != "jssp":
            return super()._warm_up(instance, device)
        # A shop that no schedule solves at its lower bound, or the search would end too soon.
        self.solve(load_dataset("jssp6x6-val", 1)[0], Run(Budget(iterations=1)))

    def _weights_name(self, problem: str) -> str | None:
        own = _WEIGHTS.get(problem) if self.models and self.weights is None else None
        return own or super()._weights_name(problem)

    def _search(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        from ..decomposition.problems import DECOMPOSABLE
        from ..decomposition.search import decompose

        instance, run, problem = instances[0], runs[0], instances[0].problem
        if problem == "jssp":
            self._check_for_shops()
            run = replace(run, device="cpu")
        in_force, device = self.settings(problem), self.device_used(run.device)
        settings = cast(SearchSettings, in_force)
        start = None if run.start is None else instance.check(run.start)
        may_grow = self.size is None and self._own is None
        current = DECOMPOSABLE[problem](instance, start, settings, may_grow)
        binding = self._binding(run, settings, settings["symmetries"])._replace(brief=True)
        bind = partial(self._policy(problem, device).bind, binding=binding)
        result = decompose(instance, current, run, settings, bind)
        used: Settings = {"size": current.part_size, "engine": binding.engine, "device": device}
        result.details = in_force | used
        return [result]


class DistanceDecomposeSolver(EasDecomposeSolver):
    """The control for eas-decompose: the same search, with distances in place of the network."""

    name = "distance-decompose"
    label = "Distance on parts"
    papers = ()
    control = ""
    problems = ("tsp", "cvrp", *VARIANTS)
    uses_gpu = False
    models = ()
    defaults: ClassVar = {
        "tsp": _TSP | _BY_DISTANCE,
        "cvrp": _SHARED | _BY_DISTANCE,
        **dict.fromkeys(VARIANTS, _SHARED | _BY_DISTANCE | _BY_DISTANCE_ON_VARIANTS),
    }

    # With no network there is nothing else to adapt.
    adapt: Literal["tab", "none"] | None = None
    # The power of distance that a move's probability falls with.
    sharpness: float | None = None

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The distance policy that stands in for a network."""
        from ..pomo.networks.distance_policy import DistancePolicy

        return DistancePolicy(problem, float(self.settings(problem)["sharpness"])).to(device)


class RuleDecomposeSolver(EasDecomposeSolver):
    """The control for eas-decompose on the job shop: the same search, with a dispatching rule."""

    name = "rule-decompose"
    label = "Rule on parts"
    papers = ()
    control = ""
    problems = ("jssp",)
    uses_gpu = False
    models = ()
    defaults: ClassVar = EasDecomposeSolver.defaults | {
        "jssp": _SHOP | {"alpha": 1.0, "sharpness": 2.5, "delay": 2.5, "brevity": 0.15}
    }

    adapt: Literal["tab", "none"] | None = None
    # A candidate's score is sharpness * (tail - delay * start - brevity * duration).
    sharpness: float | None = None
    delay: float | None = None
    brevity: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, -100, 100, "delay", "brevity")

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The rule that stands in for a network."""
        from ..light.sampler import Rule

        settings = self.settings(problem)
        return Rule(*(float(settings[key]) for key in ("sharpness", "delay", "brevity")))
