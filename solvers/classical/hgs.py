"""HGS-CVRP (Vidal, 2022), standing in for the paper's unified hybrid genetic search."""

import math

import numpy as np

from ...datasets import CVRP, Instance, Solution
from ..base import Run, Solver
from ..spec import require_range
from .common import distance_matrix, roomy_fleet, trivial_solution


class HGS(Solver):
    """Hybrid genetic search."""

    name = "hgs"
    label = "HGS-CVRP"
    problems = ("cvrp",)
    budgets = ("seconds",)

    # Iterations without improvement after which it stops or, under a time limit, restarts.
    patience: int = 20_000

    def __post_init__(self) -> None:
        require_range(self, 1, 2**31 - 1, "patience")

    def prepare(self, instance: Instance, device: str) -> None:
        import hygese  # noqa: F401

    def solve(self, instance: CVRP, run: Run) -> Solution | None:
        import hygese

        if (routes := trivial_solution(instance)) is not None:
            return routes
        # HGS refuses distances and demands outside 0.1 to 100,000, and compares them to 1e-5.
        distances, points = distance_matrix(instance), instance.plane()
        if not 100 <= distances.max() <= 10_000:
            distances *= 1000 / (distances.max() or 1)
        demands = instance.demands if instance.demands.any() else np.arange(instance.size) > 0
        capacity = instance.capacity if instance.demands.any() else instance.size
        unit = 2 ** max(0, math.ceil(math.log2(demands.max() / 10_000)))
        data = {
            "distance_matrix": distances,
            "demands": demands / unit,
            "vehicle_capacity": capacity / unit,
            "num_vehicles": roomy_fleet(instance),
        }
        if points is not None:
            data["x_coordinates"], data["y_coordinates"] = (points - points.min(0)).T
        parameters = hygese.AlgorithmParameters(
            seed=run.seed % (2**31 - 1) + 1,
            nbIter=self.patience,
            timeLimit=0 if run.budget.seconds is None else max(run.remaining(), 1e-3),
            useSwapStar=points is not None,
        )
        return hygese.Solver(parameters, verbose=False).solve_cvrp(data).routes or None
