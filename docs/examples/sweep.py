import numpy as np

from easbench.solvers import Solver, Unsupported


class Sweep(Solver):
    """Visits the nodes in order of their angle about a centre, filling one vehicle at a time."""

    name = "sweep"
    problems = ("tsp", "cvrp")
    shift: float = 0.0  # an option: sweep.py:shift=0.1

    def solve(self, instance, run):
        if (points := instance.plane()) is None:
            raise Unsupported("needs coordinates")
        x, y = (points - (points.mean(axis=0) if instance.problem == "tsp" else points[0])).T
        order = np.argsort(np.arctan2(y, x - self.shift))
        if instance.problem == "tsp":
            return order
        routes, room = [], -1
        for customer in order[order != 0]:
            if instance.demands[customer] > room:
                routes.append([])
                room = instance.capacity
            routes[-1].append(customer)
            room -= instance.demands[customer]
        return routes
