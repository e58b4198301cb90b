import shutil

import pytest

from easbench.datasets import TSP, InputError
from easbench.solvers import Run, Unsupported, load_solver
from easbench.solvers.learned.solver import random_generator
from easbench.solvers.learned.weights.files import bundled_weights, store_settings


def test_an_option_overrides_the_weights_own_setting_which_overrides_the_default(tmp_path):
    path = tmp_path / "mine.safetensors"
    shutil.copy(bundled_weights()["easbench-tsp100"], path)
    store_settings(path, "eas-tab", {"alpha": 0.25, "sigma": 77.0})
    settings = load_solver(f"eas-tab:weights={path},sigma=3").settings("tsp")
    assert (settings["alpha"], settings["sigma"], settings["weights"]) == (0.25, 3, "mine")


def test_a_hybrid_takes_what_it_does_not_set_from_the_method_that_it_adapts():
    hybrid, alone = (load_solver(spec).settings("cvrp") for spec in ("eas-ls:adapt=lay", "eas-lay"))
    assert hybrid["lr"] == alone["lr"] != load_solver("eas-emb").settings("cvrp")["lr"]


def test_weights_of_another_problem_and_instances_with_no_plane_are_unsupported(small):
    with pytest.raises(Unsupported, match="for CVRP"):
        load_solver("greedy:weights=easbench-cvrp100").prepare(small("tsp")[0], "cpu")
    with pytest.raises(Unsupported, match="coordinates"):
        load_solver("greedy").prepare(TSP(matrix=[[0, 1], [1, 0]]), "cpu")


def test_a_control_has_no_weights():
    assert load_solver("distance-ls").files("tsp") == {}
    with pytest.raises(InputError, match="no network"):
        load_solver("distance-ls:weights=easbench-tsp100")


def test_random_draws_follow_the_seed_and_the_instance(small):
    first, second = small("tsp", 2)
    cases = [(first, 0), (first, 0), (first, 1), (second, 0)]
    draws = [random_generator(instance, Run(seed=seed)).random() for instance, seed in cases]
    assert draws[0] == draws[1] and len(set(draws)) == 3
