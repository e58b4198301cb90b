"""Decoding in plain torch, on any device: by the network, or by the control's rule."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ....datasets.problems.routing.nodes import Routing
from ...routing.plain import unit_points
from .network import Cvae
from .vehicles import Vehicles, sequence_length

# The size of a step's largest tensor. It fits a CPU's cache, or takes 512 MB on a GPU.
_CPU_NUMBERS, _GPU_NUMBERS = 2**19, 2**27
# Asking whether all vehicles have finished makes the host wait for a GPU.
_STEPS_PER_CHECK = 8
# One call of the control decodes this many vectors times nodes squared, in tens of milliseconds.
_OFFSET_WORK = 10**7
# The largest offset, as a share of the mean distance to a nearest neighbour.
_OFFSET_BOUND = 0.5


class TorchSpace:
    """The network's latent space for one instance."""

    def __init__(self, instance: Routing, network: Cvae, device: str) -> None:
        self.instance, self.device = instance, device
        self.dimensions, self.bound = network.config.latent, network.bound.item()
        numbers = _CPU_NUMBERS if device == "cpu" else _GPU_NUMBERS
        self.chunk = max(1, numbers // (instance.size * network.config.width))
        self.decoder = network.decoder()

    @torch.no_grad()
    def decode(self, latents: np.ndarray) -> np.ndarray:
        """Nodes [vector, visit]: each move is to the allowed node with the largest logit."""
        vectors = torch.from_numpy(latents.astype(np.float32)).to(self.device)
        queries = self.decoder.latent_query(vectors)
        state = torch.zeros_like(queries)

        def logits(vehicles: Vehicles) -> Tensor:
            nonlocal state
            scores, state = self.decoder.step(vehicles, queries, state)
            return scores

        return _construct(self.instance, len(latents), logits, self.device)


class OffsetSpace:
    """No network: a vector has an offset for each node, which is added to the distance to it."""

    def __init__(self, instance: Routing) -> None:
        self.instance, self.dimensions = instance, instance.size
        self.chunk = max(1, _OFFSET_WORK // instance.size**2)
        points = torch.from_numpy(unit_points(instance).astype(np.float32))
        self.distances = (points[:, None] - points).norm(dim=2)
        self.bound = _OFFSET_BOUND * self.distances.kthvalue(2, dim=1).values.mean().item()

    def decode(self, latents: np.ndarray) -> np.ndarray:
        """Nodes [vector, visit]: each move is to the nearest allowed node, offsets included."""
        offsets = torch.from_numpy(latents.astype(np.float32))
        # A vehicle goes back only when no customer fits.
        offsets[:, 0] = 1e6

        def logits(vehicles: Vehicles) -> Tensor:
            return -(self.distances[vehicles.current[:, 0]] + offsets)

        return _construct(self.instance, len(latents), logits, "cpu")


def _construct(
    instance: Routing, count: int, logits: Callable[[Vehicles], Tensor], device: str
) -> np.ndarray:
    vehicles = Vehicles([instance], count, device)
    sequences = vehicles.nodes.new_zeros(count, sequence_length(instance))
    # The last move is always back to node 0.
    for step in range(1, sequences.shape[1] - 1):
        if step >= instance.size and step % _STEPS_PER_CHECK == 0 and vehicles.visited.all():
            break
        allowed_logits = logits(vehicles).masked_fill(~vehicles.allowed(), -torch.inf)
        vehicles.move(allowed_logits.argmax(1, keepdim=True))
        sequences[:, step : step + 1] = vehicles.current
    return sequences.cpu().numpy()
