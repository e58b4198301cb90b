import json
import sqlite3
import sys
import textwrap
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from easbench.solvers.machine import devices

MOCK_GPU = Path(__file__).with_name("mock_gpu")
SHUFFLE = """
import random
with open({log!r}, "a") as log:
    print(instance.name, os.getpid(), file=log)
while Path({log!r} + ".hold" + instance.name).exists():
    time.sleep(0.01)
random.Random(instance.name).shuffle(tour)
return tour
"""
BATCHED = """
uses_gpu = True
def batch_size(self, instance, device): return {size}
def wait_until(self, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
def solve_batch(self, instances, runs):
    import json
    if (device := runs[0].device) != "cpu":
        import torch
    names, folder = [one.name for one in instances], Path({folder!r})
    gpu = os.environ.get("CUDA_VISIBLE_DEVICES")
    with open(folder / "batches", "a") as log:
        print(json.dumps(dict(names=names, pid=os.getpid(), device=device, gpu=gpu)), file=log)
{body}
    return [self.solve(*pair) for pair in zip(instances, runs)]
"""


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def has_ended():
    def ended(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return ended


@pytest.fixture
def query():
    """Gives the rows of an SQL query on a results folder."""

    def rows(folder, statement):
        with closing(sqlite3.connect(folder / "results.sqlite")) as store, store:
            return store.execute(statement).fetchall()

    return rows


@pytest.fixture
def stored(query):
    """Gives one JSON column of a folder's runs, in the order of their cells and instances."""

    def column(folder, name):
        rows = query(folder, f"SELECT {name} FROM runs ORDER BY cell, instance, seed")
        return [json.loads(text) for (text,) in rows]

    return column


@pytest.fixture
def logged(adapter, tmp_path, wait_until):
    """A solver that logs each start, and waits on an instance while a file says so."""

    class Logged:
        log = tmp_path / "log"
        path = adapter(SHUFFLE.format(log=str(log)), name="logged")

        def starts(self):
            lines = self.log.read_text().splitlines() if self.log.exists() else []
            return [line.split() for line in lines]

        def hold(self, name):
            (file := Path(f"{self.log}.hold{name}")).touch()
            return file

        def wait_for(self, name):
            wait_until(lambda: name in dict(self.starts()))
            return int(dict(self.starts())[name])

    return Logged()


@pytest.fixture
def gpus(monkeypatch):
    """Gives the harness so many GPUs: real ones if there are enough, and else mock ones.

    Returns the import path that other processes need to have the same.
    """
    real = devices.gpu_count()

    def install(count):
        monkeypatch.setattr(devices, "gpu_count", lambda: count)
        if count <= real:
            return []
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        # Workers inherit this process's import path.
        monkeypatch.setattr(sys, "path", [str(MOCK_GPU), *sys.path])
        return [str(MOCK_GPU)]

    return install


@pytest.fixture
def batched(adapter, tmp_path):
    """Writes a GPU solver that logs each batch, runs `body` on it, and returns plain tours."""

    def write(body="pass", size=4, extra="", name="batched", answer="tour"):
        body = textwrap.indent(textwrap.dedent(body), " " * 4)
        members = BATCHED.format(size=size, folder=str(tmp_path), body=body)
        return adapter(f"return {answer}", name, members + textwrap.dedent(extra))

    def log(key):
        path = tmp_path / "batches"
        lines = path.read_text().splitlines() if path.exists() else []
        return [json.loads(line)[key] for line in lines]

    write.log = log
    write.sizes = lambda: [len(names) for names in log("names")]
    return write


SWAPPER = """
time.sleep(self.pause)
for at in range(int(self.weights.read_text())):
    tour[at], tour[-1] = tour[-1], tour[at]
return tour
"""
SWAPPER_MEMBERS = """
weights: Path = Path()
pause: float = 0.0
def group(self, problem): return "Net"
def provenance(self, problem): return "user"
"""


@pytest.fixture
def swapper(adapter, tmp_path):
    """The SPEC of a solver whose tour depends on the number in the file `weights.txt`."""
    (weights := tmp_path / "weights.txt").write_text("1")
    return f"{adapter(SWAPPER, 'swapper', SWAPPER_MEMBERS)}:weights={weights},label=Swapper"


@pytest.fixture
def publication(swapper, tmp_path):
    """The folder of a publication with no runs yet: two solvers on 4 of tsp100, and a page."""
    (folder := tmp_path / "published" / "main").mkdir(parents=True)
    (folder / "suite.toml").write_text(
        f'datasets = "tsp100"\nlimit = 4\nsolvers = ["nearest-neighbour", "{swapper}"]'
    )
    (folder.parent / "publication.toml").write_text(
        'pages = ["page.md"]\nruns = "runs"\n'
        '[[report]]\nname = "main"\ndescription = "All."\npackaged = true\n'
    )
    (folder.parent / "page.md").write_text(
        "It is <!-- published: gap main tsp100 Swapper --><!-- end --> off."
    )
    return folder.parent
