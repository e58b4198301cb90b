import hashlib
import re
import shutil

import pytest

from easbench.datasets import InputError
from easbench.datasets.common.storage import blob_hash
from easbench.datasets.library.downloads import DownloadFailed
from easbench.solvers import load_solver
from easbench.solvers.learned.model import Checkpoint, all_models
from easbench.solvers.learned.weights.files import (
    bundled_weights,
    describe,
    find_weights,
    published_weights,
    store_settings,
)


@pytest.mark.slow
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
        load_solver(f"eas-tab:weights={tmp_path}/w.safetensors").settings("tsp")["alpha"] == alpha
    )


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("easbench-tsp100", "553694d7"),
        ("easbench-cvrp100", "7abb650a"),
        ("easbench-jssp10x10", "736c53cc"),
    ],
)
def test_a_released_name_keeps_its_weights(name, digest):
    assert hashlib.sha256(bundled_weights()[name].read_bytes()).hexdigest().startswith(digest)


def test_bundled_weights_are_small_and_carry_their_card_and_settings():
    assert {"easbench-tsp100", "easbench-cvrp100", "easbench-jssp10x10"} <= bundled_weights().keys()
    for path in bundled_weights().values():
        description = describe(path)
        assert path.stat().st_size < 6e6
        assert description["card"]["stages"][0]["command"].startswith("easbench train")
        if description["policy"] in ("pomo", "l2d"):
            tuned = description["settings"].keys()
            assert {"active-search", "eas-emb", "eas-lay", "eas-tab"} <= tuned


def test_every_name_means_one_set_of_weights_and_every_default_is_such_a_name():
    declared = [one.name for model in all_models().values() for one in model.checkpoints]
    assert len(set(declared)) == len(declared)
    assert not bundled_weights().keys() & published_weights().keys()
    for model in all_models().values():
        assert set(model.default_weights.values()) <= {*bundled_weights(), *published_weights()}
    for source in (source for files in published_weights().values() for source in files.values()):
        assert re.fullmatch(r"[^/]+/[^/]+/[0-9a-f]{40}/.+", source.location)
        assert re.fullmatch(r"[0-9a-f]{40}", source.blob)


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A file that POMO declares as `theirs`, in a folder that serves as the mirror."""
    file = tmp_path / "mirror" / "owner" / "repository" / "commit" / "epoch-9.pt"
    file.parent.mkdir(parents=True)
    file.write_bytes(b"their tensors")
    declared = Checkpoint(
        "theirs", "owner/repository/commit", {file.name: blob_hash(b"their tensors")}
    )
    monkeypatch.setattr(type(all_models()["pomo"]), "checkpoints", (declared,))
    monkeypatch.setenv("EASBENCH_MIRROR", (tmp_path / "mirror").as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
    return file


def test_a_models_checkpoint_is_downloaded_once_under_its_name(published):
    path = find_weights("theirs")
    assert (path.name, path.read_bytes()) == ("theirs.pt", b"their tensors")
    published.unlink()
    assert find_weights("theirs") == path


def test_a_download_with_another_hash_is_refused_and_not_kept(published, tmp_path):
    published.write_bytes(b"other tensors")
    with pytest.raises(DownloadFailed, match="wrong hash"):
        find_weights("theirs")
    assert not (tmp_path / "cache").exists()


def test_provenance_follows_the_content_and_downloads_nothing(published, tmp_path, monkeypatch):
    def whose(weights):
        return load_solver(f"greedy:weights={weights}").provenance("tsp")

    copied, tuned, other = (tmp_path / name for name in ("a.safetensors", "b.safetensors", "c.pt"))
    for path in (copied, tuned):
        shutil.copy(bundled_weights()["easbench-tsp100"], path)
    store_settings(tuned, "eas-tab", {"alpha": 0.125})
    other.write_bytes(b"other tensors")
    for reduced, suffix in ((False, ""), (True, "-reduced")):
        monkeypatch.setattr(type(all_models()["pomo"]), "is_reduced", lambda *_, it=reduced: it)
        assert [whose(one) for one in ("theirs", "pomo-tsp100", published)] == ["authors"] * 3
        assert whose(other) == "imported"
        assert [whose(copied), whose(tuned)] == [f"ours{suffix}", f"user{suffix}"]
        assert load_solver("greedy").provenance("tsp") == f"ours{suffix}"
    assert load_solver("distance-ls").provenance("tsp") == ""
    assert not (tmp_path / "cache").exists()


def test_a_folder_is_refused_by_a_model_that_takes_none(tmp_path):
    with pytest.raises(InputError, match="is a folder; name one weights file"):
        load_solver(f"greedy:weights={tmp_path}").files("tsp")
