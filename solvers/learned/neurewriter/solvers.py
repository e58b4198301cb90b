"""NeuRewriter, and the teacher that our weights for it imitate."""

from typing import TYPE_CHECKING

from ...base import Paper
from ..improvement.solver import PolicySolver, TeacherSolver
from .models import MODELS

if TYPE_CHECKING:
    from .swaps import SwapWalk

_ITERATIONS = 200
_PAPER = Paper(
    ("Xinyun Chen", "Yuandong Tian"),
    "Learning to perform local rewriting for combinatorial optimization",
    "Advances in Neural Information Processing Systems 32",
    2019,
)


class NeuRewriterSolver(PolicySolver):
    """NeuRewriter: networks pick a position and what to swap into it."""

    name = "neurewriter"
    label = "NeuRewriter"
    problems = ("cvrp",)
    models = MODELS
    papers = (_PAPER,)
    paper_row = "NeuRewriter"
    control = "neurewriter-teacher"
    default_iterations = _ITERATIONS
    authors_switches = ("early_stop",)

    # Whether the search ends at a region that scores below −0.01. The authors' scores estimate
    # gains, whereas imitation only ranks the regions.
    early_stop: bool | None = None


class NeuRewriterTeacherSolver(TeacherSolver):
    """The control for neurewriter: always makes the best swap to a length not seen before."""

    name = "neurewriter-teacher"
    label = "NeuRewriter's teacher"
    problems = ("cvrp",)
    default_iterations = _ITERATIONS
    walk_class = "neurewriter.swaps:SwapWalk"

    def move(self, walk: "SwapWalk") -> None:
        """Make the best move to a new length."""
        walk.best_move()
