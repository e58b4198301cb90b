"""DPDP, GCN-BS and their controls: one heat map, then one or more passes of a search.

torch and numba are imported inside the methods, so that listing and planning stay quick.
"""

import math
from typing import TYPE_CHECKING, ClassVar, Literal, cast

import numpy as np

from ....datasets import CVRP, TSP, InputError, Instance
from ....datasets.problems.routing.nodes import Routing
from ...base import Budget, Details, Paper, Result, Run, Unsupported
from ...machine.memory import free_memory
from ...routing.plain import plain_rule
from ...specs.spec import require_range
from ..budget import BudgetMeter
from ..solver import LearnedSolver
from ..weights.files import Settings
from .models import DPDP_THRESHOLD, MODELS, default_offset
from .search import Beam, distance_heat, search
from .widths import WIDEST_AUTOMATIC, pass_widths, require_memory, useful_width, widest_beam

if TYPE_CHECKING:
    from .networks.network import HeatNetwork

_GCN_PAPER = Paper(
    ("Chaitanya K. Joshi", "Thomas Laurent", "Xavier Bresson"),
    "An efficient graph convolutional network technique for the travelling salesman problem",
    "arXiv:1906.01227",
    2019,
)
_DPDP_PAPER = Paper(
    ("Wouter Kool", "Herke van Hoof", "Joaquim Gromicho", "Max Welling"),
    "Deep policy dynamic programming for vehicle routing problems",
    "arXiv:2102.11756",
    2021,
)


class HeatmapSolver(LearnedSolver):
    """Searches by a heat map. An iteration is one pass of the search; nothing is random."""

    budgets: ClassVar[tuple[str, ...]] = ("seconds", "iterations")
    models = MODELS

    # How many partial solutions are kept at each step.
    beam: int | None = None
    # Added to the network's logits.
    offset: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beam is not None and self.beam < 1:
            raise InputError(f"beam must be 1 or more, not {self.beam}")
        if self.offset is not None and not self.models:
            raise InputError("it has no network; leave out offset")
        require_range(self, -100, 100, "offset")

    def new_beam(self, instance: Routing, heat: np.ndarray, width: int) -> Beam:
        """The search's state at its start, for `heat` [from, to]."""
        raise NotImplementedError

    def entry_bytes(self, size: int) -> int:
        """The memory that each place in the beam takes, on an instance of `size` nodes."""
        raise NotImplementedError

    def default_settings(self, problem: str) -> Settings:
        """The defaults, with the offset for the network's architecture unless its file has one."""
        settings, description = super().default_settings(problem), self._description(problem)
        if not self.models:
            return settings
        architecture = description["config"].get("architecture") if description else "dense"
        return {"offset": default_offset(self.name, problem, str(architecture))} | settings

    def prefers_gpu(self, instance: Instance, count: int, budget: Budget) -> bool:
        """True only for the dense network. The search itself always runs on a CPU."""
        return getattr(self.network(instance.problem).config, "architecture", "") == "dense"

    def prepare(self, instance: Instance, device: str) -> None:
        """Load and compile. Raises Unsupported at once if the beam does not fit in memory."""
        self._check_size(instance)
        if self.models:
            super().prepare(instance, device)
            needed, free = self._network(instance, device).peak_bytes(instance.size), free_memory()
            if device == "cpu" and needed > free:
                raise Unsupported(
                    f"this network needs {needed / 1e9:,.1f} GB on {instance.size:,} nodes, and "
                    f"{free / 1e9:,.1f} GB are free; use the bundled weights, or a GPU"
                )
        else:
            # The control needs neither torch nor coordinates.
            self.solve(TSP(coordinates=np.eye(3, 2)), Run())

    def solve(self, instance: TSP | CVRP, run: Run) -> Result:
        """The best solution of the passes that the run's budget allows."""
        rule = plain_rule(instance)
        if instance.size == 1:
            return Result(rule.solution([0]))
        self._check_size(instance)
        meter = BudgetMeter(run, default_iterations=1)
        heat = self._heat(instance, run)
        result, least = Result(None), math.inf
        details: Details = self.settings(instance.problem) | {"beam": 1}
        for width in pass_widths(self._widest(instance, run.budget), run):
            found = search(
                self.new_beam(instance, heat, useful_width(width, instance.size)), meter.deadline
            )
            meter.iterations += 1
            solution = rule.solution(found.visits)
            assert solution is not None
            if (cost := instance.objective(solution)) < least:
                result.solution, least = solution, cost
                details["dead_ends"] = found.dead_ends
                run.report(solution)
            if not found.cut_short:
                details["beam"] = width
            if found.exhaustive:
                break
        result.iterations, result.details = meter.iterations, details
        return result

    def _network(self, instance: Instance, device: str) -> "HeatNetwork":
        return cast("HeatNetwork", self.own_network(instance.problem, device))

    def _heat(self, instance: Routing, run: Run) -> np.ndarray:
        if not self.models:
            return distance_heat(instance.distances())
        import torch

        torch.set_num_threads(run.threads)
        offset = float(self.settings(instance.problem)["offset"])
        return self._network(instance, run.device).heat(instance, offset)

    def _check_size(self, instance: Instance) -> None:
        if instance.size > self.max_size:
            raise Unsupported(f"a heat map takes at most {self.max_size:,} nodes")
        beam = int(self.settings(instance.problem)["beam"])
        require_memory(beam, instance.size, self.entry_bytes(instance.size))

    def _widest(self, instance: Instance, budget: Budget) -> int:
        beam = int(self.settings(instance.problem)["beam"])
        if self.beam is not None or budget.seconds is None or budget.iterations is not None:
            return beam
        # Other runs may be widening their beams at the same time.
        fitting = widest_beam(self.entry_bytes(instance.size), free_memory() // 4)
        return max(beam, min(fitting, WIDEST_AUTOMATIC))


class Dpdp(HeatmapSolver):
    """Dynamic programming, cut at each step to the partial solutions with the most heat."""

    name = "dpdp"
    label = "DPDP"
    problems = ("tsp", "cvrp")
    papers: ClassVar[tuple[Paper, ...]] = (_DPDP_PAPER, _GCN_PAPER)
    paper_row = "DPDP"
    control = "distance-dpdp"
    defaults: ClassVar = {
        problem: {"beam": 10_000, "threshold": DPDP_THRESHOLD} for problem in problems
    }

    # An edge with less heat than this is not used.
    threshold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 0, 1, "threshold")

    def new_beam(self, instance: Routing, heat: np.ndarray, width: int) -> Beam:
        """DPDP's beam, with only node 0 visited."""
        from .dpdp import StateBeam

        return StateBeam(instance, heat, width, float(self.settings(instance.problem)["threshold"]))

    def entry_bytes(self, size: int) -> int:
        """For each node: 6 bytes of history, and a potential and a bit in each of two beams."""
        return math.ceil(14.25 * size) + 200


class GcnBs(HeatmapSolver):
    """Beam search for the tours whose edges have the most heat."""

    name = "gcn-bs"
    label = "GCN-BS"
    problems = ("tsp",)
    papers: ClassVar[tuple[Paper, ...]] = (_GCN_PAPER,)
    paper_row = "GCN-BS"
    control = "distance-bs"
    defaults: ClassVar = {"tsp": {"beam": 1280}}

    # Which tour of the last beam is returned.
    select: Literal["shortest", "likeliest"] = "shortest"

    def new_beam(self, instance: Routing, heat: np.ndarray, width: int) -> Beam:
        """The beam search's beam, with only city 0 visited."""
        from .beam_search import PathBeam

        return PathBeam(instance.distances(), heat, width, self.select == "shortest")

    def entry_bytes(self, size: int) -> int:
        """For each node: 6 bytes of history, and a bit in each of two beams."""
        return math.ceil(6.25 * size) + 130


class DistanceDpdp(Dpdp):
    """The control for dpdp: the same search, with heat from distances alone."""

    name = "distance-dpdp"
    label = "Distance + DPDP"
    uses_gpu = False
    models = ()
    papers = (_DPDP_PAPER,)
    paper_row = control = ""
    defaults: ClassVar = {problem: {"beam": 10_000, "threshold": 0.0} for problem in Dpdp.problems}


class DistanceBs(GcnBs):
    """The control for gcn-bs: the same search, with heat from distances alone."""

    name = "distance-bs"
    label = "Distance + beam search"
    uses_gpu = False
    models = ()
    papers = (_GCN_PAPER,)
    paper_row = control = ""
