import dataclasses

import numpy as np
import pytest

from easbench.datasets.library import downloads
from easbench.solvers.learned.eas.pomo.batch import batch_of, symmetric_views
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.weights.checkpoints import load_network


def test_the_eight_symmetries_differ_and_keep_every_distance():
    (views,) = symmetric_views(np.random.default_rng(0).random((1, 5, 2)), 8)
    distances = np.linalg.norm(views[:, None] - views[:, :, None], axis=3)
    assert len(np.unique(views.round(9), axis=0)) == 8
    assert np.allclose(distances, distances[0]) and 0 <= views.min() <= views.max() <= 1


def test_other_coordinates_are_scaled_into_the_unit_square_in_proportion(small):
    points = np.array([[100.0, 50], [500, 50], [100, 250]])
    batch = batch_of([dataclasses.replace(small("tsp")[0], coordinates=points)])
    assert batch.points[0].tolist() == [[0, 0], [1, 0], [0, 0.5]]
    assert batch.cost_units[0] == pytest.approx(400)


@pytest.mark.parametrize(("name", "side"), [("pomo-xe1", 1000), ("pomo-cvrp100", 600)])
def test_the_papers_xe_weights_see_coordinates_divided_by_1000(
    public_data, small, tmp_path, monkeypatch, name, side
):
    # The real files cannot be had offline, so another of their layout takes their hash.
    content = (public_data / "checkpoints/untrained-original-cvrp.pt").read_bytes()
    remote = downloads.RemoteFile("nowhere", downloads.blob_hash(content))
    monkeypatch.setitem(downloads._sources(), f"weights/{name}.pt", remote)
    (copy := tmp_path / "renamed.pt").write_bytes(content)
    points = np.linspace([0, 0], [600, 300], 21)
    instance = dataclasses.replace(small("cvrp")[0], coordinates=points)
    sampler = load_network(copy).bind([instance], Binding("fused"))
    assert sampler.batch.points[0] == pytest.approx(points / side)
    assert sampler.batch.cost_units[0] == pytest.approx(side)


@pytest.mark.parametrize(("problem", "first"), [("tsp", 0), ("cvrp", 1)])
def test_each_symmetry_starts_once_from_every_city_or_customer(
    untrained, small, generators, problem, first
):
    sampler = untrained(problem).bind(small(problem), Binding("fused", symmetries=3))
    plan = sampler.plan(sampler.default_rollouts, generators())
    starts = plan.actions[:, :, plan.forced_moves - 1]
    assert starts.tolist() == [list(range(first, first + 20))] * 3
