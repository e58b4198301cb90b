"""Supervised training: the network learns which edges a teacher's solutions use."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ....datasets import Instance, Solution
from ....datasets.problems.routing.nodes import Routing
from ...routing.plain import plain_rule
from ..training.recipe import Recipe, TrainingBatch
from .dpdp import StateBeam
from .models import DPDP_THRESHOLD, default_offset
from .networks.network import HeatNetwork, Nodes, nodes_of
from .search import search

_VALIDATION_BEAM = 100


class Supervised(Recipe):
    """The network's own loss on the teacher's edges, under random symmetries."""

    learning_rate = 1e-2
    optimiser = "muon"
    teachers: ClassVar = {"tsp": "distance-ls:iterations=40", "cvrp": "distance-ls:iterations=30"}

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """[node, 2]: the nodes before and after each. The depot has one visit's neighbours."""
        rule = plain_rule(instance)
        # As a cycle, without the last return to the depot.
        visits = rule.visits(solution)[: -1 if rule.has_depot else None]
        adjacent = np.zeros((instance.size, 2), np.int16)
        adjacent[visits] = np.column_stack([np.roll(visits, 1), np.roll(visits, -1)])
        return adjacent

    def step(self, network: HeatNetwork, batch: TrainingBatch) -> float:
        """Add the gradient of the loss, and return the loss: no solution is built."""
        # The dense network reads absolute coordinates, which must stay in the unit square.
        any_angle = network.config.architecture == "sparse"
        rotated = [_rotated(nodes_of(one), any_angle, batch.generator) for one in batch.instances]
        return network.add_gradient(rotated, used_edges(np.stack(batch.labels)))

    def validate(self, network: HeatNetwork, instances: Sequence[Routing], device: str) -> float:
        """The mean cost of DPDP with a beam of 100."""
        offset = default_offset("dpdp", network.config.problem, network.config.architecture)
        costs = []
        for instance in instances:
            heat = network.heat(instance, offset)
            found = search(StateBeam(instance, heat, _VALIDATION_BEAM, DPDP_THRESHOLD))
            costs.append(instance.objective(plain_rule(instance).solution(found.visits)))
        return float(np.mean(costs))


def used_edges(labels: np.ndarray) -> np.ndarray:
    """From labels [instance, node, 2] to their edges, bool [instance, node, node], both ways."""
    count, size, _ = labels.shape
    used = np.zeros((count, size, size), bool)
    np.put_along_axis(used, labels, True, axis=2)
    return used | used.transpose(0, 2, 1)


def _rotated(nodes: Nodes, any_angle: bool, generator: np.random.Generator) -> Nodes:
    """Reflected or not, and rotated about the square's centre by any angle or by right angles."""
    angle = np.pi / 2 * (generator.uniform(0, 4) if any_angle else generator.integers(4))
    cos, sin, mirror = np.cos(angle), np.sin(angle), 2 * generator.integers(2) - 1
    matrix = np.array([[cos, sin], [-mirror * sin, mirror * cos]])
    return nodes._replace(points=(nodes.points - 0.5) @ matrix + 0.5)
