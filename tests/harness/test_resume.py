import resource
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run

SAME = ["dataset", "instance", "seed", "status", "objective"]
SHUFFLE = """
import random
with open({log!r}, "a") as log:
    print(instance.name, os.getpid(), file=log)
while Path({log!r} + ".hold" + instance.name).exists():
    time.sleep(0.01)
random.Random(instance.name).shuffle(tour)
return tour
"""


@pytest.fixture
def logged(adapter, tmp_path):
    """A solver that logs each start, and waits on an instance while a file says so."""

    class Logged:
        log = tmp_path / "log"
        path = adapter(SHUFFLE.format(log=str(log)))

        def starts(self):
            return (
                [line.split() for line in self.log.read_text().splitlines()]
                if self.log.exists()
                else []
            )

        def hold(self, name):
            (file := Path(f"{self.log}.hold{name}")).touch()
            return file

        def wait_for(self, name):
            wait_until(lambda: name in dict(self.starts()))
            return int(dict(self.starts())[name])

    return Logged()


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_run_stopped_twice_equals_an_undisturbed_one_and_redoes_nothing(cli, logged, tmp_path):
    out = tmp_path / "out"
    arguments = "run", "--dataset", "tsp9", "--limit", 12, "--solver", logged.path, "--out", out
    for name, sent, status in (("3", signal.SIGKILL, -9), ("7", signal.SIGINT, 130)):
        hold = logged.hold(name)
        with subprocess.Popen(
            cli.command(*arguments, "--jobs", 1), stderr=subprocess.PIPE
        ) as process:
            worker = logged.wait_for(name)
            assert f"({name}/12)" in report(out) and len(load(out)) == int(name)
            with pytest.raises(InputError, match="another run is writing"):
                run(datasets="tsp9", solvers="insertion", limit=1, out=out)
            process.send_signal(sent)
            assert (
                b"Traceback" not in process.communicate(timeout=90)[1]
                and process.returncode == status
            )
        wait_until(lambda pid=worker: has_ended(pid))
        hold.unlink()
    cli(*arguments, "--jobs", 3)
    # Only the two runs that were under way began again.
    assert Counter(name for name, _ in logged.starts()) == {
        str(i): 1 + (i in (3, 7)) for i in range(12)
    }
    undisturbed = run(datasets="tsp9", solvers=logged.path, limit=12, out=tmp_path / "other")
    assert load(out)[SAME].equals(undisturbed[SAME])
    assert [path.name for path in out.iterdir()] == ["results.sqlite"]


def test_a_disk_that_fills_stops_the_run_clearly_and_loses_nothing(cli, logged, tmp_path):
    arguments = (
        "run",
        "--dataset",
        "tsp9",
        "--limit",
        60,
        "--solver",
        logged.path,
        "--out",
        tmp_path / "out",
        "--jobs",
        1,
    )
    limit = 400_000
    full = subprocess.run(
        cli.command(*arguments),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert full.returncode == 2 and "finished runs are kept" in full.stderr
    assert 0 < len(load(tmp_path / "out")) < 60
    cli(*arguments)
    assert len(load(tmp_path / "out")) == 60 and len(logged.starts()) == 61


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback. Calling it adds workers with these flags and gives its address."""
    distributed = pytest.importorskip("distributed")
    card, started = tmp_path / "scheduler.json", []

    def start(*arguments):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        words = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", card]
        started.append(subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL))

    def add_workers(count, *flags):
        for _ in range(count):
            start("worker", "--nthreads", "1", "--no-nanny", *flags)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        with distributed.Client(scheduler_file=str(card)) as client:
            client.wait_for_workers(len(started) - 1, timeout=90)
            return client.scheduler.address

    start("scheduler", "--port", "0")
    yield add_workers
    for process in started:
        process.kill()
        process.wait()


def test_a_cluster_that_loses_a_worker_and_shares_no_files_gives_the_same(
    cli, cluster, logged, tmp_path
):
    undisturbed = run(datasets="tsp9", solvers=logged.path, limit=16, out=tmp_path / "other")
    logged.log.unlink()
    hold, out = logged.hold("5"), tmp_path / "out"
    arguments = "run", "--dataset", "tsp9", "--limit", 16, "--solver", logged.path, "--out", out
    process = subprocess.Popen(cli.command(*arguments, "--scheduler", cluster(2)))
    try:
        victim = psutil.Process(logged.wait_for("5"))
        # From here on, the workers can have the adapter only from the harness.
        Path(logged.path).unlink()
        wait_until(lambda: len(load(out)) >= 12)
        victim.parent().parent().kill()
        wait_until(lambda: has_ended(victim.pid))
        hold.unlink()
        assert process.wait(90) == 0
    finally:
        process.kill()
    assert load(out)[SAME].equals(undisturbed[SAME])
    assert Counter(name for name, _ in logged.starts()) == {str(i): 1 + (i == 5) for i in range(16)}


def test_gpu_runs_go_to_gpu_workers_with_a_copy_of_their_files(cluster, adapter, tmp_path):
    (table := tmp_path / "table.txt").write_text("sent")
    solver = adapter(
        "import psutil\n"
        "host = psutil.Process().parent().parent().cmdline()\n"
        f"copied = not self.table.samefile('{table}')\n"
        "facts = run.device, 'GPU=1' in host, copied, self.table.read_text()\n"
        "return Result(tour, message=str(facts))",
        extra="""
        uses_gpu = True
        table: Path | None = None
        def prepare(self, instance, device):
            sys.modules["easbench.harness.execution.worker"].device_name = str
        """,
    )
    plan = {"datasets": "tsp9", "solvers": f"{solver}:table={table}", "limit": 6, "time_limit": 60}
    with pytest.raises(InputError, match="no worker has a GPU"):
        run(**plan, scheduler=cluster(1), device="cuda", out=tmp_path / "out")
    rows = run(**plan, scheduler=cluster(1, "--resources", "GPU=1"), out=tmp_path / "out")
    assert set(rows.message) == {"('cuda', True, True, 'sent')"}


def test_only_what_changed_or_failed_runs_again(adapter, tmp_path):
    log, points, table = tmp_path / "log", tmp_path / "points.csv", tmp_path / "table.bin"
    fail = tmp_path / "fail"
    body = f"open('{log}', 'a').write('.')\nassert not os.path.exists('{fail}')\nreturn tour"
    options = "budgets = ('iterations',)\nlevel: int = 0\ntable: Path | None = None"
    solver = adapter(body, extra=options)
    points.write_text("x,y\n0,0\n3,4\n")
    table.write_text("1")

    def solves(more="", **budget):
        log.write_text("")
        rows = run(
            datasets=points, solvers=f"{solver}:table={table}{more}", out=tmp_path / "out", **budget
        )
        assert len(rows) == 1
        return len(log.read_text())

    fail.touch()
    assert solves() == 1
    fail.unlink()
    assert [solves(), solves(), solves(solutions=5)] == [1, 0, 0]
    table.write_text("2")
    assert solves() == 1
    points.write_text("x,y\n0,0\n6,8\n")
    assert solves() == 1
    adapter(body + "  # edited", extra=options)
    assert solves() == 1
    assert load(tmp_path / "out").objective.tolist() == [20]
    assert [solves(",level=1"), solves(iterations=2), solves(seeds=4)] == [1, 1, 1]
    with closing(sqlite3.connect(tmp_path / "out" / "results.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM runs").fetchone() == (7,)


def test_a_store_that_is_newer_or_not_ours_is_refused_and_left_alone(tmp_path):
    run(datasets="tsp5", solvers="insertion", limit=1, out=tmp_path)
    path = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(path)) as store:
        store.execute("PRAGMA user_version = 99")
    for content, cause in (
        (path.read_bytes(), "format 99 is newer"),
        (b"notes " * 99, "not a database"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            report(tmp_path)
        with pytest.raises(InputError, match=cause):
            run(datasets="tsp5", solvers="insertion", limit=2, out=tmp_path)
        assert path.read_bytes() == content
