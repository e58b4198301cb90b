"""HGS-CVRP (Vidal, 2022), standing in for the paper's unified hybrid genetic search."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from ....datasets import CVRP, Instance
from ...base import Paper, Result, Run
from ...specs.spec import require_range
from ..support.children import call_in_child
from ..support.common import (
    Routes,
    distance_matrix,
    fleet_with_spares,
    positive_seed,
    trivial_result,
)
from ..support.wrapper import Wrapper
from .incumbents import can_follow, following


class HGS(Wrapper):
    """Hybrid genetic search."""

    name = "hgs"
    label = "HGS-CVRP"
    papers = (
        Paper(
            ("Thibaut Vidal",),
            "Hybrid genetic search for the CVRP: Open-source implementation and SWAP* neighborhood",
            "Computers & Operations Research 140, 105643",
            2022,
            "https://doi.org/10.1016/j.cor.2021.105643",
        ),
    )
    problems = ("cvrp",)
    budgets = ("seconds",)
    substitute = "pyvrp"
    wheel, modules, install = "hygese", ("hygese",), "pip install 'hygese>=0.1,<1'"

    # Iterations without improvement after which it stops or, under a time limit, restarts.
    patience: int = 20_000

    def __post_init__(self) -> None:
        require_range(self, 1, 2**31 - 1, "patience")

    def prepare(self, instance: Instance, device: str) -> None:
        """Find the library's calls off the clock."""
        super().prepare(instance, device)
        can_follow()

    def search(self, instance: CVRP, run: Run) -> Result:
        """The best routes for `instance` from one unbroken search, stopped by the wall clock."""
        if trivial := trivial_result(instance):
            return trivial
        distances, followed = distance_matrix(instance), can_follow()
        best: Routes | None = None

        def search_in_child(send: Callable[[Routes], None]) -> None:
            with following(send) if followed else contextlib.nullcontext():
                send(self._call_library(instance, distances, run))

        def keep(routes: Routes) -> None:
            nonlocal best
            if routes and routes != best:
                best = routes
                run.report(routes)

        # Its own limit counts CPU time, which lags on a busy core. A late first solution is
        # better than none, so the wall clock stops it only once it has one.
        call_in_child(search_in_child, keep, lambda: run.remaining() if best else math.inf)
        note = "this build of HGS gives no incumbents, and stops by CPU time"
        return Result(best, message="" if followed else note)

    def _call_library(self, instance: CVRP, distances: np.ndarray, run: Run) -> Routes:
        import hygese

        # HGS refuses distances and demands outside 0.1 to 100,000, and compares them to 1e-5.
        if not 100 <= distances.max() <= 10_000:
            distances *= 1000 / (distances.max() or 1)
        demands = instance.demands if instance.demands.any() else np.arange(instance.size) > 0
        capacity = instance.capacity if instance.demands.any() else instance.size
        unit = 2 ** max(0, math.ceil(math.log2(demands.max() / 10_000)))
        data = {
            "distance_matrix": distances,
            "demands": demands / unit,
            "vehicle_capacity": capacity / unit,
            "num_vehicles": fleet_with_spares(instance),
        }
        if (points := instance.plane()) is not None:
            data["x_coordinates"], data["y_coordinates"] = (points - points.min(0)).T
        parameters = hygese.AlgorithmParameters(
            seed=positive_seed(run.seed),
            nbIter=self.patience,
            timeLimit=0 if run.budget.seconds is None else max(run.remaining(), 1e-3),
            useSwapStar=points is not None,
        )
        return hygese.Solver(parameters, verbose=False).solve_cvrp(data).routes
