"""The bases of the three methods' solvers, and of their teachers.

torch and numba are imported inside the methods, so that listing and planning stay quick.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from ....datasets import Instance
from ....datasets.problems.routing.nodes import Routing
from ...base import Budget, Result, Run
from ...specs.spec import require_range
from ..model import resolve
from ..solver import LearnedSolver, random_generator
from ..weights.files import Settings

if TYPE_CHECKING:
    from .policy import Policy
    from .walk import Walk

# The temperature of the teacher of reversals, for 100 nodes in the unit square.
TEMPERATURE = 0.02
# An estimate of the batch beyond which a GPU only waits for the host's work on each walk.
_LARGEST_BATCH = 256


class WalkSolver(LearnedSolver):
    """Makes one move in each iteration, and returns the best solution seen."""

    budgets: ClassVar[tuple[str, ...]] = ("seconds", "iterations", "solutions")
    # The number of moves if the run has no budget.
    default_iterations: ClassVar[int]


class PolicySolver(WalkSolver):
    """Makes the moves that its network picks."""

    # Options that are keywords of the policy's `step`. They suit networks that were trained as
    # their authors did, so they are on by default unless easbench trained the weights.
    authors_switches: ClassVar[tuple[str, ...]] = ()

    def default_settings(self, problem: str) -> Settings:
        """The `authors_switches`, unless the weights file has other values for them."""
        imported = self._description(problem) is None
        return dict.fromkeys(self.authors_switches, imported) | super().default_settings(problem)

    def prefers_gpu(self, instance: Instance, count: int, budget: Budget) -> bool:
        """Whether its runs can share a batch, which they cannot under a time limit."""
        return budget.seconds is None

    def batch_size(self, instance: Instance, device: str) -> int:
        """One on a CPU. On a GPU, enough instances for about four million pairs of nodes."""
        if device == "cpu":
            return 1
        return max(1, min(_LARGEST_BATCH, 2**22 // instance.size**2))

    def solve(self, instance: Routing, run: Run) -> Result:
        """The best solution that a walk finds within the run's budget."""
        return self.solve_batch([instance], [run])[0]

    def solve_batch(self, instances: Sequence[Routing], runs: Sequence[Run]) -> list[Result]:
        """Walk the instances side by side, with one pass of the network for a move in each."""
        from .tensors import reproducible_inference

        problem, device = instances[0].problem, runs[0].device
        policy = cast("Policy[Walk]", self.own_network(problem, device))
        settings = self.settings(problem)
        switches = {name: settings[name] for name in self.authors_switches}
        run_of = {
            policy.start(instance, random_generator(instance, run)): run
            for instance, run in zip(instances, runs, strict=True)
        }
        with reproducible_inference():
            policy.search(run_of, self.default_iterations, **switches)
        return [walk.result(settings | {"device": device}) for walk in run_of]


class TeacherSolver(WalkSolver):
    """The same search with no network: it computes the exact change of every move."""

    uses_gpu = False
    # The method's `Walk`, as "module:name".
    walk_class: ClassVar[str]

    def start(self, instance: Routing, generator: np.random.Generator) -> "Walk":
        """A walk at the method's first solution."""
        return resolve(self.walk_class)(instance, generator)

    def move(self, walk: Any) -> None:
        """Make the teacher's next move, or stop the walk."""
        raise NotImplementedError

    def solve(self, instance: Routing, run: Run) -> Result:
        """The best solution that a walk finds within the run's budget."""
        from .search import search

        walk = self.start(instance, random_generator(instance, run))
        search({walk: run}, lambda _: self.move(walk), self.default_iterations)
        return walk.result(self.settings(instance.problem))


class ReversalTeacherSolver(TeacherSolver):
    """The teacher of LIH and 2-Opt-DL."""

    temperature: float = TEMPERATURE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 1e-6, 1e6, "temperature")

    def move(self, walk: "Walk") -> None:
        """Reverse a stretch, drawn in proportion to exp(−change / temperature)."""
        walk.sample_move(self.temperature)
