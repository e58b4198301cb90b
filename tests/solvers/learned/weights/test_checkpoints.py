import json
import os
import pickle
import types

import pytest
import safetensors.torch
import torch

from easbench.datasets import InputError
from easbench.solvers.learned.weights.checkpoints import load_network


def test_a_hostile_or_foreign_file_is_refused_and_runs_no_code(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    torch.save({"model_state_dict": Hostile()}, tmp_path / "a.pt")
    (tmp_path / "b.pt").write_bytes(pickle.dumps(Hostile()))
    torch.save({"fc.weight": torch.zeros(1)}, tmp_path / "c.pt")
    torch.save({"encoder.layers.0.Wq.weight": torch.zeros(1)}, tmp_path / "d.pt")
    (tmp_path / "e.safetensors").write_bytes(b"\x09\0\0\0\0\0\0\0{cut")
    for path in sorted(tmp_path.iterdir()):
        with pytest.raises(InputError, match=path.name):
            load_network(path)
    assert not (tmp_path / "ran").exists()


def test_weights_of_a_newer_format_are_refused(tmp_path):
    metadata = {"easbench": json.dumps({"format": 99})}
    safetensors.torch.save_file({"weight": torch.zeros(1)}, tmp_path / "w", metadata)
    with pytest.raises(InputError, match="upgrade easbench"):
        load_network(tmp_path / "w")


def l2d_state(seed):
    """A state dict with the names of the L2D authors' code."""
    generator = torch.Generator().manual_seed(seed)
    shapes = {"actor.linears.0.weight": (3, 8), "actor.linears.0.bias": (3,)}
    shapes["actor.linears.1.weight"] = (1, 3)
    for layer, inputs in enumerate((2, 4)):
        mlp = f"feature_extract.mlps.{layer}"
        shapes |= {f"{mlp}.linears.0.weight": (4, inputs), f"{mlp}.linears.1.weight": (4, 4)}
        for norm in (f"{mlp}.batch_norms.0", f"feature_extract.batch_norms.{layer}"):
            shapes |= {f"{norm}.weight": (4,), f"{norm}.bias": (4,)}
    return {name: torch.randn(shape, generator=generator) for name, shape in shapes.items()}


def prefixed(prefix, state):
    return {prefix + name: tensor for name, tensor in state.items()}


WRAPPERS = {
    "plain": lambda state: state,
    "data parallel": lambda state: prefixed("module.", state),
    "kool": lambda state: {"model": state, "baseline": {"model": torch.nn.Linear(1, 1)}},
    "lightning": lambda state: {
        "state_dict": prefixed("baseline.policy.", l2d_state(1)) | prefixed("model.net.", state),
        "hyper_parameters": {"env": types.SimpleNamespace(size=10)},
    },
}


@pytest.mark.parametrize("zipped", [True, False])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_known_network_is_found_inside_a_trainers_checkpoint(tmp_path, wrapper, zipped):
    state, path = l2d_state(0), tmp_path / "epoch.ckpt"
    torch.save(WRAPPERS[wrapper](state), path, _use_new_zipfile_serialization=zipped)
    assert torch.equal(load_network(path).actor.weight, state["actor.linears.0.weight"])


def test_a_checkpoint_of_two_known_networks_is_refused_rather_than_guessed_at(tmp_path):
    both = prefixed("teacher.", l2d_state(0)) | prefixed("student.", l2d_state(1))
    torch.save({"state_dict": both}, tmp_path / "two.ckpt")
    with pytest.raises(InputError, match=r"several networks \(teacher, student\)"):
        load_network(tmp_path / "two.ckpt")


@pytest.mark.parametrize(
    ("key", "names", "network"),
    [
        ("state_dict", ["policy.encoder.init_embedding.init_embed.weight"], "rl4co"),
        ("model", ["project_fixed_context.weight"], "Kool et al.'s attention model"),
        (
            "model_state_dict",
            ["encoder.layers.0.Wq.weight", "decoder.embedding_first_node.weight"],
            "LEHD",
        ),
        ("state_dict", ["gnn.first.weight"], "gnn.first.weight"),
    ],
)
def test_a_network_that_we_do_not_run_is_named(tmp_path, key, names, network):
    torch.save({key: dict.fromkeys(names, torch.zeros(1))}, tmp_path / "other.pt")
    with pytest.raises(InputError, match=network):
        load_network(tmp_path / "other.pt")


def test_weights_that_are_not_finite_are_refused(tmp_path):
    torch.save(l2d_state(0) | {"actor.linears.0.bias": torch.zeros(3) / 0}, tmp_path / "nan.pt")
    with pytest.raises(InputError, match="not finite"):
        load_network(tmp_path / "nan.pt")
