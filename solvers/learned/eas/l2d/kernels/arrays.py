"""The arrays that the L2D kernels read and write. Widths are padded to a multiple of 32."""

from typing import NamedTuple

import numpy as np

from .....kernels.aliases import FloatPointer
from .....kernels.jit import inlined
from .....kernels.linear import aligned
from .....kernels.simd import ahead

FEATURES = 16
STAGES = 4
# What a rollout's gradient is taken for.
NO_GRADIENT, EMBEDDINGS, LAYER, POLICY = range(4)


class L2DArrays(NamedTuple):
    """An L2D network and its adaptation, padded."""

    # In one vector: first linear [FEATURES, width], three more [width, width], the four norms'
    # [scale and shift, width], and the actor [2 * width + 2, hidden]: candidate rows, mean
    # rows, bias and output weights.
    parameters: np.ndarray
    inner_transposed: np.ndarray  # [3, width, width]
    actor_transposed: np.ndarray  # [2, hidden, width]
    offsets: np.ndarray  # [lane, operation, width], or no lanes
    layers: np.ndarray  # [lane, 2, width + 1, width], or no lanes
    features: int
    extended: bool


class StepArrays(NamedTuple):
    """One step's values. Rows past the last operation stay zero in `features` and `outputs`."""

    features: np.ndarray  # [2, operation, FEATURES]: own, and summed over the graph
    sources: np.ndarray
    linear: np.ndarray  # [stage, operation, width]
    outputs: np.ndarray  # [stage, operation, width]
    statistics: np.ndarray  # [stage, mean and 1 / deviation, width]
    summed: np.ndarray  # the second GIN layer's input
    adapted: np.ndarray  # [2, operation, width]: embeddings, and the added layer's hidden units
    layer_transposed: np.ndarray
    candidates: np.ndarray
    rows: np.ndarray  # [2, job, width]: the candidates' embeddings, and their gradient
    means: np.ndarray  # [2, 4, width]: likewise
    hidden: np.ndarray  # [job, hidden]
    shared: np.ndarray  # [4, hidden]: the mean's part of the actor
    weights: np.ndarray  # [3, job]: scores, the model's probabilities, the table's
    scratch: np.ndarray
    d_rows: np.ndarray  # [2, operation, width]

    @classmethod
    def allocate(cls, operations: int, jobs: int, width: int, hidden: int) -> "StepArrays":
        """Zeros for a graph of this size and a network of these padded widths."""
        rows, choices = operations + 4, jobs + 16
        return cls(
            features=aligned((2, rows, FEATURES)),
            sources=np.zeros((operations, 2), np.int64),
            linear=aligned((STAGES, rows, width)),
            outputs=aligned((STAGES, rows, width)),
            statistics=aligned((STAGES, 2, width)),
            summed=aligned((rows, width)),
            adapted=aligned((2, rows, width)),
            layer_transposed=aligned((2, width, width)),
            candidates=np.zeros(choices, np.int64),
            rows=aligned((2, choices, width)),
            means=aligned((2, 4, width)),
            hidden=aligned((choices, hidden)),
            shared=aligned((4, hidden)),
            weights=aligned((3, choices)),
            scratch=aligned((32,)),
            d_rows=aligned((2, rows, width)),
        )


@inlined
def parts(
    parameters: FloatPointer, width: int
) -> tuple[FloatPointer, FloatPointer, FloatPointer, FloatPointer]:
    """Pointers to the first linear, the inner linears, the norms and the actor."""
    inner = ahead(parameters, FEATURES * width)
    norms = ahead(inner, 3 * width * width)
    return parameters, inner, norms, ahead(norms, 2 * STAGES * width)
