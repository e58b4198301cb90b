import pytest

from easbench.datasets import JobShop, load_dataset, read_instance


def test_the_bound_of_a_proof_is_the_optimum(solve):
    # Machine 1 has 9 units of work, and cannot start before time 2.
    shop = JobShop(jobs=[[(0, 2), (1, 5)], [(0, 3), (1, 4)]])
    outcome = solve("ortools", shop)
    assert (outcome.objective, outcome.result.bound, outcome.result.optimal) == (11, 11, True)


def test_a_published_optimum_is_reached(solve, public_data):
    assert solve("ortools", read_instance(public_data / "jsplib" / "ft06")).objective == 55


@pytest.mark.slow
def test_the_expected_optima_are_proved(solve, expected_optima):
    instances = load_dataset("jssp10x10", 3).instances
    for instance, optimum in zip(instances, expected_optima("jssp10x10"), strict=False):
        outcome = solve("ortools", instance)
        assert outcome.result.optimal and outcome.objective == outcome.trace[-1] == optimum


@pytest.mark.slow
def test_a_result_is_called_optimal_only_when_it_is_proved(solve):
    instance = load_dataset("jssp20x15", 1).instances[0]
    # A loaded machine may need longer for a first schedule.
    outcomes = (solve("ortools", instance, seconds=seconds) for seconds in (0.5, 2, 8))
    outcome = next(outcome for outcome in outcomes if outcome.objective)
    assert not outcome.result.optimal and 0 < outcome.result.bound < outcome.objective


@pytest.mark.parametrize(
    ("spec", "threads", "level", "subsolvers"),
    [
        ("ortools", 1, 0, "default"),
        ("ortools", 3, 0, "no_lp"),
        ("ortools", 4, 1, "default"),
        ("ortools:lp=true", 1, 1, "default"),
    ],
)
def test_few_workers_go_without_the_linear_relaxation(solve, spec, threads, level, subsolvers):
    result = solve(spec, load_dataset("jssp4x4", 1).instances[0], threads=threads).result
    settings = {"workers": threads, "linearization_level": level, "subsolvers": subsolvers}
    assert result.optimal and settings.items() <= result.details.items()
