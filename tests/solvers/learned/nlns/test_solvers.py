import csv

import numpy as np
import pytest

from easbench.datasets import CVRP, InputError, load_dataset
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.learned.nlns import search
from easbench.solvers.learned.nlns.neighbourhood import Neighbourhood
from easbench.solvers.learned.nlns.operators import authors_operators

SEARCHES = ["nlns", "nlns:search=annealed,copies=10", "greedy-lns"]


def mean_cost(spec, instances, iterations):
    solver, budget = load_solver(spec), Budget(iterations=iterations)
    return np.mean([one.objective(solver.solve(one, Run(budget)).solution) for one in instances])


@pytest.mark.slow
@pytest.mark.parametrize("spec", SEARCHES)
def test_a_search_spends_its_budget_exactly_and_reports_each_better_solution(small, spec):
    (instance,), seen = small("cvrp"), []
    result = load_solver(spec).solve(
        instance, Run(Budget(None, 999, 777), on_incumbent=seen.append)
    )
    costs = [instance.objective(solution) for solution in seen]
    assert (result.iterations, result.solutions) == (777, 777)
    assert np.diff(costs).max() < 1e-9 and costs[-1] < 0.7 * costs[0]
    assert instance.objective(result.solution) == pytest.approx(costs[-1])


@pytest.mark.slow
@pytest.mark.parametrize("spec", SEARCHES)
def test_the_seed_decides_the_result_however_often_the_clock_is_read(small, spec, monkeypatch):
    def solve(seed):
        run = Run(Budget(iterations=60), seed)
        return load_solver(spec).solve(small("cvrp")[0], run).solution

    first = solve(0)
    monkeypatch.setattr(search, "_NODES_PER_CALL", 63)
    assert solve(0) == first != solve(1)


@pytest.mark.slow
@pytest.mark.parametrize("spec", SEARCHES)
def test_a_time_limit_alone_ends_a_search(small, spec):
    (instance,), run = small("cvrp"), Run(Budget(seconds=0.05))
    instance.check(load_solver(spec).solve(instance, run).solution)
    assert run.remaining() == 0


@pytest.mark.slow
@pytest.mark.parametrize("spec", SEARCHES)
def test_a_search_does_not_depend_on_the_unit_of_length(small, spec):
    (unit,) = small("cvrp")
    scaled = CVRP(coordinates=unit.coordinates * 1000, demands=unit.demands, capacity=unit.capacity)
    solver, solutions = load_solver(spec), []
    for instance in (unit, scaled):
        neighbourhood, run = solver.neighbourhood(instance), Run(Budget(iterations=100))
        assert neighbourhood.cost_unit == pytest.approx(1 if instance is unit else 1000)
        solutions.append(search.batch_search(neighbourhood, run, np.random.default_rng(0)).solution)
    assert unit.objective(solutions[0]) == pytest.approx(unit.objective(solutions[1]))


@pytest.mark.slow
def test_annealing_resets_most_copies_and_takes_worse_moves_only_when_hot(monkeypatch):
    """The copies' costs are scripted: each iteration's best is 0.05 worse than the last's."""
    (instance,), accepted = load_dataset("cvrp20-val", 1).instances, []

    def repair_all(neighbourhood, state, generator, solutions, costs):
        count = len(accepted)
        accepted.append(solutions[0, 0, 0] == count)
        if count % 200:
            assert (solutions[:8] == solutions[0]).all() and (solutions[8:, 0, 0] == -count).all()
        state.take(10)
        solutions[:, 0, 0], solutions[0, 0, 0] = -count - 1, count + 1
        costs[:] = 0.05 * count + np.arange(10)

    monkeypatch.setattr(search, "_repair_all", repair_all)
    neighbourhood = Neighbourhood(instance, authors_operators(20), None)
    run = Run(Budget(iterations=10_000))
    search.annealed_search(neighbourhood, run, np.random.default_rng(0), 10)
    rounds = np.reshape(accepted, (5, 200))
    assert rounds[:, 1].all() and rounds[:, 2:20].mean() > 0.9 and rounds[:, -20:].mean() < 0.05


@pytest.mark.parametrize(
    ("dataset", "budget", "expected"),
    [
        ("xe1-val", Budget(), "annealed"),
        ("xe1-val", Budget(seconds=180), "annealed"),
        ("xe1-val", Budget(seconds=180, iterations=10_000), "batch"),
        ("xe1-val", Budget(seconds=2), "batch"),
        ("xe1-val", Budget(seconds=60), "annealed"),
        ("xe17-val", Budget(seconds=60), "batch"),
        ("xe17-val", Budget(), "annealed"),
        ("cvrp100-val", Budget(), "batch"),
    ],
)
def test_auto_anneals_on_rounded_instances_if_the_budget_allows(dataset, budget, expected):
    (instance,) = load_dataset(dataset, 1).instances
    assert load_solver("nlns").search_used(instance, budget) == expected
    assert load_solver("nlns:search=batch").search_used(instance, budget) == "batch"


@pytest.mark.slow
def test_the_bundled_operators_beat_their_control():
    instances = load_dataset("cvrp100-val", 12).instances
    assert mean_cost("nlns", instances, 300) < 0.99 * mean_cost("greedy-lns", instances, 300)
    assert load_solver("nlns").provenance("cvrp") == "ours-reduced"


@pytest.mark.slow
def test_the_batch_search_reaches_the_level_of_the_authors_program(authors_data):
    with (authors_data / "nlns_search.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["batch_size"] == "32"]
    theirs = np.mean([float(row["objective"]) for row in rows if row["iterations"] == "300"])
    spec = f"nlns:weights={authors_data / 'nlns' / 'altr_C_100'}"
    assert mean_cost(spec, load_dataset("cvrp100", 32).instances, 300) == pytest.approx(
        theirs, 0.006
    )


def test_options_and_weights_that_cannot_work_are_refused(small):
    with pytest.raises(InputError, match="search=annealed"):
        load_solver("nlns:copies=5")
    with pytest.raises(InputError, match="no network"):
        load_solver("greedy-lns:weights=nlns-cvrp100")
    with pytest.raises(Unsupported, match="for the model pomo"):
        load_solver("nlns:weights=easbench-cvrp100").solve(small("cvrp")[0], Run())
