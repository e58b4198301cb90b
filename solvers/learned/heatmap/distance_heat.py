"""Heat from distances alone, as the control for what a network adds."""

import numpy as np


def distance_heat(distances: np.ndarray) -> np.ndarray:
    """The cost heuristic of DPDP's authors, [node, node].

    An edge's heat is 1 − its length over the distance from an end to the node farthest from it,
    at the end where that is less.
    """
    farthest = distances.max(1)
    scales = np.minimum(farthest[:, None], farthest)
    return 1 - distances / np.where(scales > 0, scales, 1.0)
