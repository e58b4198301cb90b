import csv

import numpy as np
import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.learned.gpu.mock import counted_gpu


@pytest.mark.slow
def test_offline_it_says_how_to_supply_the_weights_and_the_suite_goes_on(cli, tmp_path):
    suite = '[[part]]\ndatasets = ["tsp10"]\nsolvers = ["cvae-opt", "nearest-neighbour"]\n'
    (tmp_path / "suite.toml").write_text(suite)
    run = "run", "suite.toml", "--limit", 1, "--jobs", 1, "--out", "out"
    done = cli(*run, env={"EASBENCH_CACHE": str(tmp_path / "cache")})
    said = " ".join((done.stdout + done.stderr).split())
    assert "tsp_100_model_63108.pt" in said and "weights=" in said
    assert str(tmp_path / "cache" / "weights" / "cvae-opt-tsp100.pt") in said
    rows = csv.DictReader(cli("export", "out").stdout.splitlines())
    assert sorted(row["status"] for row in rows) == ["feasible", "unsupported"]


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_a_gpu_finds_what_the_fused_engine_finds_and_is_seldom_waited_for(
    checkpoint, small, problem
):
    solver = load_solver(f"cvae-opt:weights={checkpoint(problem)[0]},population=6")
    (instance,), budget = small(problem), Budget(iterations=2)
    with counted_gpu():
        solver.network(problem, "cuda")
    with counted_gpu() as counts:
        on_gpu = solver.solve(instance, Run(budget, device="cuda"))
    on_cpu = solver.solve(instance, Run(budget))
    assert (on_gpu.details["engine"], on_cpu.details["engine"]) == ("torch", "fused")
    assert on_gpu.solution == on_cpu.solution and on_gpu.solutions == 12
    assert counts.kernels > 500 and counts.syncs < 20


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_the_control_beats_nearest_neighbour_and_gains_from_generations(small, problem):
    def mean_cost(spec, generations):
        solver, run = load_solver(spec), Run(Budget(iterations=generations))
        answers = [(one, solver.solve(one, run)) for one in small(problem, 4)]
        return np.mean([one.objective(getattr(it, "solution", it)) for one, it in answers])

    short, long = (mean_cost("distance-de:population=20", count) for count in (1, 15))
    assert long < short < mean_cost("nearest-neighbour", 1)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_a_short_search_reaches_the_level_of_the_authors_program(authors_data, problem):
    with (authors_data / "search_authors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["dataset"] == f"{problem}100"]
    theirs = np.mean([float(row["objective"]) for row in rows if row["population"] == "20"])
    (weights,) = authors_data.glob(f"{problem}_100_*.pt")
    solver = load_solver(f"cvae-opt:weights={weights},population=20,iterations=8")
    instances = load_dataset(f"{problem}100", 4).instances
    ours = np.mean([one.objective(solver.solve(one, Run()).solution) for one in instances])
    assert ours == pytest.approx(theirs, rel=0.025)


def test_options_and_weights_that_cannot_work_are_refused(checkpoint, small):
    for option in ("population=3", "mutation=-1", "crossover=1.5"):
        with pytest.raises(InputError, match=option.partition("=")[0]):
            load_solver(f"cvae-opt:{option}")
    with pytest.raises(Unsupported, match="for TSP"):
        load_solver(f"cvae-opt:weights={checkpoint('tsp')[0]}").solve(small("cvrp")[0], Run())
