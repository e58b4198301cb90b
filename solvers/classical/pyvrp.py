"""PyVRP (Wouda, Lan and Kool, 2024): iterated local search."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...datasets import CVRP
from ...datasets.problems.routing.rules import RoutingWithRules
from ..base import Paper, Result, Run, Unsupported
from ..specs.spec import require_range
from .support.common import Routes, integer_matrix, trivial_result, with_integer_distances
from .support.integer_rules import IntegerRules, integer_rules
from .support.wrapper import Wrapper

if TYPE_CHECKING:
    import pyvrp

_LONGEST_EDGE = 10**6
# At first nearly every iteration finds a new best, and reporting one costs more than an iteration.
# So after a report the next waits for this share of the time so far, and at least these seconds.
_PAUSE_SHARE, _PAUSE_SECONDS = 0.02, 0.01


class PyVRP(Wrapper):
    """Iterated local search."""

    name = "pyvrp"
    label = "PyVRP"
    papers = (
        Paper(
            ("Niels A. Wouda", "Leon Lan", "Wouter Kool"),
            "PyVRP: a high-performance VRP solver package",
            "INFORMS Journal on Computing 36(4), 943-955",
            2024,
            "https://doi.org/10.1287/ijoc.2023.0055",
        ),
    )
    problems = ("cvrp", "cvrptw", "vrp")
    budgets = ("seconds", "iterations")
    warm_start = True
    wheel, modules, install = "pyvrp", ("pyvrp.stop",), "pip install 'pyvrp>=0.14,<0.15'"

    # Iterations without improvement after which it stops or, under a budget, restarts.
    patience: int = 150_000
    # Where distances are scaled, the starting price of a unit of excess load, in mean distances
    # per mean demand. With 0 it is PyVRP's own.
    penalty: float = 1.0

    def __post_init__(self) -> None:
        require_range(self, 1, 2**31 - 1, "patience")
        require_range(self, 0, 1e9, "penalty")

    def _release_revision(self, problem: str) -> int:
        return 3 if problem == "cvrptw" else 2

    def search(self, instance: CVRP | RoutingWithRules, run: Run) -> Result:
        """PyVRP's best routes for `instance` and its count of iterations."""
        import pyvrp
        from pyvrp.stop import MaxIterations, MultipleCriteria, NoImprovement, StoppingCriterion

        if trivial := trivial_result(instance):
            return trivial
        data, barrier = _problem_data(instance)

        def is_feasible(solution: pyvrp.Solution) -> bool:
            return solution.is_feasible() and solution.distance() < barrier

        unreported: pyvrp.Solution | None = None
        next_report = 0.0

        class NewBest(pyvrp.IteratedLocalSearchCallbacks):
            def on_start(self, ils: pyvrp.IteratedLocalSearch) -> None:
                self.on_best(ils.initial_solution)

            def on_best(self, best: pyvrp.Solution) -> None:
                nonlocal unreported
                unreported = best if is_feasible(best) else None

        # PyVRP's MaxRuntime would start its clock only after the model and first solution are made.
        def report_and_check_clock(best_cost: int) -> bool:
            nonlocal unreported, next_report
            if unreported is not None and (now := run.elapsed()) >= next_report:
                run.report(_routes(unreported))
                unreported, next_report = None, now + max(_PAUSE_SHARE * now, _PAUSE_SECONDS)
            return not run.remaining()

        stops: list[StoppingCriterion] = [report_and_check_clock]
        if run.budget.iterations is not None:
            stops.append(MaxIterations(run.budget.iterations))
        elif run.budget.seconds is None:
            stops.append(NoImprovement(self.patience))
        search = pyvrp.IteratedLocalSearchParams(self.patience, callbacks=NewBest())
        # At the scale that its authors use, it runs with their prices too.
        scaled = isinstance(instance, CVRP) and with_integer_distances(instance, _LONGEST_EDGE)[1]
        penalty = _penalty_params(data, self.penalty if scaled else 0)
        # PyVRP numbers its clients from 0, apart from its depots.
        routes = [] if run.start is None else instance.check(run.start)
        start = [[customer - 1 for customer in route] for route in routes]
        outcome = pyvrp.solve(
            data,
            MultipleCriteria(stops),
            seed=run.seed % 2**32,
            collect_stats=False,
            params=pyvrp.SolveParams(ils=search, penalty=penalty),
            initial_solution=pyvrp.Solution(data, start) if start else None,
        )
        best = _routes(outcome.best) if is_feasible(outcome.best) else None
        return Result(best, iterations=outcome.num_iterations)


def _problem_data(instance: CVRP | RoutingWithRules) -> tuple["pyvrp.ProblemData", int]:
    """`instance` as PyVRP's reader would give it, and the length that marks a forbidden leg.

    That length is more than the length of any solution without such a leg.
    """
    import pyvrp

    # The keywords of each node's client, or for the depot those of the vehicles.
    keywords: list[dict[str, Any]] = [{} for _ in range(instance.size)]
    if isinstance(instance, CVRP):
        rules = IntegerRules(integer_matrix(instance, _LONGEST_EDGE))
    else:
        rules = integer_rules(instance)
    distances, durations = rules.distances, np.zeros_like(rules.distances)
    if rules.times:
        durations, services, windows = rules.times
        for node, (opens, closes) in enumerate(windows.tolist()):
            keywords[node] = {"tw_early": opens, "tw_late": closes}
            keywords[node] |= {"service_duration": int(services[node])} if node else {}
    if rules.distance_limit is not None:
        keywords[0]["max_distance"] = rules.distance_limit
    # Its price for a unit of excess load is capped, and must outweigh a trip to the depot.
    price = pyvrp.PenaltyParams().max_penalty
    load_scale = max(1, math.ceil(2 * distances.max() / price))
    total = 0
    for key, loads in (("delivery", instance.demands), ("pickup", instance.pickups)):
        for node, load in enumerate([] if loads is None else loads[1:].tolist(), start=1):
            keywords[node][key] = [load_scale * load]
            total += load_scale * load
    if total * price >= 2**62:
        raise Unsupported("PyVRP holds the price of excess load in 64 bits")
    barrier = 2 * instance.size * int(distances.max()) + 1
    if rules.forbidden is not None:
        distances = np.where(rules.forbidden, barrier, distances)
    points = instance.plane()
    points = np.zeros((instance.size, 2)) if points is None else points
    capacity = min(load_scale * instance.capacity, total)
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in points.tolist()],
        clients=[pyvrp.Client(node, **keywords[node]) for node in range(1, instance.size)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(instance.fleet, [capacity], **keywords[0])],
        # Its stubs mistake the type of an array's shape for that of its entries.
        distance_matrices=[distances],  # type: ignore[list-item]
        duration_matrices=[durations],  # type: ignore[list-item]
    )
    return data, barrier


def _penalty_params(data: "pyvrp.ProblemData", penalty: float) -> "pyvrp.PenaltyParams":
    """PyVRP's defaults, except that the price of excess load starts at the instance's own scale.

    Its own start is 50,000 at any scale, and a short run ends before that has come down.
    """
    import pyvrp

    if not penalty:
        return pyvrp.PenaltyParams()
    demand = np.mean([client.delivery[0] for client in data.clients()])
    price = float(penalty * data.distance_matrix(0).mean() / (demand or 1))

    class ScaledStart(pyvrp.PenaltyParams):
        def midpoint_penalties(self, data: pyvrp.ProblemData) -> tuple[list[float], float, float]:
            return [price], *super().midpoint_penalties(data)[1:]

    return ScaledStart()


def _routes(solution: "pyvrp.Solution") -> Routes:
    return [[stop.idx + 1 for stop in route if stop.is_client()] for route in solution.routes()]
