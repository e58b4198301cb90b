import numpy as np
import pytest

from easbench.datasets import CVRP, read_instance
from easbench.datasets.formats.routing.tsplib import tsplib_text
from easbench.solvers import Unsupported


def test_the_search_is_the_one_that_its_authors_run_on_a_file(solve, random_cvrp, tmp_path):
    import pyvrp.stop

    instance = random_cvrp(60, side=1000, rounded=True)
    (tmp_path / "instance.vrp").write_text(tsplib_text(instance))
    data = pyvrp.read(tmp_path / "instance.vrp", "round")
    theirs = pyvrp.solve(data, pyvrp.stop.MaxIterations(100), seed=3)
    ours = solve("pyvrp", instance, seed=3, iterations=100)
    assert (ours.objective, ours.result.iterations) == (theirs.cost(), 100)
    assert ours.objective != solve("pyvrp", instance, seed=4, iterations=100).objective


def test_on_scaled_distances_the_price_of_excess_load_starts_lower(solve, random_cvrp):
    instance = random_cvrp(60)
    ours, theirs = (solve(spec, instance, iterations=200) for spec in ("pyvrp", "pyvrp:penalty=0"))
    assert ours.trace[0] != theirs.trace[0] or ours.objective != theirs.objective


def test_a_published_optimum_is_reached(solve, public_data):
    instance = read_instance(public_data / "cvrplib" / "E-n13-k4.vrp")
    assert solve("pyvrp", instance, iterations=500).objective == 247


def test_it_may_use_more_vehicles_than_it_needs(solve, cheaper_with_three_vehicles):
    assert solve("pyvrp", cheaper_with_three_vehicles, iterations=50).objective == 301


def test_incumbents_improve_until_the_wall_clock_stops_it(solve, random_cvrp):
    outcome = solve("pyvrp", random_cvrp(200), seconds=600, expire_after=3)
    assert len(outcome.trace) == 3 and all(np.diff(outcome.trace) < 0)
    assert outcome.objective == outcome.trace[-1]


def test_patience_stops_it_only_when_there_is_no_budget(solve, cheaper_with_three_vehicles):
    def iterations(**budget):
        return solve("pyvrp:patience=20", cheaper_with_three_vehicles, **budget).result.iterations

    assert 20 <= iterations() < 100 and iterations(iterations=200) == 200


def test_a_long_trip_is_not_avoided_by_overloading_a_vehicle(solve):
    points = [[0, 0], [1, 0], [1, 0.01], [1, 0.02]]
    instance = CVRP(coordinates=points, demands=[0, 1, 1, 1], capacity=2)
    assert solve("pyvrp", instance, iterations=10).objective == pytest.approx(4.01, abs=1e-3)


def test_loads_that_would_overflow_are_unsupported(solve, random_cvrp):
    with pytest.raises(Unsupported, match="64 bits"):
        solve("pyvrp", random_cvrp(9, load_unit=10**13), iterations=1)
