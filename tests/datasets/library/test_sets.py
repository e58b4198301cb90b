import functools
import http.server
import shutil
import threading

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.datasets.library import downloads


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean cvrp100"):
        load_dataset("vrp100")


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
