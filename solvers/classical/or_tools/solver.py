"""Google OR-Tools: guided local search for routing, CP-SAT for the job shop."""

from ....datasets import JobShop
from ....datasets.problems.routing.nodes import Routing
from ...base import Paper, Result, Run
from ..support.wrapper import Wrapper
from .cp_sat import solve_job_shop
from .routing import solve_routing

# The paper's cap on CP-SAT. Guided local search never ends by itself, so it needs a default too.
_CAP_SECONDS, _ROUTING_SECONDS = 3600, 10


class ORTools(Wrapper):
    """Guided local search for routing (10 s unless told); CP-SAT for the job shop (1 h at most)."""

    name = "ortools"
    label = "OR-Tools"
    paper_row = "OR-Tools"
    papers = (
        Paper(
            ("Laurent Perron", "Vincent Furnon"),
            "OR-Tools",
            url="https://developers.google.com/optimization/",
        ),
    )
    problems = ("tsp", "cvrp", "cvrptw", "vrp", "jssp")
    warm_start = True
    wheel, install = "ortools", "pip install 'ortools>=9.12,<10'"
    modules = "ortools.constraint_solver.pywrapcp", "ortools.sat.python.cp_model"

    # Keep CP-SAT's linear relaxation on few workers too, as its defaults do.
    lp: bool = False

    def honours(self, problem: str) -> tuple[str, ...]:
        """A time limit, and on a routing problem a number of solutions too."""
        return ("seconds",) if problem == "jssp" else ("seconds", "solutions")

    def caveat(self, problem: str) -> str:
        """A note that the linear relaxation is a handicap, if it was asked for on `problem`."""
        if problem != "jssp" or not self.lp:
            return ""
        return "CP-SAT kept its linear relaxation, which slows it on fewer than four workers"

    def _release_revision(self, problem: str) -> int:
        return 2 if problem == "cvrptw" else 1

    def search(self, instance: Routing | JobShop, run: Run) -> Result:
        """The result of the solver that suits `instance`, under the budget of `run`."""
        if isinstance(instance, JobShop):
            return solve_job_shop(instance, run, _CAP_SECONDS, self.lp)
        seconds = _CAP_SECONDS if run.budget.solutions else _ROUTING_SECONDS
        return solve_routing(instance, run, seconds)
