import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers.learned.eas.pomo.networks.distance_policy import DistancePolicy
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay


def test_the_control_moves_by_a_power_of_distance():
    (instance,) = load_dataset("tsp3-val", 1).instances
    sampler = DistancePolicy("tsp", 2.0).bind([instance], Binding("fused"))
    points = sampler.batch.points[0]
    weights = (np.sqrt(3) * np.linalg.norm(points[1:] - points[0], axis=1) + 0.1) ** -2
    rolled = sampler.rollout(Adaptation(), replay(sampler, np.array([[[0, 1, 2]]])))
    assert rolled.probabilities[0, 0, 1] == pytest.approx(weights[0] / weights.sum(), rel=1e-3)
