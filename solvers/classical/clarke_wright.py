"""The savings algorithm of Clarke and Wright (1964), in its parallel form."""

import numpy as np

from ...datasets import CVRP, Solution
from ..base import Paper, Run, Solver
from .support.common import distance_matrix


class ClarkeWright(Solver):
    """Merges routes in order of the distance saved."""

    name = "clarke-wright"
    label = "Clarke–Wright"
    papers = (
        Paper(
            ("G. Clarke", "J. W. Wright"),
            "Scheduling of vehicles from a central depot to a number of delivery points",
            "Operations Research 12(4), 568-581",
            1964,
            "https://doi.org/10.1287/opre.12.4.568",
        ),
    )
    problems = ("cvrp",)

    def solve(self, instance: CVRP, run: Run) -> Solution:
        """Routes for `instance`: one for each customer, merged end to end while that saves."""
        d = distance_matrix(instance)
        pairs = np.transpose(np.triu_indices(instance.size - 1, 1)) + 1
        savings = d[0, pairs].sum(1) - d[tuple(pairs.T)]
        # Each route, and its load, under both of its end customers.
        ends = {c: ([c], int(instance.demands[c])) for c in range(1, instance.size)}
        for i, j in pairs[np.argsort(-savings, kind="stable")[: (savings >= 0).sum()]].tolist():
            if i in ends and j in ends and ends[i] is not ends[j]:
                (first, load), (second, more) = ends[i], ends[j]
                if load + more <= instance.capacity:
                    route = (
                        first[:: 1 if first[-1] == i else -1]
                        + second[:: 1 if second[0] == j else -1]
                    )
                    del ends[i], ends[j]
                    ends[route[0]] = ends[route[-1]] = route, load + more
        return [route for end, (route, _) in ends.items() if end == route[0]]
