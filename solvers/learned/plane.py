"""An instance's nodes in the unit square, where the networks were trained."""

from collections.abc import Sequence

import numpy as np

from ...datasets.problems.routing.nodes import Routing
from ..routing import plane


def unit_square(instance: Routing, sides: Sequence[float] = (1.0,)) -> np.ndarray:
    """The nodes as float64 [node, 2] points in the unit square."""
    return plane.unit_square(np.asarray(instance.plane()), sides)
