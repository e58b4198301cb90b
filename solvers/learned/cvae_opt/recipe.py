"""The authors' training: encode a teacher's solution in one order, and decode it in another."""

import copy
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from ....datasets import InputError, Instance, Solution
from ....datasets.problems.routing.nodes import Routing
from ....datasets.problems.routing.routes import split_routes
from ...base import Budget, Run
from ...routing.plain import plain_rule
from ..training.recipe import Recipe, TrainingBatch
from .fused_engine import FusedSpace
from .network import Cvae
from .search import Evolution
from .vehicles import Vehicles, sequence_length

_GRADIENT_NORM = 2.0
# The bound follows this quantile of the sampled latents' sizes, with this weight on each batch.
_BOUND_QUANTILE, _BOUND_MOMENTUM = 0.99, 0.05
# Visits times nodes times width in one backward pass: about 0.5 GB on a CPU, and 4 GB on a GPU.
_CPU_NUMBERS, _GPU_NUMBERS = 2**25, 2**28
_VALIDATION, _VALIDATION_GENERATIONS = Evolution(population=20), 5


class Autoencode(Recipe):
    """The negative log-likelihood of the solution, plus β times the latent's KL divergence."""

    batch = 128
    scheduled = False
    teachers: ClassVar = {"tsp": "distance-ls:iterations=200", "cvrp": "distance-ls:iterations=200"}

    beta: float = 1e-4

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """[visit]: the tour, or the routes between visits of the depot; padded with zeros."""
        rule = plain_rule(instance)
        visits = np.array(rule.visits(solution), np.int16)
        return np.pad(visits, (0, sequence_length(instance) - len(visits) if rule.has_depot else 0))

    def step(self, network: Cvae, batch: TrainingBatch) -> float:
        """Add the gradient of the batch's summed loss, clipped. Returns the mean loss."""
        if batch.rollouts:
            raise InputError("CVAE-Opt samples no solutions in training; leave out --rollouts")
        instances, config = batch.instances, network.config
        orders = np.stack(
            [random_orders(instances[0], batch.labels, batch.generator) for _ in range(2)]
        )
        noise = batch.generator.standard_normal((len(instances), config.latent), np.float32)
        sequences, noises = (torch.from_numpy(one).to(batch.device) for one in (orders, noise))
        numbers = _CPU_NUMBERS if batch.device == "cpu" else _GPU_NUMBERS
        chunk = max(1, numbers // (orders.shape[2] * instances[0].size * config.width))
        losses, latents = [], []
        for first in range(0, len(instances), chunk):
            rows = slice(first, first + chunk)
            vehicles = Vehicles(instances[rows], 1, batch.device)
            loss, latent = self.loss(network, vehicles, sequences[:, rows], noises[rows])
            loss.backward()
            losses.append(loss.detach())
            latents.append(latent.detach())
        torch.nn.utils.clip_grad_norm_(network.parameters(), _GRADIENT_NORM)
        bound = torch.cat(latents).abs().quantile(_BOUND_QUANTILE)
        network.bound.lerp_(bound, _BOUND_MOMENTUM if network.bound else 1.0)
        return torch.stack(losses).sum().item() / len(instances)

    def loss(
        self, network: Cvae, vehicles: Vehicles, sequences: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The summed loss of `sequences` [order, batch, visit], and the sampled latents."""
        mean, log_variance = network.encode(vehicles, sequences[0])
        latents = mean + noise * (log_variance / 2).exp()
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum() / 2
        likelihood = network.log_probabilities(vehicles, latents, sequences[1]).sum()
        return self.beta * divergence - likelihood, latents

    def validate(self, network: Cvae, instances: Sequence[Routing], device: str) -> float:
        """The mean cost after a short search, which runs on the CPU."""
        on_cpu, costs = copy.deepcopy(network).cpu(), []
        for instance in instances:
            run = Run(Budget(iterations=_VALIDATION_GENERATIONS))
            result = _VALIDATION.search(FusedSpace(instance, on_cpu), run, np.random.default_rng(0))
            costs.append(instance.objective(result.solution))
        return float(np.mean(costs))


def random_orders(
    instance: Routing, labels: Sequence[np.ndarray], generator: np.random.Generator
) -> np.ndarray:
    """int64 [label, visit]: each tour from a random city, or its routes shuffled and reversed."""
    if not plain_rule(instance).has_depot:
        tours = [np.roll(tour, generator.integers(len(tour))) for tour in labels]
        return np.array(tours, np.int64)
    solutions = [split_routes(label) for label in labels]
    # The encoder reads the padding too, so pad to the authors' length unless a solution is longer.
    visits = max(3 * (instance.size - 1) // 2, instance.size + max(map(len, solutions)))
    sequences = []
    for routes in solutions:
        order, turns = generator.permutation(len(routes)), generator.choice([1, -1], len(routes))
        nodes = [node for at in order for node in (0, *routes[at][:: turns[at]])]
        sequences.append(nodes + [0] * (visits - len(nodes)))
    return np.array(sequences, np.int64)
