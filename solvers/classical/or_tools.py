"""Google OR-Tools: guided local search for routing, CP-SAT for the job shop."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from ...datasets import CVRP, Instance, JobShop, Solution
from ...datasets.routing import Routing
from ..base import Result, Run, Solver
from .common import distance_matrix, roomy_fleet, trivial_solution, with_integer_distances

# The paper's cap on CP-SAT. Guided local search never ends by itself, so it needs a default too.
_CAP_SECONDS, _ROUTING_SECONDS = 3600, 10
# From this many workers, CP-SAT's own portfolio did as well as any change to it.
_PORTFOLIO_WORKERS = 4


class ORTools(Solver):
    """Guided local search for routing (10 s unless told); CP-SAT for the job shop (1 h at most)."""

    name = "ortools"
    label = "OR-Tools"
    problems = ("tsp", "cvrp", "jssp")

    # Keep CP-SAT's linear relaxation on few workers too, as its defaults do.
    lp: bool = False

    def honours(self, problem: str) -> tuple[str, ...]:
        return ("seconds",) if problem == "jssp" else ("seconds", "solutions")

    def prepare(self, instance: Instance, device: str) -> None:
        from ortools.constraint_solver import pywrapcp  # noqa: F401
        from ortools.sat.python import cp_model  # noqa: F401

    def solve(self, instance: Any, run: Run) -> Result:
        if isinstance(instance, JobShop):
            return _schedule(instance, run, self.lp)
        return _route(instance, run)


def _route(instance: Routing, run: Run) -> Result:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    if (solution := trivial_solution(instance)) is not None:
        return Result(solution)
    vehicles = roomy_fleet(instance) if isinstance(instance, CVRP) else 1
    manager = pywrapcp.RoutingIndexManager(instance.size, vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    lengths = distance_matrix(with_integer_distances(instance, 10**7).instance).astype(np.int64)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(lengths.tolist()))
    if isinstance(instance, CVRP):
        demands = model.RegisterUnaryTransitVector(instance.demands.tolist())
        model.AddDimension(demands, 0, instance.capacity, True, "load")

    best: Solution | None = None
    least, count = np.inf, 0

    def on_solution() -> None:
        nonlocal best, least, count
        count += 1
        if model.CostVar().Min() >= least:
            return
        least, routes = model.CostVar().Min(), []
        for vehicle in range(vehicles):
            route, index = [], model.NextVar(model.Start(vehicle)).Value()
            while not model.IsEnd(index):
                route.append(manager.IndexToNode(index))
                index = model.NextVar(index).Value()
            routes.append(route)
        best = routes if isinstance(instance, CVRP) else [0, *routes[0]]
        run.report(best)

    model.AddAtSolutionCallback(on_solution)
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    parameters.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    seconds = run.remaining()
    if run.budget.seconds is None:
        seconds = _CAP_SECONDS if run.budget.solutions else _ROUTING_SECONDS
    parameters.time_limit.FromMilliseconds(max(1, int(1000 * seconds)))
    if run.budget.solutions:
        parameters.solution_limit = run.budget.solutions
    model.SolveWithParameters(parameters)
    return Result(best, solutions=count)


def _schedule(instance: JobShop, run: Run, lp: bool) -> Result:
    from ortools.sat.python import cp_model

    model, horizon = cp_model.CpModel(), int(instance.durations.sum())
    makespan = model.new_int_var(0, horizon, "makespan")
    starts = [[model.new_int_var(0, horizon, "") for _ in job] for job in instance.jobs]
    by_machine = defaultdict(list)
    for job, times in zip(instance.jobs, starts, strict=True):
        for (machine, duration), (start, following) in zip(
            job, pairwise([*times, makespan]), strict=True
        ):
            by_machine[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
            model.add(start + duration <= following)
    for intervals in by_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(makespan)

    def schedule(values: Any) -> list[list[int]]:
        return [[values.value(start) for start in times] for times in starts]

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            run.report(schedule(self))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = run.threads
    if run.threads < _PORTFOLIO_WORKERS and not lp:
        solver.parameters.linearization_level = 0
        if run.threads > 1:
            solver.parameters.subsolvers.append("no_lp")
    solver.parameters.random_seed = run.seed % 2**31
    solver.parameters.max_time_in_seconds = run.remaining() if run.budget.seconds else _CAP_SECONDS
    status = solver.solve(model, Reporter())
    found = schedule(solver) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return Result(found, optimal=status == cp_model.OPTIMAL, bound=solver.best_objective_bound)
