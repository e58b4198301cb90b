"""POMO's decoder as a set of tensors, which both engines read."""

from typing import NamedTuple

from torch import Tensor

LOGIT_CLIP = 10.0


class Decoder(NamedTuple):
    """All that decoding needs. The context is the first node (TSP) or the load left (CVRP)."""

    last_queries: Tensor  # [lane, node, width], already divided by sqrt(head size)
    context_queries: Tensor  # [lane, node or 1, width], divided in the same way
    glimpse_keys: Tensor  # [lane, node, width]
    slopes: Tensor  # [head]: attention scores lose slope * prior distance
    prior_distances: Tensor  # [lane, node, node]
    values: Tensor  # [lane, node, width]
    last_skips: Tensor  # [lane, node, width], added to the glimpse; zero with no layers of its own
    # [lane, node or 1, width], added too. Any two further rows are multiplied by the
    # shares of the horizon and of the limit on length that the route has used.
    context_skips: Tensor
    layers: Tensor  # [lane, layer, 2, width + 1, width]
    keys: Tensor  # [lane, node, width], of the single head
    bias: Tensor  # [lane, node, node], added before the tanh
