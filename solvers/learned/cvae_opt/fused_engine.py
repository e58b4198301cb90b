"""Decoding in compiled code, on one core."""

import numpy as np
import torch
from torch import Tensor

from ....datasets.problems.routing.nodes import Routing
from ...kernels.linear import aligned
from ...routing.plain import plain_rule, unit_points
from .kernels.decode import DEMAND, FEATURES, LOAD, TILE, Problem, Scorer, Tile, Weights, decode
from .network import Affine, Cvae, Decoder
from .vehicles import sequence_length

# One call decodes this many vectors times nodes squared, in some tens of milliseconds.
_WORK_PER_CALL = 10**6


class FusedSpace:
    """The network's latent space for one instance. It decodes as `TorchSpace` does."""

    @torch.no_grad()
    def __init__(self, instance: Routing, network: Cvae) -> None:
        self.instance, nodes = instance, instance.size
        self.dimensions, self.bound = network.config.latent, network.bound.item()
        self.chunk = TILE * max(1, _WORK_PER_CALL // (TILE * nodes**2))
        width, padded_nodes = -(-network.config.width // 64) * 64, -(-nodes // 16) * 16
        points, decoder = torch.from_numpy(unit_points(instance)).float(), network.decoder()
        rule, coordinates = plain_rule(instance), _padded(points.T, 2, padded_nodes)
        demands = np.array(rule.demands, np.int64)
        self.problem = Problem(coordinates, demands, rule.capacity, rule.has_depot)
        self.weights = _weights(decoder, points, width)
        self._latent_query = _with_bias(decoder.latent_query, self.dimensions, 1, width)
        self.tile = Tile(
            states=aligned((TILE, width)),
            products=aligned((TILE, 4 * width)),
            features=aligned((TILE, FEATURES)),
            demands=aligned((TILE, padded_nodes)),
            room=np.zeros(TILE, np.int64),
            waiting=np.zeros((TILE, nodes), np.int64),
            counts=np.zeros(TILE, np.int64),
            every_node=np.arange(nodes, dtype=np.int64),
            allowed=np.zeros(nodes, np.int64),
            scores=aligned((padded_nodes,)),
            gates=aligned((3 * width,)),
            query=aligned((width,)),
        )

    def decode(self, latents: np.ndarray, visits: int | None = None) -> np.ndarray:
        """Nodes [vector, visit] of the whole solutions, or of their first `visits`."""
        # In float64, so that no library's order of summing can change a tour.
        queries = np.asarray(latents, np.float64) @ self._latent_query[:-1] + self._latent_query[-1]
        sequences = np.zeros((len(latents), visits or sequence_length(self.instance)), np.int64)
        decode(self.problem, self.weights, self.tile, queries.astype(np.float32), sequences)
        return sequences


def _weights(decoder: Decoder, points: Tensor, width: int) -> Weights:
    def scorer(keys: Affine, v: Tensor) -> Scorer:
        of_points = Affine(keys.matrix[:LOAD], keys.bias)(points)
        of_features = _padded(keys.matrix, FEATURES, width)
        tables = _padded(of_points, len(points), width), of_features[LOAD], of_features[DEMAND]
        return Scorer(*tables, _padded(v[None], 1, width)[0])

    gates, query = decoder.state_gates, decoder.attention_query
    of_state = Affine(
        torch.cat([gates.matrix, query], dim=1),
        torch.cat([gates.bias, query.new_zeros(len(query))]),
    )
    halves = [_padded(half, FEATURES, width) for half in decoder.step_query.chunk(2)]
    return Weights(
        input_gates=_with_bias(decoder.input_gates, FEATURES, 3, width),
        of_state=_with_bias(of_state, width, 4, width),
        step_query=np.concatenate(halves),
        attention=scorer(decoder.attention_keys, decoder.attention_v),
        pointer=scorer(decoder.pointer_keys, decoder.pointer_v),
    )


def _padded(matrix: Tensor, rows: int, columns: int) -> np.ndarray:
    out = aligned((rows, columns))
    out[: matrix.shape[0], : matrix.shape[1]] = matrix.cpu().numpy()
    return out


def _with_bias(layer: Affine, rows: int, parts: int, width: int) -> np.ndarray:
    """[rows + 1, parts * width]: the matrix over its bias, with each part padded to `width`."""
    out = aligned((rows + 1, parts, width))
    matrix, bias = (tensor.unflatten(-1, (parts, -1)).cpu().numpy() for tensor in layer)
    out[: len(matrix), :, : bias.shape[1]], out[-1, :, : bias.shape[1]] = matrix, bias
    return out.reshape(rows + 1, parts * width)
