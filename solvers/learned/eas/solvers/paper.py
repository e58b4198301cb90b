"""The paper's six methods as solvers. Routing defaults are the authors' own settings."""

from typing import ClassVar

from ...weights.files import Settings
from ..papers import ACTIVE_SEARCH, EAS, NETWORKS
from .base import SearchSolver


class GreedySolver(SearchSolver):
    """The likeliest move at every step, from every first move and symmetry."""

    name = "greedy"
    label = paper_row = "Greedy"
    method = "greedy"
    adapts = False
    budgets = ("seconds", "solutions")


class SamplingSolver(SearchSolver):
    """Samples from the unchanged policy."""

    name = "sampling"
    label = paper_row = "Sampling"
    method = "sampling"
    adapts = False


class GradientSolver(SearchSolver):
    """Declares the options of the methods that take gradient steps."""

    lr: float | None = None
    # The weight of the imitation loss.
    lambda_: float | None = None
    # The factor by which each grows over the search. The paper keeps both constant.
    lr_growth: float | None = None
    lambda_growth: float | None = None


class ActiveSearchSolver(GradientSolver):
    """Trains all weights on the instance (Bello et al., 2016)."""

    name = "active-search"
    label = paper_row = "Active search"
    papers = (ACTIVE_SEARCH, *NETWORKS)
    method = "all weights"
    batches = False
    defaults: ClassVar = {
        "tsp": {"lr": 2.6e-4, "lambda": 0.012},
        "cvrp": {"lr": 2.6e-5, "lambda": 0.013},
        "jssp": {"lr": 1e-3, "lambda": 0.01},
    }

    # Add the imitation loss, as giving lambda also does.
    imitation: bool = False

    def settings(self, problem: str) -> Settings:
        """The settings in force, with lambda at zero unless imitation was asked for."""
        settings = super().settings(problem)
        return settings if self.imitation or self.lambda_ else settings | {"lambda": 0.0}


class EasEmbSolver(GradientSolver):
    """Efficient active search on the embeddings."""

    name = "eas-emb"
    label = paper_row = "EAS-Emb"
    papers = (EAS, *NETWORKS)
    method = "emb"
    defaults: ClassVar = {
        "tsp": {"lr": 0.0032, "lambda": 0.0058},
        "cvrp": {"lr": 0.0049, "lambda": 0.0063},
        "jssp": {"lr": 0.02, "lambda": 0.01},
    }


class EasLaySolver(GradientSolver):
    """Efficient active search on an added residual layer."""

    name = "eas-lay"
    label = paper_row = "EAS-Lay"
    papers = (EAS, *NETWORKS)
    method = "lay"
    defaults: ClassVar = {
        "tsp": {"lr": 0.0032, "lambda": 0.012},
        "cvrp": {"lr": 0.0041, "lambda": 0.013},
        "jssp": {"lr": 0.003, "lambda": 0.01},
    }


class EasTabSolver(SearchSolver):
    """Efficient active search with a lookup table."""

    name = "eas-tab"
    label = paper_row = "EAS-Tab"
    papers = (EAS, *NETWORKS)
    method = "tab"
    defaults: ClassVar = {
        "tsp": {"alpha": 0.505, "sigma": 8.57},
        "cvrp": {"alpha": 0.539, "sigma": 9.55},
        "jssp": {"alpha": 0.8, "sigma": 10.0},
    }

    alpha: float | None = None
    sigma: float | None = None
