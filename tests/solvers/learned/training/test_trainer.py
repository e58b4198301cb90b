import shutil
from pathlib import Path

import pytest
import torch

from easbench.datasets import InputError
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer, _rate_scale
from easbench.solvers.learned.weights.checkpoints import load_network
from easbench.solvers.learned.weights.files import describe, store_settings


def trainer(path, dataset="tsp12", **settings):
    return Trainer(
        TrainSettings(dataset, path, **{"width": 32, "layers": 1, "batch": 8} | settings),
        "cpu",
        print,
    )


def test_a_resumed_run_ends_with_the_weights_of_an_undisturbed_one(tmp_path):
    trainer(tmp_path / "whole", steps=6).train(None)
    broken = trainer(tmp_path / "broken", steps=6, minutes=1e-9)

    def interrupt(_):
        if broken.progress.step == 3:
            raise KeyboardInterrupt

    broken.tell = interrupt
    with pytest.raises(KeyboardInterrupt):
        broken.train(None)
    resumed = trainer(tmp_path / "broken", steps=6)
    assert resumed.progress.step == 3
    resumed.train(None)
    whole, again = (load_network(tmp_path / name).state_dict() for name in ("whole", "broken"))
    assert all(torch.equal(whole[key], again[key]) for key in whole)
    with pytest.raises(InputError, match="another batch"):
        trainer(tmp_path / "broken", batch=4)


def test_further_training_keeps_the_tuned_search_settings(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    trainer(first, steps=1).train(None)
    store_settings(first, "eas-emb", {"lr": 0.02})
    trainer(first, steps=2).train(None)
    trainer(second, steps=1, start_from=str(first)).train(None)
    assert describe(first)["settings"] == describe(second)["settings"] == {"eas-emb": {"lr": 0.02}}


def test_a_finished_training_is_saved_again_at_another_temperature(tmp_path):
    path = tmp_path / "w.safetensors"

    def saved(temperature):
        trainer(path, "jssp3x3", steps=2, temperature=temperature).train(None)
        return load_network(path).state_dict()

    plain = saved(1)
    store_settings(path, "eas-emb", {"lr": 0.02})
    for temperature in 4, 2, 1:
        scaled = plain | {"output.weight": plain["output.weight"] / temperature}
        torch.testing.assert_close(saved(temperature), scaled, rtol=0, atol=0)
        (stage,) = describe(path)["card"]["stages"]
        assert (f"--temperature {temperature}" in stage["command"]) == (temperature != 1)
    assert describe(path)["settings"] == {"eas-emb": {"lr": 0.02}}


def test_training_does_not_overwrite_a_file_that_is_not_its_own(tmp_path):
    (tmp_path / "precious").write_text("data")
    with pytest.raises(InputError, match="exists already"):
        trainer(tmp_path / "precious")


@pytest.mark.parametrize("content", [b"", b"text", b"PK\x03\x04 cut short"])
def test_damaged_labels_are_named_and_left_alone(tmp_path, content):
    labels = tmp_path / "w.labels.npz"
    labels.write_bytes(content)
    with pytest.raises(InputError, match=r"w\.labels\.npz: unreadable labels"):
        trainer(tmp_path / "w", recipe="imitate", steps=1).train(None)
    assert labels.read_bytes() == content


def test_a_training_interrupted_in_format_1_goes_on_with_the_network_that_it_began(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    path = tmp_path / "paper.safetensors"
    began = load_network(path)
    resumed = trainer(
        path, "tsp8", architecture="paper", recipe="pomo", width=8, batch=None, steps=4
    )
    assert resumed.progress.step == 2 and torch.equal(resumed.network.key.weight, began.key.weight)
    assert resumed.batch == 2
    resumed.train(None)
    ended = load_network(path)
    assert ended.config == began.config and not torch.equal(ended.key.weight, began.key.weight)
    assert [step for _, step, _ in describe(path)["card"]["stages"][0]["validation_curve"]] == [
        2,
        4,
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"recipe": "reinforse"}, "unknown recipe 'reinforse'"),
        ({"recipe": "reinforce:lead=2"}, "unknown option 'lead'; it takes leader"),
        ({"recipe": "reinforce:leader=many"}, "must be a number above 0"),
        ({"teacher": "insertion"}, "no teacher"),
        ({"recipe": "imitate", "warm_up_on": "tsp6"}, "labels of one size"),
        ({"recipe": "imitate", "mix_in": "tsp6"}, "leave out --mix-in"),
        ({"mix_in": "tsp6,cvrp6"}, "--mix-in tsp6,cvrp6 is another problem"),
        ({"mix_in": "tsp6,"}, "cannot train on ''"),
        ({"start_from": "easbench-cvrp100"}, "these weights are for cvrp"),
        ({"temperature": 2}, "POMO takes no temperature"),
        ({"temperature": 0}, "--temperature must be above 0"),
        ({"width": 12}, "multiple of 8"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_their_cause(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        trainer(tmp_path / "w.safetensors", **settings)


def test_sizes_that_are_mixed_in_take_turns_at_their_share_of_the_steps(tmp_path):
    mixed = trainer(tmp_path / "w.safetensors", mix_in="tsp5, tsp7", mix_in_share=0.25, steps=12)
    sizes, step = [], mixed.recipe.step

    def recorded(network, batch):
        sizes.append(batch.instances[0].size)
        return step(network, batch)

    mixed.recipe.step = recorded
    mixed.train(None)
    assert sizes[3::4] == [5, 7, 5]
    assert sizes.count(sizes[0]) == 9


def test_the_learning_rate_grows_with_the_fourth_root_of_a_gpus_batch():
    assert [_rate_scale(factor) for factor in (0.5, 1, 16)] == [1, 1, 2]
