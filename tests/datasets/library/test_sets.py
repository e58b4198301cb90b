import functools
import http.server
import shutil
import threading

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset, InputError, load_dataset
from easbench.datasets.library import downloads
from easbench.datasets.library.sets import instance_files


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean cvrp100"):
        load_dataset("cvpr100")


@pytest.mark.parametrize(
    ("name", "count", "last"),
    [
        ("uchoa", 100, "X-n1001-k43.vrp"),
        ("cvrplib-x", 44, "X-n1001-k43.vrp"),
        ("arnold", 10, "Flanders2.vrp"),
        ("taillard", 80, "ta80"),
        ("dmu", 80, "dmu80.txt"),
        ("jsplib", 78, "ta20"),
    ],
)
def test_a_library_has_its_own_files(name, count, last):
    files = instance_files(name)
    assert (len(files), files[-1].rpartition("/")[2]) == (count, last)


@pytest.mark.parametrize(("size", "capacity", "count"), [(500, 100, 128), (1000, 200, 100)])
def test_the_large_sets_are_drawn_as_published(size, capacity, count):
    state = np.random.RandomState(1234)
    depots, customers = state.uniform(size=(count, 2)), state.uniform(size=(count, size, 2))
    demands = state.randint(1, 10, size=(count, size))
    dataset = load_dataset(f"cvrp{size}-q{capacity}")
    assert (len(dataset), dataset[-1].capacity) == (count, capacity)
    assert np.array_equal(dataset[-1].coordinates, [depots[-1], *customers[-1]])
    assert np.array_equal(dataset[-1].demands[1:], demands[-1])
    assert load_dataset(dataset.name, 2)[1].fingerprint == dataset[1].fingerprint


def test_a_set_with_larger_vehicles_points_to_the_published_one(caplog):
    assert load_dataset("cvrp500", 1)[0].capacity == 130
    assert "use cvrp500-q100" in caplog.text


def test_a_dataset_is_used_as_a_list_is():
    dataset = load_dataset("tsp100", 5)
    assert (len(dataset), list(dataset), dataset[-1]) == (5, dataset.instances, dataset[4])
    assert dataset[1::2] == Dataset("tsp100", [dataset[1], dataset[3]])
    assert repr(dataset[:1]) == "<Dataset tsp100: 1 instance>"


def test_a_slice_names_an_unnamed_instance_by_its_place_in_the_whole():
    whole = Dataset("mine", [TSP(coordinates=np.eye(2) * scale) for scale in (1, 2, 3)])
    assert [one.name for one in whole[1:][1:]] == ["2"]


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


@pytest.mark.slow
def test_every_instance_of_the_whole_libraries_has_its_reference(
    public_data, tmp_path, monkeypatch
):
    monkeypatch.setenv("EASBENCH_MIRROR", (public_data / "mirror").resolve().as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    values = {
        name: [one.reference.value for one in load_dataset(name, limit)]
        for name, limit in (("uchoa", None), ("taillard", None), ("tsplib", None), ("arnold", 1))
    }
    assert np.mean(values["uchoa"]) == pytest.approx(63107.01, abs=1e-6)
    assert (values["taillard"][::79], values["arnold"]) == ([1231, 5183], [192848])


def test_routefinders_sets_have_its_costs_or_say_why_not(
    public_data, monkeypatch, tmp_path, caplog
):
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("EASBENCH_MIRROR", tmp_path.as_uri())
    assert load_dataset("rf-ovrpbltw50", 1)[0].reference is None
    assert "has no reference values" in caplog.text
    monkeypatch.setenv("EASBENCH_MIRROR", (public_data / "mirror").as_uri())
    assert [one.reference.value for one in load_dataset("rf-ovrpbltw50", 2)] == [10.959, 11.217]
    assert load_dataset("rf-ovrpbltw50-val", 1)[0].reference is None
