import dataclasses
from importlib.resources import files
from itertools import pairwise

import pytest

from easbench.datasets import InputError
from easbench.datasets.library.downloads import DownloadFailed
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.model import find_model
from easbench.solvers.learned.weights.checkpoints import save_network
from easbench.solvers.learned.weights.files import published_weights

from .cases import METHODS, generator, untrained, validation

WITH_TEACHERS = METHODS + [(f"{name}-teacher", problem) for name, problem in METHODS]


def solve(spec, instance, seed=0, **limits):
    return load_solver(spec).solve(instance, Run(Budget(**limits), seed))


def with_weights(network, folder):
    save_network(folder / "mine.safetensors", network, {"stages": []})
    return f"{network.model}:weights={folder / 'mine.safetensors'}"


@pytest.mark.parametrize(("name", "problem"), WITH_TEACHERS)
def test_a_search_reports_each_improvement_and_stops_at_its_budget(name, problem):
    (instance,), incumbents = validation(problem, 50), []
    run = Run(Budget(iterations=12, solutions=20), on_incumbent=incumbents.append)
    result = load_solver(name).solve(instance, run)
    lengths = [instance.objective(solution) for solution in incumbents]
    assert len(lengths) > 1 and all(later < earlier for earlier, later in pairwise(lengths))
    assert (result.solution, result.iterations) == (incumbents[-1], 12)
    assert solve(name, instance, iterations=12, solutions=3).solutions == 3
    late = solve(name, instance, seconds=1e-9)
    assert (late.solution, late.iterations) == (incumbents[0], 0)


@pytest.mark.parametrize(("name", "problem"), WITH_TEACHERS)
def test_the_seed_decides_a_walk_but_neurewriters_which_draws_nothing(name, problem):
    (instance,) = validation(problem, 50)
    first, again, other = (solve(name, instance, seed, iterations=12) for seed in (1, 1, 2))
    assert first.solution == again.solution
    assert (first.solution == other.solution) == name.startswith("neurewriter")


@pytest.mark.parametrize(("name", "problem"), WITH_TEACHERS)
def test_a_walk_is_the_same_at_any_scale(name, problem):
    (instance,) = validation(problem, 20)
    solver, ends = load_solver(name), []
    for scale in (4, 4096):
        scaled = dataclasses.replace(instance, coordinates=scale * instance.coordinates)
        policy = solver.network(problem) if solver.models else None
        walk = (policy or solver).start(scaled, generator())
        for _ in range(8):
            policy.step([walk]) if policy else solver.move(walk)
        ends.append(walk.nodes.tolist())
    assert ends[0] == ends[1]


@pytest.mark.parametrize(
    ("name", "problem", "moves"),
    [("lih", "tsp", 5000), ("2-opt-dl", "tsp", 2000), ("neurewriter", "cvrp", 200)],
)
def test_a_method_names_its_row_and_its_teacher_and_is_marked_reduced(name, problem, moves):
    solver = load_solver(name)
    teacher = load_solver(solver.control)
    assert (
        f",{solver.paper_row},"
        in files("easbench.harness.reports.data").joinpath("quoted.csv").read_text()
    )
    assert (solver.provenance(problem), teacher.provenance(problem)) == ("ours-reduced", "")
    assert solver.default_iterations == moves
    assert solve(solver.control, *validation(problem, 20)).iterations == moves


@pytest.mark.slow
@pytest.mark.parametrize(("name", "problem"), METHODS)
def test_the_bundled_weights_make_most_of_the_teachers_gain(name, problem):
    instances, moves = validation(problem, 100, 2), 40 if name == "neurewriter" else 150

    def total(spec, **limits):
        return sum(one.objective(solve(spec, one, **limits).solution) for one in instances)

    start = total(name, seconds=1e-9)
    teacher, ours = total(f"{name}-teacher", iterations=moves), total(name, iterations=moves)
    assert start - ours > (0.95 if problem == "tsp" else 0.6) * (start - teacher) > 0


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["easbench", "paper"])
@pytest.mark.parametrize(("name", "problem"), METHODS)
def test_a_batch_on_a_gpu_gives_each_instance_what_it_gets_alone_on_a_cpu(
    name, problem, architecture, tmp_path
):
    spec = with_weights(untrained(name, problem, architecture), tmp_path)
    spec += ",carry=true" * (name == "2-opt-dl")
    instances = validation(problem, 12, 3)
    runs = [Run(Budget(iterations=5), seed, "cuda") for seed in range(3)]
    with counted_gpu() as counts:
        together = load_solver(spec).solve_batch(instances, runs)
    alone = [solve(spec, one, seed, iterations=5) for seed, one in enumerate(instances)]
    assert [result.solution for result in together] == [result.solution for result in alone]
    assert counts.kernels > 0 and together[0].details["device"] == "cuda"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lih-teacher:temperature=0", "temperature must be from"),
        ("2-opt-dl-teacher:weights=easbench-tsp100", "no network"),
    ],
)
def test_a_teacher_refuses_options_that_it_cannot_follow(spec, message):
    with pytest.raises(InputError, match=message):
        load_solver(spec)


@pytest.mark.parametrize("name", ["lih", "2-opt-dl"])
def test_a_download_that_is_not_the_authors_file_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "mirror").as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
    for checkpoint in find_model(name, "tsp").checkpoints:
        (source,) = published_weights()[checkpoint.name].values()
        (tmp_path / "mirror" / source.location).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "mirror" / source.location).write_bytes(b"other tensors")
        with pytest.raises(DownloadFailed, match="wrong hash"):
            load_solver(f"{name}:weights={checkpoint.name}").files("tsp")
    assert load_solver(f"{name}:weights={name}-tsp100").provenance("tsp") == "authors"
