"""The routing problems as a model for the routing library of OR-Tools."""

import math

import numpy as np

from ....datasets import CVRP, TSP, Solution
from ....datasets.problems.routing.nodes import Routing
from ....datasets.problems.routing.routes import split_routes
from ....datasets.problems.routing.rules import RoutingWithRules
from ....datasets.problems.routing.vehicles import VehicleRouting
from ...base import Result, Run
from ...routing.nearest import nearest_neighbour_visits
from ..support.common import Routes, fleet_with_spares, integer_matrix, trivial_result
from ..support.integer_rules import IntegerRules, integer_rules

_LONGEST_EDGE = 10**7


def solve_routing(instance: Routing, run: Run, default_seconds: float) -> Result:
    """The best tour or routes for `instance` by guided local search.

    `default_seconds` applies if `run` has no time limit.
    """
    deadline = run.elapsed() + default_seconds if run.budget.seconds is None else run.budget.seconds
    if trivial := trivial_result(instance):
        return trivial
    start = _given_start(instance, run)
    if not isinstance(instance, RoutingWithRules):
        start = start or _seeded_start(instance, run.seed)
        vehicles = max(fleet_with_spares(instance), len(start)) if isinstance(instance, CVRP) else 1
        rules = IntegerRules(integer_matrix(instance, _LONGEST_EDGE))
        return _Model(instance, rules, vehicles).search(start, run, deadline)
    rules = integer_rules(instance)
    result = _Model(instance, rules, instance.fleet).search(start, run, deadline)
    if result.solution is None and run.elapsed() < deadline:
        # Insertion fails if the fleet is tight, or a customer is on time only after another.
        model, start = _Model(instance, rules, instance.fleet), _detours(instance, rules)
        optional = set(range(1, instance.size)).difference(*start)
        model.make_optional(optional, 2 * instance.size * int(rules.distances.max()) + 1)
        result = model.search(start, run, deadline)
    return result


class _Model:
    """The model of `instance` under these `rules`, with this number of `vehicles`."""

    def __init__(self, instance: Routing, rules: IntegerRules, vehicles: int) -> None:
        from ortools.constraint_solver import pywrapcp

        self._instance = instance
        self._nodes = nodes = pywrapcp.RoutingIndexManager(instance.size, vehicles, 0)
        self._routing = routing = pywrapcp.RoutingModel(nodes)
        routing.SetArcCostEvaluatorOfAllVehicles(self._register(rules.distances))
        if not isinstance(instance, VehicleRouting):
            return
        for name, loads in (("load", instance.demands), ("pickups", instance.pickups)):
            if loads is not None:
                routing.AddDimension(self._register(loads), 0, instance.capacity, True, name)
        if rules.forbidden is not None:
            for node in np.flatnonzero(rules.forbidden.any(axis=1)).tolist():
                targets = map(nodes.NodeToIndex, np.flatnonzero(rules.forbidden[node]).tolist())
                routing.NextVar(nodes.NodeToIndex(node)).RemoveValues(list(targets))
        if (limit := rules.distance_limit) is not None:
            routing.AddDimension(self._register(rules.distances), 0, limit, True, "length")
        if times := rules.times:
            windows, horizon = times.windows.tolist(), int(times.windows[0, 1])
            transits = self._register(times.durations + times.services[:, None])
            routing.AddDimension(transits, horizon, horizon, False, "time")
            clock = routing.GetDimensionOrDie("time")
            # Every index but those of the routes' ends, which the dimension's capacity bounds.
            for index in range(routing.Size()):
                opens, closes = windows[nodes.IndexToNode(index)]
                clock.CumulVar(index).SetRange(min(opens, horizon), closes)

    def make_optional(self, customers: set[int], price: int) -> None:
        """Let the search leave out `customers` at this `price`. Only complete solutions count."""
        for node in sorted(customers):
            self._routing.AddDisjunction([self._nodes.NodeToIndex(node)], price)

    def search(self, start: Routes, run: Run, deadline: float) -> Result:
        """Search from `start`, unless it is empty, until `run` has taken `deadline` seconds."""
        from ortools.constraint_solver import pywrapcp
        from ortools.constraint_solver import routing_enums_pb2 as enums

        routing, instance = self._routing, self._instance
        best: Solution | None = None
        least, count = math.inf, 0

        def on_solution() -> None:
            nonlocal best, least, count
            if routing.CostVar().Min() < least:
                routes = self._routes()
                if sum(map(len, routes)) < instance.size - 1:
                    return
                least = routing.CostVar().Min()
                best = [0, *routes[0]] if isinstance(instance, TSP) else routes
                run.report(best)
            count += 1
            if count == run.budget.solutions:
                routing.solver().FinishCurrentSearch()

        routing.AddAtSolutionCallback(on_solution)
        parameters = pywrapcp.DefaultRoutingSearchParameters()
        # Following the cheapest arcs runs out of vehicles where windows are narrow.
        parameters.first_solution_strategy = (
            enums.FirstSolutionStrategy.PARALLEL_CHEAPEST_INSERTION
            if isinstance(instance, RoutingWithRules)
            else enums.FirstSolutionStrategy.PATH_CHEAPEST_ARC
        )
        parameters.local_search_metaheuristic = enums.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
        parameters.time_limit.FromMilliseconds(max(1, int(1000 * (deadline - run.elapsed()))))
        if start:
            routing.CloseModelWithParameters(parameters)
            assignment = routing.solver().Assignment()
            indices = [list(map(self._nodes.NodeToIndex, route)) for route in start]
            routing.RoutesToAssignment(indices, False, True, assignment)
            routing.SolveFromAssignmentWithParameters(assignment, parameters)
        else:
            routing.SolveWithParameters(parameters)
        return Result(best, solutions=count)

    def _routes(self) -> Routes:
        routing, routes = self._routing, []
        for vehicle in range(routing.vehicles()):
            route, index = [], routing.NextVar(routing.Start(vehicle)).Value()
            while not routing.IsEnd(index):
                route.append(self._nodes.IndexToNode(index))
                index = routing.NextVar(index).Value()
            routes.append(route)
        return routes

    def _register(self, values: np.ndarray) -> int:
        routing = self._routing
        by_node, by_leg = routing.RegisterUnaryTransitVector, routing.RegisterTransitMatrix
        return int((by_node if values.ndim == 1 else by_leg)(values.tolist()))


def _detours(instance: RoutingWithRules, rules: IntegerRules) -> Routes:
    """Short routes for the customers that are late on a route of their own.

    Such a customer may need one particular neighbour on each side, which no single move arranges.
    """
    if rules.times is None or rules.forbidden is not None or rules.distance_limit is not None:
        return []
    (durations, services, windows), demands = rules.times, instance.demands
    (opens, closes), is_free, routes = windows.T, np.ones(instance.size, bool), []
    direct = np.maximum(opens[0] + durations[0], opens)
    latest = np.minimum(closes, closes[0] - services - durations[:, 0])
    for customer in np.flatnonzero(direct > latest).tolist():
        # By [node before, node after], where either may be the depot.
        start = np.maximum(direct + services + durations[:, customer], opens[customer])[:, None]
        after = np.maximum(start + services[customer] + durations[customer], opens)
        fits = (direct <= closes)[:, None] & (start <= closes[customer]) & (after <= latest)
        fits &= demands[:, None] + demands[customer] + demands <= instance.capacity
        fits &= is_free[:, None] & is_free & is_free[customer] & ~np.eye(instance.size, dtype=bool)
        fits[customer] = fits[:, customer] = False
        for before, following in np.argwhere(fits)[:1].tolist():
            routes.append([node for node in (before, customer, following) if node])
            is_free[routes[-1]] = False
    return routes


def _given_start(instance: Routing, run: Run) -> Routes:
    """`run.start` as routes from node 0; none if there is no such start."""
    if run.start is None:
        return []
    if isinstance(instance, TSP):
        tour = instance.check(run.start)
        return [tour[tour.index(0) + 1 :] + tour[: tour.index(0)]]
    assert isinstance(instance, VehicleRouting)
    return instance.check(run.start)


def _seeded_start(instance: Routing, seed: int) -> Routes:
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
