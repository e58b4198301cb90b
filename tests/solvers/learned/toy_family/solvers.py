from ..solver import LearnedSolver
from .models import MODELS


class SlopeSolver(LearnedSolver):
    """Follows the best-scored move."""

    name = "slope-greedy"
    problems = ("tsp",)
    models = MODELS

    def solve(self, instance, run):
        return self.network(instance.problem).tour(instance)
