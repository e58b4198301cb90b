import re
import tracemalloc

import numpy as np
import pytest

from easbench.datasets import TSP, InputError, load_dataset
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.learned.heatmap import widths

CASES = [("dpdp", "tsp"), ("dpdp", "cvrp"), ("gcn-bs", "tsp")]


def cost(spec, instance):
    return instance.objective(load_solver(spec).solve(instance, Run()).solution)


@pytest.mark.parametrize(("name", "problem"), CASES)
def test_the_bundled_network_beats_its_control(name, problem):
    instances, solver = load_dataset(f"{problem}100-val", 6).instances, load_solver(name)
    learned, control = (
        np.mean([cost(f"{spec}:beam=200", instance) for instance in instances])
        for spec in (name, solver.control)
    )
    assert learned < 0.96 * control
    assert solver.provenance(problem) == "ours-reduced"
    assert load_solver(solver.control).provenance(problem) == ""


@pytest.mark.parametrize(("name", "problem"), CASES)
def test_under_a_time_limit_each_better_pass_is_reported(random_instance, name, problem):
    instance, reported = random_instance(problem, 60), []
    run = Run(Budget(seconds=1e5), on_incumbent=reported.append)
    result = load_solver(f"{name}:beam=512").solve(instance, run)
    costs = [instance.objective(solution) for solution in reported]
    assert len(costs) > 1 and costs == sorted(set(costs), reverse=True)
    assert costs[-1] == min(cost(f"{name}:beam={beam}", instance) for beam in (1, 8, 64, 512))
    assert (result.solution, result.iterations, result.details["beam"]) == (reported[-1], 4, 512)


def test_a_time_limit_alone_widens_the_beam_until_nothing_is_dropped(random_instance):
    result = load_solver("distance-bs").solve(random_instance("tsp", 8), Run(Budget(seconds=1e5)))
    assert 7 * 6 * 5 * 4 * 3 * 2 < result.details["beam"] < 50_000


def test_a_pass_that_was_cut_short_does_not_claim_its_beam(random_instance):
    instance = random_instance("cvrp", 30)
    result = load_solver("distance-dpdp").solve(instance, Run(Budget(1e-9, iterations=1)))
    assert result.details["beam"] == 1
    assert instance.objective(result.solution) == cost("distance-dpdp:beam=1", instance)


def test_the_seed_changes_nothing(random_instance):
    instance, solver = random_instance("cvrp", 30), load_solver("dpdp:beam=20")
    assert solver.solve(instance, Run(seed=1)) == solver.solve(instance, Run(seed=2))


def test_the_units_of_the_coordinates_change_nothing(random_instance):
    points = random_instance("tsp", 50).coordinates
    first, second = (
        load_solver("dpdp:beam=20").solve(TSP(coordinates=moved), Run()).solution
        for moved in (points * 1e-3, points * 4000 - 700)
    )
    assert first == second


@pytest.mark.parametrize(
    ("spec", "option"),
    [
        ("dpdp:beam=10", "offset=-8"),
        ("dpdp:beam=10", "threshold=1"),
        ("gcn-bs:beam=300", "select=likeliest"),
    ],
)
def test_each_option_reaches_the_search(random_instance, spec, option):
    instances = [random_instance("tsp", 60, seed) for seed in range(4)]
    assert any(cost(f"{spec},{option}", one) != cost(spec, one) for one in instances)


def test_dead_ends_are_recorded(random_instance):
    result = load_solver("distance-dpdp:threshold=1").solve(random_instance("tsp", 5), Run())
    assert result.details["dead_ends"] == 5


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("dpdp:beam=0", "beam must be 1 or more"),
        ("dpdp:threshold=2", "threshold must be from 0 to 1"),
        ("distance-dpdp:offset=1", "no network; leave out offset"),
        ("distance-bs:weights=easbench-heatmap-tsp100", "no network; leave out weights"),
    ],
)
def test_a_senseless_option_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_solver(spec)


@pytest.mark.parametrize(("name", "problem"), [("distance-dpdp", "cvrp"), ("distance-bs", "tsp")])
def test_a_beam_too_large_is_refused_with_one_that_does_fit(
    random_instance, monkeypatch, name, problem
):
    free, instance = 4_000_000, random_instance(problem, 70)
    monkeypatch.setattr(widths, "free_memory", lambda: free)
    with pytest.raises(Unsupported, match="a beam of 50,000 on 70 nodes needs") as refusal:
        load_solver(f"{name}:beam=50000").prepare(instance, "cpu")
    solver = load_solver(f"{name}:{re.search(r'beam=[0-9]+', str(refusal.value))[0]}")
    solver.prepare(instance, "cpu")
    # This counts the bytes that are asked for, which do not depend on the machine.
    tracemalloc.start()
    solver.solve(instance, Run())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.7 * free < peak < free


def test_a_vast_beam_is_no_trouble_on_an_instance_too_small_to_fill_it(random_instance):
    instance = random_instance("tsp", 6)
    assert cost("dpdp:beam=1e12", instance) == cost("distance-bs:beam=1e12", instance)


def test_the_controls_need_no_coordinates_and_the_networks_do():
    instance = TSP(matrix=[[0, 1, 5, 2], [1, 0, 3, 9], [5, 3, 0, 4], [2, 9, 4, 0]])
    load_solver("distance-dpdp").prepare(instance, "cpu")
    assert cost("distance-dpdp", instance) == 10
    with pytest.raises(Unsupported, match="needs coordinates"):
        load_solver("dpdp").prepare(instance, "cpu")
