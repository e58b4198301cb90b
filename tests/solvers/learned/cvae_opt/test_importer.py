import os

import pytest
import torch

from easbench.datasets import InputError
from easbench.datasets.common.storage import blob_hash
from easbench.solvers import load_solver
from easbench.solvers.learned.cvae_opt.models import CvaeModel
from easbench.solvers.learned.cvae_opt.network import CvaeConfig
from easbench.solvers.learned.model import Checkpoint
from easbench.solvers.learned.weights.checkpoints import load_network
from easbench.solvers.learned.weights.files import published_weights


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_a_checkpoint_gives_its_problem_sizes_and_bound_and_runs_no_code(
    checkpoint, tmp_path, problem
):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    network = load_network(checkpoint(problem, 10, 3, extra=Call())[0])
    assert (network.config, network.bound) == (CvaeConfig(problem, 10, 3), 0.75)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("bound", [None, 0.0, float("nan"), "wide"])
def test_a_checkpoint_with_no_usable_bound_is_refused(checkpoint, bound):
    with pytest.raises(InputError, match=r"tsp\.pt.*Z_bound"):
        load_network(checkpoint("tsp", Z_bound=bound)[0])


def test_a_checkpoint_with_a_misshapen_tensor_is_refused(checkpoint):
    state = checkpoint("tsp")[1] | {"decoder.pointer.W": torch.zeros(1, 3, 3)}
    with pytest.raises(InputError, match=r"tsp\.pt.*pointer_w"):
        load_network(checkpoint("tsp", parameters=state)[0])


def test_the_default_weights_are_downloaded(checkpoint, tmp_path, monkeypatch):
    path, _ = checkpoint("cvrp")
    blobs = {path.name: blob_hash(path.read_bytes())}
    monkeypatch.setattr(CvaeModel, "checkpoints", (Checkpoint("cvae-opt-cvrp100", ".", blobs),))
    monkeypatch.setenv("EASBENCH_MIRROR", tmp_path.as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
    solver = load_solver("cvae-opt")
    assert solver.provenance("cvrp") == "authors"
    assert solver.files("cvrp")["weights"].read_bytes() == path.read_bytes()
    assert solver.network("cvrp").config.width == 12


def test_the_authors_files_have_the_declared_names_and_hashes(authors_data):
    for problem in ("tsp", "cvrp"):
        (file,) = authors_data.glob(f"{problem}_100_*.pt")
        (source,) = published_weights()[f"cvae-opt-{problem}100"].values()
        assert source.location.endswith(f"/models/{file.name}")
        assert source.blob == blob_hash(file.read_bytes())
