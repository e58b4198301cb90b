"""The base of every learned solver's network."""

from dataclasses import dataclass
from typing import ClassVar, Self

from torch import Tensor, nn


@dataclass(frozen=True)
class NetworkConfig:
    """All that is needed to build a network again. A subclass adds fields that JSON can hold."""

    problem: str


class Network(nn.Module):
    """A torch module that a weights file can describe: by its model's name and its `config`."""

    model: ClassVar[str]
    config: NetworkConfig

    def with_state(self, state: dict[str, Tensor]) -> Self:
        """Load the state dict, and return the network."""
        self.load_state_dict(state)
        return self

    def solves(self, problem: str) -> bool:
        """Whether it takes instances of this `problem`."""
        return problem == self.config.problem
