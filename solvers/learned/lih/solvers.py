"""LIH, and the teacher that our weights for it imitate."""

from ...base import Paper
from ..improvement.solver import PolicySolver, ReversalTeacherSolver
from .models import MODELS

_ITERATIONS = 5000
_PAPER = Paper(
    ("Yaoxin Wu", "Wen Song", "Zhiguang Cao", "Jie Zhang", "Andrew Lim"),
    "Learning improvement heuristics for solving routing problems",
    "IEEE Transactions on Neural Networks and Learning Systems 33(9), 5057–5069",
    2022,
    "https://arxiv.org/abs/1912.05784",
)


class LihSolver(PolicySolver):
    """Learning Improvement Heuristics: a transformer samples 2-opt moves."""

    name = "lih"
    label = "LIH"
    problems = ("tsp", "cvrp")
    models = MODELS
    papers = (_PAPER,)
    paper_row = "LIH"
    control = "lih-teacher"
    default_iterations = _ITERATIONS


class LihTeacherSolver(ReversalTeacherSolver):
    """The control for lih: samples 2-opt moves by their exact change in length."""

    name = "lih-teacher"
    label = "LIH's teacher"
    problems = ("tsp", "cvrp")
    default_iterations = _ITERATIONS
    walk_class = "lih.tokens:TokenWalk"
