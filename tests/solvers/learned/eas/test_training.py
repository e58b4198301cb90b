import json

import pytest
import safetensors.torch
import torch

from easbench.datasets import InputError
from easbench.solvers import Run
from easbench.solvers.learned.checkpoints import load_network
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer
from easbench.solvers.learned.weights import bundled_weights, describe
from easbench.solvers.spec import parse_spec


def trainer(path, dataset="tsp12", **settings):
    return Trainer(
        TrainSettings(dataset, path, **{"width": 32, "layers": 1, "batch": 8} | settings),
        "cpu",
        print,
    )


def teach(instances):
    solver = parse_spec(
        {"tsp": "insertion", "cvrp": "clarke-wright", "jssp": "mwkr"}[instances[0].problem]
    ).build()
    return [solver.solve(instance, Run()) for instance in instances]


@pytest.mark.parametrize(
    ("dataset", "settings"),
    [
        ("tsp15", {"recipe": "pomo", "learning_rate": 2e-3}),
        ("cvrp20", {"recipe": "reinforce", "warm_up_on": "cvrp10", "rollouts": 16}),
        ("tsp15", {"recipe": "imitate", "labels": 100}),
        ("cvrp20", {"recipe": "imitate", "labels": 100}),
        ("jssp6x6", {"recipe": "imitate", "labels": 100}),
        ("jssp6x6", {"recipe": "self-imitate", "rollouts": 16}),
    ],
)
def test_every_recipe_improves_an_untrained_policy(tmp_path, dataset, settings):
    training = trainer(
        tmp_path / "w.safetensors", dataset, steps=50, architecture="paper", **settings
    )
    before = training.validate()
    training.train(teach)
    assert (
        describe(tmp_path / "w.safetensors")["card"]["stages"][0]["validation_curve"][-1][2]
        < 0.93 * before
    )


def test_a_resumed_run_ends_with_the_weights_of_an_undisturbed_one(tmp_path):
    trainer(tmp_path / "whole", steps=6).train(teach)
    broken = trainer(tmp_path / "broken", steps=6, minutes=1e-9)

    def interrupt(_):
        if broken.progress.step == 3:
            raise KeyboardInterrupt

    broken.tell = interrupt
    with pytest.raises(KeyboardInterrupt):
        broken.train(teach)
    resumed = trainer(tmp_path / "broken", steps=6)
    assert resumed.progress.step == 3
    resumed.train(teach)
    whole, again = (load_network(tmp_path / name).state_dict() for name in ("whole", "broken"))
    assert all(torch.equal(whole[key], again[key]) for key in whole)
    with pytest.raises(InputError, match="another batch"):
        trainer(tmp_path / "broken", batch=4)


def test_training_does_not_overwrite_a_file_that_is_not_its_own(tmp_path):
    (tmp_path / "precious").write_text("data")
    with pytest.raises(InputError, match="exists already"):
        trainer(tmp_path / "precious")


def test_train_then_tune_then_run_from_the_command_line(cli, tmp_path):
    cli(
        "train",
        "tsp10",
        "--output",
        "w.safetensors",
        "--steps",
        2,
        "--recipe",
        "imitate",
        "--teacher",
        "insertion",
        "--labels",
        4,
        "--layers",
        1,
    )
    tune = (
        "tune",
        "eas-tab:weights=w.safetensors,sigma=0,alpha=0,symmetries=1",
        "--dataset",
        "tsp20",
    )
    best = cli(
        *tune, "--param", "alpha=0.9:1", "--trials", 1, "--limit", 1, "--iterations", 1, "--save"
    ).stdout
    alpha = describe(tmp_path / "w.safetensors")["settings"]["eas-tab"]["alpha"]
    assert f"alpha={alpha:g}" in best
    assert (
        parse_spec(f"eas-tab:weights={tmp_path}/w.safetensors").build().settings("tsp")["alpha"]
        == alpha
    )


def test_weights_of_a_newer_format_are_refused(tmp_path):
    safetensors.torch.save_file({}, tmp_path / "w", {"easbench": json.dumps({"format": 99})})
    with pytest.raises(InputError, match="upgrade easbench"):
        load_network(tmp_path / "w")


def test_bundled_weights_are_small_and_carry_their_card_and_settings():
    assert len(bundled_weights()) == 3
    for path in bundled_weights().values():
        description = describe(path)
        assert path.stat().st_size < 6e6
        assert description["card"]["stages"][0]["command"].startswith("easbench train")
        assert {"active-search", "eas-emb", "eas-lay", "eas-tab"} <= description["settings"].keys()
