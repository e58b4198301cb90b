import csv
import sys

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, JobShop, load_dataset, read_instance
from easbench.harness import run
from easbench.solvers import Budget, Result, Run
from easbench.solvers.classical.common import with_integer_distances
from easbench.solvers.spec import parse_spec


def solve(spec, instance, **budget):
    solver = parse_spec(spec).build()
    if command := solver.missing():
        pytest.skip(f"not installed: {command}")
    solver.prepare(instance, "cpu")
    answer = solver.solve(instance, Run(Budget(**budget)))
    result = answer if isinstance(answer, Result) else Result(answer)
    return instance.objective(result.solution), result


@pytest.mark.parametrize(("spec", "dataset"), [("concorde", "tsp100"), ("ortools", "jssp10x10")])
def test_exact_solvers_prove_the_expected_optima(public_data, spec, dataset):
    with (public_data / "expected" / "optima.csv").open() as file:
        optima = [
            float(row["objective"]) for row in csv.DictReader(file) if row["dataset"] == dataset
        ]
    for instance, optimum in zip(load_dataset(dataset, 3).instances, optima, strict=False):
        objective, result = solve(spec, instance)
        assert result.optimal and objective == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize(
    ("spec", "file", "optimum"),
    [
        ("concorde", "tsplib/berlin52.tsp", 7542),
        ("concorde", "tsplib/ulysses16.tsp", 6859),
        ("concorde", "tsplib/att48.tsp", 10628),
        ("concorde", "tsplib/gr17.tsp", 2085),
        ("lkh:trials=100", "tsplib/bays29.tsp", 2020),
        ("lkh:trials=500", "cvrplib/E-n13-k4.vrp", 247),
        ("hgs:patience=500", "cvrplib/E-n13-k4.vrp", 247),
        ("hgs:patience=500", "cvrplib/A-n32-k5.vrp", 784),
        ("ortools", "jsplib/ft06", 55),
    ],
)
def test_published_optima_are_reached(public_data, spec, file, optimum):
    assert solve(spec, read_instance(public_data / file))[0] == optimum


def test_cp_sat_calls_a_result_optimal_only_when_it_is_proved():
    objective, result = solve("ortools", load_dataset("jssp30x20", 1).instances[0], seconds=2)
    assert not result.optimal and 0 < result.bound < objective


def test_lkh_keeps_its_best_tour_when_time_runs_out(tmp_path):
    solve("lkh:trials=1", load_dataset("tsp5", 1).instances[0])
    rows = run(
        datasets=["tsp200", "cvrp100"],
        solvers="lkh:trials=100000000",
        limit=1,
        time_limit=1.5,
        out=tmp_path,
    )
    assert rows.status.tolist() == ["feasible", "feasible"]


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
def test_integer_distances_keep_their_proportions_at_any_scale(scale):
    instance = TSP(coordinates=np.random.default_rng(0).random((9, 2)) * scale)
    integral, unit = with_integer_distances(instance, 10**6)
    assert integral.distances().max() <= 10**6
    assert np.abs(integral.distances() * unit - instance.distances()).max() <= 0.51 * unit


def test_the_simple_baselines_on_cases_worked_by_hand():
    line = TSP(coordinates=[[0, 0], [1, 0], [-2, 0], [5, 0]])
    assert solve("nearest-neighbour", line)[1].solution == [0, 1, 2, 3]
    angles = np.random.default_rng(0).permutation(12) * np.pi / 6
    circle = TSP(coordinates=np.stack([np.cos(angles), np.sin(angles)], 1))
    assert solve("insertion", circle)[0] == pytest.approx(24 * np.sin(np.pi / 12))
    pairs = CVRP(
        coordinates=[[0, 0], [9, 0], [-9, 0], [10, 0], [-10, 0]],
        demands=[0, 1, 1, 1, 1],
        capacity=2,
    )
    assert solve("clarke-wright", pairs)[0] == 40
    shop = JobShop(jobs=[[(0, 1)], [(0, 2), (1, 9)], [(0, 3), (1, 1), (2, 1)]])
    firsts = {
        rule: [job[0] for job in solve(rule, shop)[1].solution].index(0)
        for rule in ("spt", "mwkr", "mopnr", "fdd-mwkr")
    }
    assert firsts == {"spt": 0, "mwkr": 1, "mopnr": 2, "fdd-mwkr": 1}


def test_an_external_program_runs_from_a_suite_file_with_no_shell(tmp_path):
    (tmp_path / "my solver.py").write_text(
        "import sys, time\n"
        "assert sys.argv[3] == '$(touch x);7' and 'DIMENSION : 4' in open(sys.argv[1]).read()\n"
        "open(sys.argv[2], 'w').write('1 3 2 4')\n"
        "time.sleep(60)\n"
    )
    (tmp_path / "suite.toml").write_text(
        f"""datasets = ["tsp4"]
        limit = 1
        seeds = [7]
        time_limit = 1.5
        [[solvers]]
        name = "command"
        template = "{sys.executable} 'my solver.py' {{instance}} {{solution}} '$(touch x);{{seed}}'"
        """
    )
    (row,) = run(tmp_path / "suite.toml", out=tmp_path / "out").itertuples()
    assert row.objective == load_dataset("tsp4", 1).instances[0].objective([0, 2, 1, 3])
    assert "last incumbent is kept" in row.message
