import pytest

from easbench.solvers.learned.training.optimisers import make_optimisers, rate_factor


def test_the_rate_warms_up_holds_and_falls_to_zero():
    points = [(0, 0), (9, 0), (100, 0.3), (200, 0.65), (300, 1)]
    assert [rate_factor(*point) for point in points] == pytest.approx([0.05, 0.5, 1, 0.5, 0])


@pytest.mark.parametrize("name", ["adam", "muon"])
def test_every_parameter_has_exactly_one_optimiser(untrained, name):
    network = untrained("cvrp", width=32)
    held = [p for one in make_optimisers(network, name) for p in one.param_groups[0]["params"]]
    assert sorted(map(id, held)) == sorted(map(id, network.parameters()))
