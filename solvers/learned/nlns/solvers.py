"""NLNS and its control. torch and numba are imported inside the methods."""

import math
from typing import TYPE_CHECKING, Literal, cast

from ....datasets import CVRP
from ...base import Budget, Paper, Result, Run
from ...specs.spec import require_range
from ..solver import LearnedSolver, random_generator
from .models import MODELS
from .operators import authors_operators

if TYPE_CHECKING:
    from .neighbourhood import Neighbourhood
    from .network import Nlns

_AUTHORS_COPIES = 300
# The least budget on which `search=auto` anneals, at 100 customers.
_ANNEALING_REPAIRS, _ANNEALING_SECONDS = 200_000, 30
_LONGEST_DEFAULT_SECONDS = 600


class NlnsSolver(LearnedSolver):
    """Neural large neighbourhood search: cuts a solution up, and a network joins it again."""

    name = "nlns"
    label = "NLNS"
    problems = ("cvrp",)
    budgets = ("seconds", "iterations", "solutions")
    uses_gpu = False
    models = MODELS
    papers = (
        Paper(
            ("André Hottung", "Kevin Tierney"),
            "Neural Large Neighborhood Search for the Capacitated Vehicle Routing Problem",
            "European Conference on Artificial Intelligence",
            2020,
        ),
    )
    paper_row = "NLNS"
    control = "greedy-lns"

    search: Literal["auto", "batch", "annealed"] = "auto"
    # How many copies of the solution the annealed search repairs for each move.
    copies: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 2, 10_000, "copies")
        if self.copies is not None and self.search != "annealed":
            raise ValueError("only the annealed search has copies; add search=annealed")

    def solve(self, instance: CVRP, run: Run) -> Result:
        """The best solution that the search finds within the run's budget."""
        from .search import annealed_search, batch_search

        if instance.size == 1:
            return Result([])
        neighbourhood, generator = self.neighbourhood(instance), random_generator(instance, run)
        details = self.settings("cvrp") | {"search": self.search_used(instance, run.budget)}
        if details["search"] == "batch":
            result = batch_search(neighbourhood, run, generator)
        else:
            details["copies"] = copies = self.copies or _AUTHORS_COPIES
            result = annealed_search(neighbourhood, run, generator, copies)
        operators = ", ".join(f"{rule} {degree:g}" for rule, degree in neighbourhood.operators)
        result.details = details | {"operators": operators}
        return result

    def search_used(self, instance: CVRP, budget: Budget) -> str:
        """The search to run. "auto" chooses as the authors do for such an instance.

        They anneal on XE and CVRPLIB files, for minutes. On a small budget annealing makes too few
        moves, so "auto" then takes the batch search.
        """
        if self.search != "auto":
            return self.search
        repairs = min(budget.iterations or math.inf, budget.solutions or math.inf)
        seconds = _LONGEST_DEFAULT_SECONDS if budget == Budget() else budget.seconds or math.inf
        # A repair's time grows with the square of the customers.
        slowness = max(1, (instance.size - 1) / 100) ** 2
        ample = repairs >= _ANNEALING_REPAIRS and seconds >= _ANNEALING_SECONDS * slowness
        return "annealed" if instance.rounded and ample else "batch"

    def neighbourhood(self, instance: CVRP) -> "Neighbourhood":
        """Its operators, bound to the instance."""
        from .neighbourhood import Neighbourhood

        if not self.models:
            # The bundled operators' destroy rules, so that only the repair differs.
            return Neighbourhood(instance, authors_operators(100), None)
        import torch

        from .folding import fold

        torch.set_num_threads(1)
        network = cast("Nlns", self.own_network("cvrp"))
        return Neighbourhood(instance, network.config.operators, fold(network))


class GreedyLnsSolver(NlnsSolver):
    """The control for nlns: the same search, with a greedy repair in place of the network."""

    name = "greedy-lns"
    label = "Greedy LNS"
    models = ()
    paper_row = ""
    control = ""
