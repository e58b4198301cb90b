"""The paper's six methods as solvers. Routing defaults are the authors' own settings."""

from typing import TYPE_CHECKING, Any, ClassVar

from ..spec import require_range
from .adapter import Generators, NeuralSolver, Settings

if TYPE_CHECKING:
    from .methods import Sampling
    from .space import Space


class GreedySolver(NeuralSolver):
    """The likeliest move at every step, from every first move and symmetry."""

    name = "greedy"
    label = "Greedy"
    budgets = ("seconds", "solutions")

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import Greedy

        return Greedy()


class SamplingSolver(NeuralSolver):
    """Samples from the unchanged policy."""

    name = "sampling"
    label = "Sampling"

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import Sampling

        return Sampling()


class GradientSolver(NeuralSolver):
    lr: float | None = None
    # The weight of the imitation loss.
    lambda_: float | None = None
    # Each ends the search so many times as large as it began. The paper keeps both constant.
    lr_growth: float | None = None
    lambda_growth: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 0, 1000, "lr", "lambda_")
        require_range(self, 1e-4, 1e4, "lr_growth", "lambda_growth")

    def schedules(self, settings: Settings) -> list[Any]:
        """Of the learning rate and of lambda."""
        from .methods import Schedule

        return [
            Schedule(settings[key], settings.get(f"{key}_growth", 1.0)) for key in ("lr", "lambda")
        ]


class ActiveSearchSolver(GradientSolver):
    """Trains all weights on the instance (Bello et al., 2016)."""

    name = "active-search"
    label = "Active search"
    batches = False
    defaults: ClassVar = {
        "tsp": {"lr": 2.6e-4, "lambda": 0.012},
        "cvrp": {"lr": 2.6e-5, "lambda": 0.013},
        "jssp": {"lr": 1e-3, "lambda": 0.01},
    }

    # Add the imitation loss, as giving lambda also does.
    imitation: bool = False

    def settings(self, problem: str) -> Settings:
        settings = super().settings(problem)
        return settings if self.imitation or self.lambda_ else settings | {"lambda": 0.0}

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import active_search

        return active_search(space, *self.schedules(settings))


class EasEmbSolver(GradientSolver):
    """Efficient active search on the embeddings."""

    name = "eas-emb"
    label = "EAS-Emb"
    defaults: ClassVar = {
        "tsp": {"lr": 0.0032, "lambda": 0.0058},
        "cvrp": {"lr": 0.0049, "lambda": 0.0063},
        "jssp": {"lr": 0.02, "lambda": 0.01},
    }

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import eas_emb

        return eas_emb(space, len(generators), *self.schedules(settings))


class EasLaySolver(GradientSolver):
    """Efficient active search on an added residual layer."""

    name = "eas-lay"
    label = "EAS-Lay"
    defaults: ClassVar = {
        "tsp": {"lr": 0.0032, "lambda": 0.012},
        "cvrp": {"lr": 0.0041, "lambda": 0.013},
        "jssp": {"lr": 0.003, "lambda": 0.01},
    }

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import eas_lay

        return eas_lay(space, generators, *self.schedules(settings))


class EasTabSolver(NeuralSolver):
    """Efficient active search with a lookup table."""

    name = "eas-tab"
    label = "EAS-Tab"
    defaults: ClassVar = {
        "tsp": {"alpha": 0.505, "sigma": 8.57},
        "cvrp": {"alpha": 0.539, "sigma": 9.55},
        "jssp": {"alpha": 0.8, "sigma": 10.0},
    }

    alpha: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 0, 100, "alpha")
        require_range(self, 0, 1e9, "sigma")

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        from .methods import EasTab

        return EasTab(space, len(generators), settings["alpha"], settings["sigma"])
