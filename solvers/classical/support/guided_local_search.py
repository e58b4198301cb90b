"""The routing problems as a model for the routing library of OR-Tools."""

import math

import numpy as np

from ....datasets import CVRP, CVRPTW, TSP, Solution
from ....datasets.problems.routing.routes import split_routes
from ...base import Result, Run
from ..nearest_neighbour import nearest_neighbour_visits
from .common import Routes, fleet_with_spares, integer_matrix, trivial_solution
from .time_windows import integer_times


def solve_routing(instance: TSP | CVRP | CVRPTW, run: Run, default_seconds: float) -> Result:
    """The best tour or routes for `instance` by guided local search from the cheapest arcs.

    `default_seconds` applies if `run` has no time limit.
    """
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    if isinstance(instance, CVRPTW):
        if not instance.n:
            return Result([])
        times = integer_times(instance)
        start, vehicles, lengths = _given_start(instance, run), instance.fleet, times.distances
    else:
        if (solution := trivial_solution(instance)) is not None:
            return Result(solution)
        times, lengths = None, integer_matrix(instance, 10**7)
        start = _given_start(instance, run) or _seeded_start(instance, run.seed)
        vehicles = max(fleet_with_spares(instance), len(start)) if isinstance(instance, CVRP) else 1
    manager = pywrapcp.RoutingIndexManager(instance.size, vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(lengths.tolist()))
    if not isinstance(instance, TSP):
        demands = model.RegisterUnaryTransitVector(instance.demands.tolist())
        model.AddDimension(demands, 0, instance.capacity, True, "load")
    if times:
        windows = times.windows.tolist()
        transit = model.RegisterTransitMatrix((times.durations + times.services[:, None]).tolist())
        model.AddDimension(transit, windows[0][1], windows[0][1], False, "time")
        clock = model.GetDimensionOrDie("time")
        # Every index but those of the routes' ends, which the dimension's capacity bounds.
        for index in range(model.Size()):
            opens, closes = windows[manager.IndexToNode(index)]
            if opens > windows[0][1]:
                return Result(None, message="a window opens after the depot has closed")
            clock.CumulVar(index).SetRange(opens, closes)

    best: Solution | None = None
    least, count = math.inf, 0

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
        best = [0, *routes[0]] if isinstance(instance, TSP) else routes
        run.report(best)

    model.AddAtSolutionCallback(on_solution)
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    strategies = routing_enums_pb2.FirstSolutionStrategy
    # Following the cheapest arcs runs out of vehicles where windows are narrow.
    parameters.first_solution_strategy = (
        strategies.PARALLEL_CHEAPEST_INSERTION if times else strategies.PATH_CHEAPEST_ARC
    )
    parameters.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    seconds = default_seconds if run.budget.seconds is None else run.remaining()
    parameters.time_limit.FromMilliseconds(max(1, int(1000 * seconds)))
    if run.budget.solutions:
        parameters.solution_limit = run.budget.solutions
    if start:
        model.CloseModelWithParameters(parameters)
        assignment = model.solver().Assignment()
        indices = [list(map(manager.NodeToIndex, route)) for route in start]
        model.RoutesToAssignment(indices, False, True, assignment)
        model.SolveFromAssignmentWithParameters(assignment, parameters)
    else:
        model.SolveWithParameters(parameters)
    return Result(best, solutions=count)


def _given_start(instance: TSP | CVRP | CVRPTW, run: Run) -> Routes:
    """`run.start` as routes from node 0; none if there is no such start."""
    if run.start is None:
        return []
    if not isinstance(instance, TSP):
        return instance.check(run.start)
    tour = instance.check(run.start)
    return [tour[tour.index(0) + 1 :] + tour[: tour.index(0)]]


def _seeded_start(instance: TSP | CVRP, seed: int) -> Routes:
    """The routes to start from; none for seed 0, which leaves that to OR-Tools.

    The search draws no random numbers, and hardly depends on the order of the nodes. So another
    seed follows the cheapest arcs as OR-Tools does, but from a first customer of its own.
    """
    if seed == 0:
        return []
    customers = np.arange(1, instance.size)
    others = np.delete(customers, instance.distance(0, customers).argmin())
    first = np.random.default_rng(0).permutation(others)[(seed - 1) % len(others)]
    return split_routes(nearest_neighbour_visits(instance, int(first)))
