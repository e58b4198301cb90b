import json
import os
import pickle

import pytest
import safetensors.torch
import torch

from easbench.datasets import InputError
from easbench.solvers.learned.checkpoints import load_network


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
    safetensors.torch.save_file({}, tmp_path / "w", {"easbench": json.dumps({"format": 99})})
    with pytest.raises(InputError, match="upgrade easbench"):
        load_network(tmp_path / "w")
