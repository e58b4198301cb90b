from importlib.metadata import version

import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Unsupported


@pytest.mark.parametrize(
    ("spec", "dataset", "wheel"),
    [
        ("lkh:trials=1", "tsp10", "LKHpy"),
        ("concorde", "tsp10", "ml4co-kit"),
        ("hgs:patience=1", "cvrp20", "hygese"),
        ("pyvrp:patience=1", "cvrp20", "pyvrp"),
        ("ortools", "jssp2x2", "ortools"),
    ],
)
def test_a_result_names_the_wheel_and_its_version(solve, monkeypatch, spec, dataset, wheel):
    monkeypatch.setenv("PATH", "")
    details = solve(spec, load_dataset(dataset, 1).instances[0]).result.details
    assert details["build"] == f"{wheel} {version(wheel)}"


@pytest.mark.parametrize(
    ("spec", "dataset"),
    [
        ("lkh", "rf-vrptw9-val"),
        ("hgs", "rf-ovrp9-val"),
        ("concorde", "cvrp9"),
        ("pyvrp", "tsp9"),
        ("command:template=true {instance} {solution}", "rf-vrpl9-val"),
    ],
)
def test_an_instance_of_another_problem_is_refused(solve, spec, dataset):
    with pytest.raises(Unsupported, match="does not solve"):
        solve(spec, load_dataset(dataset, 1)[0], seconds=1)
