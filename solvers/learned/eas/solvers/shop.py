"""The control for eas-decompose on the job shop."""

from typing import TYPE_CHECKING, ClassVar, Literal

from ....specs.spec import require_range
from .decompose import EasDecomposeSolver

if TYPE_CHECKING:
    from ...network import Network


class RuleDecomposeSolver(EasDecomposeSolver):
    """The control for eas-decompose on the job shop: the same search, with a dispatching rule."""

    name = "rule-decompose"
    label = "Rule on parts"
    papers = ()
    control = ""
    problems = ("jssp",)
    uses_gpu = False
    models = ()
    defaults: ClassVar = EasDecomposeSolver.defaults | {
        "jssp": EasDecomposeSolver.defaults["jssp"]
        | {"alpha": 1.0, "sharpness": 2.5, "delay": 2.5, "brevity": 0.15}
    }

    adapt: Literal["tab", "none"] | None = None
    # A candidate's score is sharpness * (tail - delay * start - brevity * duration).
    sharpness: float | None = None
    delay: float | None = None
    brevity: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, -100, 100, "delay", "brevity")

    def network(self, problem: str, device: str = "cpu") -> "Network":
        """The rule that stands in for a network."""
        from ..light.sampler import Rule

        settings = self.settings(problem)
        return Rule(*(float(settings[key]) for key in ("sharpness", "delay", "brevity")))
