"""The savings algorithm of Clarke and Wright (1964), in its parallel form."""

from ...datasets import CVRP, Solution
from ..base import Paper, Run, Solver
from ..routing.savings import savings
from .support.common import require_matrix_size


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
        require_matrix_size(instance)
        return savings(instance)
