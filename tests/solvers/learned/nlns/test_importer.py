import csv
import shutil

import pytest
import torch

from easbench.datasets import InputError
from easbench.datasets.common.storage import blob_hash
from easbench.solvers import load_solver
from easbench.solvers.learned.model import Checkpoint
from easbench.solvers.learned.nlns.models import NlnsModel
from easbench.solvers.learned.nlns.network import Decisions
from easbench.solvers.learned.weights.files import published_weights


def write_operator(path, rule="P", degree=0.1, width=6):
    """A checkpoint in the authors' layout, with random weights, which it returns."""
    generator = torch.Generator().manual_seed(sum(path.name.encode()))
    shapes = {"pointer.v": (1, 1, width), "pointer.encoder_attn.v": (1, 1, width)}
    shapes["pointer.encoder_attn.W"] = (1, width, 2 * width)
    inputs = {"pointer.fc1": 2 * width, "pointer.fc2": width}
    for name in ("all_embed", "origin_embed"):
        inputs |= {f"{name}.embed": 4, f"{name}.embed_2": width}
    for name, count in inputs.items():
        shapes |= {f"{name}.weight": (width, count), f"{name}.bias": (width,)}
    state = {name: torch.randn(shape, generator=generator) / 2 for name, shape in shapes.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save({"parameters": state, "destroy_operation": rule, "p_destruction": degree}, path)
    return state


def papers_logits(state, rows, origin):
    def linear(name, x):
        return x @ state[f"{name}.weight"].T + state[f"{name}.bias"]

    def embed(name, x):
        return linear(f"{name}.embed_2", linear(f"{name}.embed", x).relu())

    h, o = embed("all_embed", rows), embed("origin_embed", rows[origin])
    pairs = torch.cat([h, o.expand_as(h)], dim=1) @ state["pointer.encoder_attn.W"][0].T
    context = (pairs.tanh() @ state["pointer.encoder_attn.v"][0, 0]).softmax(0) @ h
    u = linear("pointer.fc2", linear("pointer.fc1", torch.cat([o, context])).relu()).relu()
    return (h + u).tanh() @ state["pointer.v"][0, 0]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))


def test_a_folder_gives_each_operator_its_rule_degree_and_network(tmp_path):
    states = [write_operator(tmp_path / "set" / "a.pt", "T", 0.3)]
    states.append(write_operator(tmp_path / "set" / "b.pt", "P", 0.15))
    (tmp_path / "set" / "notes.txt").write_text("not an operator")
    solver = load_solver(f"nlns:weights={tmp_path / 'set'}")
    network = solver.network("cvrp")
    assert network.config.operators == (("tour", 0.3), ("point", 0.15))
    assert solver.provenance("cvrp") == "imported"

    # Three rows of zeros, which the network is given as one that counts three times.
    rows = torch.cat([torch.rand(5, 4), torch.zeros(3, 4)])
    each, copies = torch.arange(6), torch.tensor([1.0, 1, 1, 1, 1, 3])
    decisions = Decisions(rows, torch.tensor([2]), 0 * each, each, copies)
    for at, state in enumerate(states):
        expected = papers_logits(state, rows, 2)[:6]
        torch.testing.assert_close(network.repairer(at)(decisions), expected)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"rule": "R"}, r"set/b\.pt.*destroy_operation of P or T"),
        ({"degree": 1.5}, r"set/b\.pt.*p_destruction from 0 to 1"),
        ({"width": 8}, "set: its operators differ in width"),
    ],
)
def test_a_folder_with_an_unfit_operator_is_refused_with_the_cause(tmp_path, second, cause):
    write_operator(tmp_path / "set" / "a.pt")
    write_operator(tmp_path / "set" / "b.pt", **second)
    with pytest.raises(InputError, match=cause):
        load_solver(f"nlns:weights={tmp_path / 'set'}").files("cvrp")


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.pt"):
        load_solver(f"nlns:weights={tmp_path}").files("cvrp")


def test_a_named_set_is_downloaded_whole_and_each_file_is_checked(tmp_path, monkeypatch):
    files = [tmp_path / "mirror" / "a" / "b" / "c" / name for name in ("p.pt", "t.pt")]
    for file in files:
        write_operator(file, file.stem.upper())
    declared = Checkpoint("set", "a/b/c", {one.name: blob_hash(one.read_bytes()) for one in files})
    monkeypatch.setattr(NlnsModel, "checkpoints", (declared,))
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "mirror").as_uri())
    solver = load_solver("nlns:weights=set")
    write_operator(files[1], "T", 0.2)
    with pytest.raises(InputError, match=r"t\.pt: the download has the wrong hash"):
        solver.files("cvrp")
    write_operator(files[1], "T")
    assert solver.network("cvrp").config.operators == (("point", 0.1), ("tour", 0.1))
    assert load_solver(f"nlns:weights={files[0].parent}").provenance("cvrp") == "authors"


def test_the_declared_downloads_are_the_authors_files(authors_data, tmp_path, monkeypatch):
    with (authors_data / "nlns_downloads.csv").open() as file:
        listed = {
            ("{repository}/{commit}/{path}".format(**row), row["git_blob_sha1"])
            for row in csv.DictReader(file)
        }
    sets = [published_weights()[one.name].values() for one in NlnsModel.checkpoints]
    assert {source for sources in sets for source in sources} == listed

    root = next(one.root for one in NlnsModel.checkpoints if one.name == "nlns-xe1")
    shutil.copytree(authors_data / "nlns" / "XE_1", tmp_path / "mirror" / root)
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "mirror").as_uri())
    operators = load_solver("nlns:weights=nlns-xe1").network("cvrp").config.operators
    assert sorted(operators) == [("point", 0.1), ("point", 0.15), ("tour", 0.1), ("tour", 0.15)]
