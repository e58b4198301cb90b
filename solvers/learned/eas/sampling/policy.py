"""What the searches ask of a policy: that it bind itself to instances, and know its memory."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from .....datasets import Instance
from ...network import Network
from .sampler import Sampler


class Binding(NamedTuple):
    """How a policy is to run on its instances. It ignores what does not apply to it."""

    # "fused", "torch" or "compiled".
    engine: str
    symmetries: int = 1
    copies: int = 1
    # A fused engine leaves out gradient terms smaller than this.
    cutoff: float = 0.0
    threads: int = 1
    # Whether a fused engine rounds the factors of EAS-Lay's products.
    bfloat16: bool = False
    # Whether the search is too short to gain from a large cache.
    brief: bool = False


class SearchPolicy(Network):
    """A network that builds solutions a move at a time, and that the one search loop can run."""

    # Whether its fused engine follows `Binding.bfloat16`.
    takes_bfloat16: ClassVar[bool] = False
    # Training sets this where bfloat16 is fast. A policy may then run its encoder in it.
    mixed_precision = False

    @abstractmethod
    def bind(self, instances: Sequence[Any], binding: Binding) -> Sampler:
        """A sampler for `instances` of one size, or for parts that a decomposition has cut."""

    @abstractmethod
    def gpu_bytes(self, instance: Instance, method: str, lanes: int, rollouts: int | None) -> int:
        """The most memory that the torch engine needs for one `instance`, erring on the high side.

        `method` is a key of `methods.METHODS`. With no `rollouts`, a lane has the default number.
        """

    def symmetries(self, instance: Instance, seconds: float | None = None) -> int:
        """How many symmetries of `instance` to search by default, given `seconds` on a CPU."""
        return 1


def choose_engine(engine: str, device: str) -> str:
    """The engine, "fused", "torch" or "compiled", that an `engine` option means on this device."""
    if engine == "auto":
        return "fused" if device == "cpu" else "torch"
    return engine
