"""Beyond the paper: EAS with beam search, EAS with local search, and a control for that."""

from typing import TYPE_CHECKING, ClassVar, Literal

from ...weights.files import Settings
from ..papers import EAS, NETWORKS, SGBS
from .base import SearchSolver
from .paper import EasEmbSolver, EasLaySolver, EasTabSolver, GradientSolver

if TYPE_CHECKING:
    from ...network import Network

_ROUTING = ("tsp", "cvrp")
_BY_ADAPT = {"emb": EasEmbSolver, "lay": EasLaySolver, "tab": EasTabSolver}
_GRADIENT_OPTIONS = ("lr", "lambda_", "lr_growth", "lambda_growth", "cutoff")


class HybridSolver(GradientSolver):
    """One of the paper's methods, chosen by `adapt`, with an improver beside it."""

    problems: ClassVar[tuple[str, ...]] = _ROUTING
    batches = False
    # The options that only EAS-Tab reads.
    table_options: ClassVar[tuple[str, ...]] = ("alpha", "sigma")

    # Which of the paper's methods does the learning.
    adapt: Literal["emb", "lay", "tab"] | None = None
    alpha: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        adapt = self.adapt or self.defaults["cvrp"]["adapt"]
        unused = self.table_options if adapt != "tab" else ()
        for option in unused if adapt in ("emb", "lay") else unused + _GRADIENT_OPTIONS:
            if getattr(self, option) is not None:
                raise ValueError(
                    f"{option.removesuffix('_')} has no effect with adapt={adapt}; leave it out"
                    + (", or set adapt=emb or adapt=lay" if adapt == "tab" else "")
                )

    def default_settings(self, problem: str) -> Settings:
        """Its own defaults, over those of the paper's method that `adapt` names."""
        own = super().default_settings(problem)
        adapted = _BY_ADAPT.get(str(self.adapt or own["adapt"]))
        return self._defaults_of(adapted, problem) | own if adapted else own


class SgbsEasSolver(HybridSolver):
    """Simulation-guided beam search alternating with EAS (Choo et al., 2022)."""

    name = "sgbs-eas"
    label = "SGBS + EAS"
    papers = (SGBS, EAS, *NETWORKS)
    improver = "beam"
    budgets = ("seconds", "iterations")
    defaults: ClassVar = {
        problem: {"adapt": "emb", "rollouts": 16, "beta": 4, "gamma": 4, "period": 20}
        for problem in _ROUTING
    }

    # The beam follows the adapted network, which a table does not change.
    adapt: Literal["emb", "lay"] | None = None
    # Beams kept, and moves tried from each.
    beta: int | None = None
    gamma: int | None = None
    # EAS iterations to one beam search.
    period: int | None = None


class EasLsSolver(HybridSolver):
    """EAS that imitates its best samples after local search."""

    name = "eas-ls"
    label = "EAS + LS"
    papers = (EAS, *NETWORKS)
    control = "distance-ls"
    improver = "local search"
    warm_start = True
    defaults: ClassVar = {
        # The local search gains most from samples flatter than the policy's own: a low alpha.
        problem: {
            "adapt": "tab",
            "symmetries": 1,
            "rollouts": 6,
            "polish": 6,
            "alpha": alpha,
            "sigma": sigma,
            "temperature": temperature,
        }
        for problem, alpha, sigma, temperature in (
            ("tsp", 0.6, 30.0, 0.5),
            ("cvrp", 0.35, 600.0, 1.0),
        )
    }

    # How many of each symmetry's best samples are polished in an iteration.
    polish: int | None = None
    # How much worse a new incumbent may be at first, in mean edge lengths. It falls to zero.
    temperature: float | None = None


class DistanceLsSolver(SearchSolver):
    """The control for eas-ls: the same local search, with distances in place of the network."""

    name = "distance-ls"
    label = "Distance + LS"
    problems = _ROUTING
    uses_gpu = False
    models = ()
    papers = ()
    method = "tab"
    improver = "local search"
    warm_start = True
    batches = False
    defaults: ClassVar = {
        problem: {
            "symmetries": 1,
            "rollouts": 8,
            "polish": 6,
            "alpha": 1.0,
            "sigma": 50.0,
            "sharpness": 2.5,
            "temperature": 0.5,
        }
        for problem in _ROUTING
    }

    alpha: float | None = None
    sigma: float | None = None
    polish: int | None = None
    temperature: float | None = None
    # The power of distance that a move's probability falls with.
    sharpness: float | None = None

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The distance policy that stands in for a network."""
        from ..pomo.networks.distance_policy import DistancePolicy

        return DistancePolicy(problem, float(self.settings(problem)["sharpness"])).to(device)
