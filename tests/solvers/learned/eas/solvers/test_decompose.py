import dataclasses
from pathlib import Path

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.decomposition.routing.tour import Tour
from easbench.solvers.routing.savings import savings_among_neighbours as construct

EXAMPLE = Path(__file__).parents[5] / "docs" / "examples" / "policy.py"
SMALL = "size=30,steps=3,rollouts=16"


def solve(spec, instance, parts, **run):
    return load_solver(spec).solve(instance, Run(Budget(iterations=parts), **run))


def cost(spec, instance, parts, **run):
    return instance.objective(solve(spec, instance, parts, **run).solution)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["tsp200-x-val", "cvrp200-x-val"])
@pytest.mark.parametrize("adapt", ["tab", "emb", "lay", "none"])
def test_every_method_betters_the_start_and_the_control(dataset, adapt):
    (instance,) = load_dataset(dataset, 1).instances
    control = cost(f"distance-decompose:{SMALL}", instance, 40)
    learned = cost(f"eas-decompose:{SMALL},adapt={adapt}", instance, 40)
    assert learned < control < instance.objective(construct(instance))


@pytest.mark.parametrize("adapt", ["tab", "emb"])
def test_adapting_changes_the_search_from_its_second_step_on(adapt):
    (instance,) = load_dataset("cvrp200-x-val", 1).instances
    for steps, is_same in (1, True), (6, False):
        spec = f"eas-decompose:size=30,rollouts=16,alpha=1,guidance=2,steps={steps},adapt="
        assert (cost(spec + adapt, instance, 9) == cost(spec + "none", instance, 9)) == is_same


@pytest.mark.parametrize("dataset", ["tsp300-x-val", "cvrp300-x-val"])
def test_threads_change_no_result_and_the_budget_counts_parts(dataset):
    (instance,) = load_dataset(dataset, 1).instances
    one, three = (solve(f"eas-decompose:{SMALL}", instance, 11, threads=n) for n in (1, 3))
    assert instance.check(one.solution) == instance.check(three.solution)
    assert (one.iterations, one.solutions) == (11, 11 * 3 * 16)


def test_however_hot_the_search_it_returns_the_best_that_it_had():
    (instance,), reported = load_dataset("cvrp100-x-val", 1).instances, []
    # The control draws samples that are far worse than the start.
    spec = f"distance-decompose:{SMALL},temperature=1000,guidance=1,sharpness=1"
    found = cost(spec, instance, 5, on_incumbent=reported.append)
    assert found <= min(map(instance.objective, reported))


def test_it_takes_an_instance_that_is_too_large_for_the_whole_policy():
    (instance,), solver = load_dataset("cvrp6000-x-val", 1).instances, load_solver("eas-decompose")
    solver.prepare(instance, "cpu")
    assert cost(f"eas-decompose:{SMALL}", instance, 16) < instance.objective(construct(instance))


@pytest.mark.slow
def test_a_users_policy_gets_parts_of_100_nodes():
    (instance,) = load_dataset("tsp250-val", 1).instances
    result = solve(f"eas-decompose:policy={EXAMPLE},steps=2,rollouts=32", instance, 6)
    assert result.details["size"] == 100
    assert instance.objective(result.solution) < instance.objective(construct(instance))


def test_a_part_grows_for_long_routes_unless_its_size_is_given():
    (instance,) = load_dataset("cvrp1000-q200-val", 1).instances
    grown, given = (
        solve(f"eas-decompose:steps=1,rollouts=1{size}", instance, 1).details["size"]
        for size in ("", ",size=70")
    )
    assert grown == round(3 * 200 / instance.demands[1:].mean()) and given == 70


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("eas-decompose:adapt=none,sigma=3", "sigma has no effect with adapt=none"),
        ("eas-decompose:adapt=none,lr=0.1", "lr has no effect with adapt=none"),
        ("eas-decompose:copies=2", "leave out copies"),
        ("eas-decompose:size=3", "size"),
        ("distance-decompose:adapt=emb", "tab"),
    ],
)
def test_an_option_that_cannot_work_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_solver(spec)


@pytest.mark.parametrize("dataset", ["tsp60-val", "cvrp60-val"])
def test_the_largest_coordinates_that_an_instance_may_have_are_searched_like_any_others(dataset):
    (instance,) = load_dataset(dataset, 1).instances
    vast = dataclasses.replace(instance, coordinates=(instance.coordinates - 0.5) * 1.9e15)
    assert cost(f"eas-decompose:{SMALL}", vast, 20) < vast.objective(construct(vast))


def test_the_temperature_falls_with_the_square_of_the_budget_that_is_left(monkeypatch):
    (instance,), temperatures, cut = load_dataset("tsp40-val", 1).instances, [], Tour.improve
    monkeypatch.setattr(
        Tour, "improve", lambda *given: temperatures.append(given[1]) or cut(*given)
    )
    solve(f"eas-decompose:{SMALL},temperature=16", instance, 4)
    assert temperatures == [16, 9, 4, 1]
