"""NeuRewriter's settings for imitation."""

from typing import ClassVar

from ..improvement.imitation import Imitation


class SwapImitation(Imitation):
    """The teacher's ranking of the moves, softened by a temperature, on short walks."""

    learning_rate: ClassVar[float] = 1e-2

    temperature: float = 0.04
    # The teacher makes most of its gain within this many moves.
    moves: float = 48
