import functools
import http.server
import shutil
import threading

import numpy as np
import pytest

from easbench.datasets import InputError, downloads, load_dataset
from easbench.datasets.generators import distribution
from easbench.datasets.xe import XE_SETS


def fingerprints(name, limit=None):
    return [instance.fingerprint for instance in load_dataset(name, limit).instances]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("tsp125", "tsp125_test_small_seed1235.pkl"),
        ("cvrp125", "vrp125_test_small_seed1235.pkl"),
        ("jssp10x10", "generatedData10_10_Seed200.npy"),
    ],
)
def test_generated_sets_equal_the_authors_files(public_data, name, file):
    assert fingerprints(name) == fingerprints(public_data / "sets" / file)


@pytest.mark.parametrize("name", ["tsp20", "cvrp20", "jssp3x3"])
def test_a_limit_takes_a_prefix_and_no_other_stream_holds_a_test_instance(name):
    assert fingerprints(name, 3) == fingerprints(name, 50)[:3]
    source = distribution(name)
    training = [one.fingerprint for one in source.training_batch(source.test_seed, 0, 50)]
    assert len({*fingerprints(name, 50), *fingerprints(f"{name}-val", 50), *training}) == 150


@pytest.mark.parametrize("name", XE_SETS)
def test_xe_distributions_resemble_the_published_sets(public_data, name):
    def traits(instances):
        spacing = [np.sort(one.distances(), axis=1)[:, 1].mean() for one in instances]
        demands = [one.demands.mean() for one in instances]
        return instances[0].size, instances[0].capacity, np.mean(demands), np.mean(spacing)

    published = load_dataset(public_data / "xe" / f"XE_{name[2:]}").instances
    assert traits(load_dataset(f"{name}-val").instances) == pytest.approx(
        traits(published), rel=0.12
    )


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean cvrp100"):
        load_dataset("vrp100")


def test_a_folder_names_what_it_leaves_out_and_refuses_what_is_damaged(tmp_path, caplog):
    for name in ("a10", "a9"):
        (tmp_path / f"{name}.csv").write_text("x,y\n0,0\n3,4\n")
    (tmp_path / "b.atsp").write_text("TYPE: ATSP\n")
    assert [one.name for one in load_dataset(tmp_path).instances] == ["a9", "a10"]
    assert "b.atsp: TYPE ATSP is not supported" in caplog.text
    (tmp_path / "c.tsp").write_text("TYPE: TSP\nDIMENSION: 3\n")
    with pytest.raises(InputError, match=r"c\.tsp: EDGE_WEIGHT_TYPE is missing"):
        load_dataset(tmp_path)


@pytest.fixture
def mirror(tmp_path, monkeypatch, public_data):
    """A local server with the first file of three libraries, laid out as GitHub has them."""
    files = "tsplib/burma14.tsp", "cvrplib/X-n101-k25.vrp", "cvrplib/X-n101-k25.sol", "jsplib/abz5"
    for file in (*files, "xe/XE_1/XE_1_seed_123_id_0.vrp"):
        served = tmp_path / "mirror" / downloads._sources()[file].location
        served.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(public_data / file, served)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("EASBENCH_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield tmp_path / "mirror"
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "known"), [("tsplib", 3323), ("cvrplib-x", 27591), ("jsplib", 1234), ("xe1", None)]
)
def test_a_library_downloads_once_and_brings_its_references(mirror, name, known):
    load_dataset(name, 1)
    shutil.rmtree(mirror)
    (instance,) = load_dataset(name, 1).instances
    assert (instance.reference and instance.reference.value) == known


def test_a_download_with_the_wrong_hash_is_not_kept(mirror, tmp_path):
    next(mirror.rglob("abz5")).write_text("1 1\n0 1\n")
    with pytest.raises(InputError, match="wrong hash"):
        load_dataset("jsplib", 1)
    assert not (tmp_path / "cache" / "jsplib" / "abz5").exists()


def test_offline_the_message_says_which_file_to_put_where(tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    with pytest.raises(
        InputError, match=f"burma14.tsp some other way and save it as {tmp_path}/tsplib/"
    ):
        load_dataset("tsplib", 1)
