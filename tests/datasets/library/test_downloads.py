import email.utils
import http.server
import socket
import threading
import time

import pytest

from easbench.datasets import InputError
from easbench.datasets.library import downloads

CONTENT = b"2 1\n0 3\n0 4\n"
FILE = "jsplib/ours"


class Flaky(http.server.BaseHTTPRequestHandler):
    """Answers each request with the server's next fault, and with the file once there is none."""

    def do_GET(self):
        self.server.paths.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "no answer":
            return
        status, retry_after = fault if isinstance(fault, tuple) else (200, None)
        self.send_response(status)
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[:5] if fault == "cut short" else CONTENT)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror on loopback with one file. Its `pauses` are those that the download asked for."""
    source = downloads.RemoteFile("owner/ours", downloads.blob_hash(CONTENT))
    monkeypatch.setattr(downloads, "_sources", lambda: {FILE: source})
    with http.server.HTTPServer(("127.0.0.1", 0), Flaky) as server:
        server.faults, server.paths, server.pauses = [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(time, "sleep", server.pauses.append)
        monkeypatch.setenv("EASBENCH_MIRROR", server.url)
        monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    "fault", [(429, None), (500, None), (503, "soon"), "no answer", "cut short"]
)
def test_a_fault_that_may_pass_is_tried_again_after_growing_pauses(server, fault):
    server.faults = [fault] * 3
    assert downloads.fetch(FILE).read_bytes() == CONTENT
    assert server.pauses == [1, 2]


def test_retry_after_is_honoured_as_seconds_and_as_a_date(server):
    server.faults = [(429, "7"), (503, email.utils.formatdate(time.time() + 200, usegmt=True))]
    downloads.fetch(FILE)
    assert server.pauses == [7, pytest.approx(170, abs=30)]


@pytest.mark.parametrize(
    ("fault", "requests", "cause"),
    [((404, None), 1, "404"), ((502, None), 5, "502"), ((429, "3600"), 1, "a wait of 3600 s")],
)
def test_a_download_that_cannot_succeed_soon_ends_with_its_cause(server, fault, requests, cause):
    server.faults = [fault] * 9
    with pytest.raises(InputError, match=f"{cause}.*some other way"):
        downloads.fetch(FILE)
    assert len(server.paths) == requests


def test_a_download_goes_through_the_proxy_that_the_environment_names(server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)
    monkeypatch.setenv("no_proxy", "")
    server.faults = [(503, None)]
    downloads.fetch(FILE)
    # Only a proxy is sent the whole address.
    assert server.paths == [f"{server.url}/owner/ours"] * 2


def test_a_folder_serves_as_a_mirror_and_is_not_waited_for(server, tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_MIRROR", tmp_path.as_uri())
    with pytest.raises(InputError, match="the download failed"):
        downloads.fetch(FILE)
    (tmp_path / "owner").mkdir()
    (tmp_path / "owner" / "ours").write_bytes(CONTENT)
    assert downloads.fetch(FILE).read_bytes() == CONTENT and not server.pauses


def test_a_machine_that_cannot_connect_is_told_so_at_once(server, monkeypatch):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("EASBENCH_MIRROR", f"http://127.0.0.1:{unheard.getsockname()[1]}")
        with pytest.raises(InputError, match="the download failed"):
            downloads.fetch(FILE)
    assert not server.pauses
