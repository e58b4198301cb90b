"""2-Opt-DL, and the teacher that our weights for it imitate."""

from ...base import Paper
from ..improvement.solver import PolicySolver, ReversalTeacherSolver
from .models import MODELS

_ITERATIONS = 2000
_PAPER = Paper(
    ("da Costa, Paulo", "Jason Rhuggenaath", "Yingqian Zhang", "Alp Akcay"),
    "Learning 2-opt heuristics for the traveling salesman problem via deep reinforcement learning",
    "Asian Conference on Machine Learning, PMLR 129",
    2020,
    "https://arxiv.org/abs/2004.01608",
)


class TwoOptDlSolver(PolicySolver):
    """2-Opt-DL: a pointer network samples 2-opt moves."""

    name = "2-opt-dl"
    label = "2-Opt-DL"
    problems = ("tsp",)
    models = MODELS
    papers = (_PAPER,)
    paper_row = "2-Opt-DL"
    control = "2-opt-dl-teacher"
    default_iterations = _ITERATIONS
    authors_switches = ("carry",)

    # Whether the encoders start from the previous step's summary of the tour.
    carry: bool | None = None


class TwoOptTeacherSolver(ReversalTeacherSolver):
    """The control for 2-opt-dl: samples 2-opt moves by their exact change in length."""

    name = "2-opt-dl-teacher"
    label = "2-Opt-DL's teacher"
    problems = ("tsp",)
    default_iterations = _ITERATIONS
    walk_class = "improvement.reversals:ReversalWalk"
