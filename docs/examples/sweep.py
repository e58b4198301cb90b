import numpy as np

from easbench.solvers import Solver, Unsupported


class Sweep(Solver):
    """Visits the cities in order of their angle about a centre."""

    name = "sweep"
    problems = ("tsp",)
    shift: float = 0.0  # an option: sweep.py:shift=0.1

    def solve(self, instance, run):
        if (points := instance.plane()) is None:
            raise Unsupported("needs coordinates")
        x, y = (points - points.mean(axis=0)).T
        return np.argsort(np.arctan2(y, x - self.shift))
