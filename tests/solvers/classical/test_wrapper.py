from importlib.metadata import version

import pytest

from easbench.datasets import load_dataset
from easbench.solvers.spec import parse_spec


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


def test_a_change_to_an_adapters_model_or_scaling_makes_a_new_run():
    files = {path.name for path in parse_spec("ortools").build().sources() if path.is_file()}
    assert {"or_tools.py", "cp_sat.py", "guided_local_search.py", "common.py"} <= files
