"""The light policy as the solvers, `train` and `tune` use it."""

import tracemalloc

import numpy as np
import pytest

from easbench.datasets import InputError, JobShop, load_dataset
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.learned.eas.decomposition import shop as windows
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer
from easbench.solvers.learned.weights.files import describe

pytestmark = pytest.mark.slow

LIGHT = "weights=easbench-jssp-light"
SEARCHES = ("active-search", "eas-emb", "eas-lay", "eas-tab")
ON_WINDOWS = ("eas-decompose", "rule-decompose")


def solve(spec, instance, seed=0, start=None, **budget):
    solver = load_solver(spec)
    solver.prepare(instance, "cpu")
    return solver.solve(instance, Run(Budget(**budget), seed, start=start))


def mean_cost(spec, dataset, count, **budget):
    shops = load_dataset(dataset, count)
    return np.mean([one.objective(solve(spec, one, **budget).solution) for one in shops])


def test_it_is_well_ahead_of_l2d_and_of_a_rule():
    specs = f"sampling:{LIGHT}", "sampling", "fdd-mwkr"
    light, l2d = (mean_cost(spec, "jssp15x10-val", 4, solutions=64) for spec in specs[:2])
    shops = load_dataset("jssp15x10-val", 4)
    rule = np.mean([one.objective(solve(specs[2], one)) for one in shops])
    assert light < 0.99 * l2d and light < 0.92 * rule


@pytest.mark.parametrize("name", SEARCHES)
def test_every_search_lowers_the_mean_cost_of_its_samples(name):
    (shop,) = load_dataset("jssp15x10-val", 1)
    curve = solve(f"{name}:{LIGHT}", shop, iterations=150).curves["mean_cost"]
    assert np.mean(curve[-5:]) < 0.99 * np.mean(curve[:5])


@pytest.mark.parametrize(
    "spec", [*(f"{name}:{LIGHT}" for name in ("greedy", *SEARCHES)), *ON_WINDOWS]
)
def test_every_edge_case_gets_a_feasible_schedule_that_the_seed_decides(spec):
    for shop in JobShop.edge_cases(np.random.default_rng(0)):
        first, again = (solve(spec, shop, iterations=3).solution for _ in range(2))
        assert shop.check(first) == again


def test_a_batch_and_copies_change_nothing_but_the_number_of_samples():
    shops = [*load_dataset("jssp6x4-val", 1), *load_dataset("jssp4x6-val", 1)]
    solver = load_solver(f"eas-tab:{LIGHT},copies=2,rollouts=3")
    runs = [Run(Budget(iterations=4)) for _ in shops]
    for shop, run, result in zip(shops, runs, solver.solve_batch(shops, runs), strict=True):
        alone = solver.solve(shop, run)
        assert (result.curves, result.solutions) == (alone.curves, 48)


@pytest.mark.parametrize("spec", [f"eas-tab:{LIGHT},rollouts=1", "eas-decompose"])
def test_the_largest_shop_takes_linear_memory(spec):
    generator = np.random.default_rng(0)
    shop = JobShop(jobs=generator.integers(0, 100, (1000, 100, 2)).tolist())
    solve(spec, load_dataset("jssp3x3-val", 1)[0], iterations=2)
    tracemalloc.start()
    solution = solve(spec, shop, iterations=2).solution
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        peak < 200e6
        and shop.objective(solution) < 1.05 * np.bincount(shop.machines, shop.durations).max()
    )


def test_windows_beat_their_control_which_beats_its_start():
    learned, control = (
        mean_cost(spec, "jssp20x10-staged-val", 3, iterations=500) for spec in ON_WINDOWS
    )
    assert (
        learned
        < control
        < 0.97 * mean_cost("rule-decompose", "jssp20x10-staged-val", 3, iterations=1)
    )


def test_windows_count_their_work_and_never_lose_their_start():
    (shop,) = load_dataset("jssp10x10-val", 1)
    start = solve("tabu", shop, iterations=20_000).solution
    result = solve(
        "eas-decompose:size=20,rollouts=3,steps=2,temperature=50", shop, 0, start, iterations=25
    )
    assert (result.iterations, result.solutions) == (25, 150)
    assert shop.objective(result.solution) == shop.objective(start)


def test_preparing_runs_the_kernel_so_that_it_is_not_compiled_on_the_clock(monkeypatch):
    calls = []
    monkeypatch.setattr(windows, "improve", lambda *arguments: calls.append(arguments))
    load_solver("eas-decompose:size=77").prepare(load_dataset("jssp3x3", 1)[0], "cpu")
    assert calls


def test_windows_grow_with_a_wide_shop_unless_their_size_is_given():
    (shop,) = load_dataset("jssp30x40-val", 1)
    specs = "eas-decompose", "eas-decompose:size=40"
    assert [solve(spec, shop, iterations=1).details["size"] for spec in specs] == [150, 40]


def test_windows_stop_at_the_lower_bound():
    (shop,) = load_dataset("jssp30x3-val", 1)
    result = solve("eas-decompose", shop, iterations=10**5)
    assert result.optimal and result.bound == shop.objective(result.solution)
    assert result.iterations < 1000


@pytest.mark.parametrize(
    "option", ["adapt=emb", "sigma=2", "engine=torch", "weights=easbench-jssp10x10"]
)
def test_windows_refuse_what_they_cannot_do(option):
    with pytest.raises(Unsupported, match=r"leave out|for the model l2d"):
        solve(f"eas-decompose:{option}", load_dataset("jssp3x3-val", 1)[0], iterations=1)


def test_it_has_its_own_block_control_and_citations_and_stays_on_the_cpu():
    light, l2d, parts = map(load_solver, (f"eas-emb:{LIGHT}", "eas-emb", "eas-decompose"))
    assert [one.group("jssp") for one in (light, l2d, parts)] == [
        "Light policy",
        "L2D",
        "Light policy",
    ]
    assert [one.device_used("cuda") for one in (light, l2d)] == ["cpu", "cuda"]
    assert [paper.year for paper in light._declared("papers", "jssp")] == [2022]
    controls = [parts._declared("control", problem) for problem in ("jssp", "tsp")]
    assert controls == ["rule-decompose", "distance-decompose"]


def test_training_learns_from_scratch(tmp_path):
    settings = TrainSettings("jssp8x6-staged", tmp_path / "w.safetensors", "light", steps=40)
    trainer = Trainer(settings, "cpu", print)
    before = mean_of_greedy(trainer)
    trainer.train(None)
    assert mean_of_greedy(trainer) < 0.92 * before


def mean_of_greedy(trainer):
    trainer._save_weights()
    return mean_cost(f"greedy:weights={trainer.settings.output}", "jssp15x10-val", 4)


@pytest.mark.parametrize("given", [{"width": 48}, {"layers": 2}])
def test_training_refuses_another_form(tmp_path, given):
    with pytest.raises(InputError, match=f"--{next(iter(given))}"):
        Trainer(TrainSettings("jssp-x", tmp_path / "w.safetensors", "light", **given), "cpu", print)


def test_train_and_tune_from_the_command_line(cli, tmp_path):
    cli("train", "jssp-x", "--model", "light", "--output", "w.safetensors", "--steps", "2")
    flags = "--dataset", "jssp8x8-staged", "--limit", "2", "--iterations", "30", "--trials", "3"
    spec = "eas-decompose:weights=w.safetensors,size=16,temperature=1000"
    cli("tune", spec, *flags, "--param", "temperature=0.01:0.3", "--save")
    assert describe(tmp_path / "w.safetensors")["settings"]["eas-decompose"]["temperature"] <= 0.3
