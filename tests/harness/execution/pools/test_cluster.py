import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import psutil
import pytest

from easbench.datasets import InputError
from easbench.harness import load, run

pytestmark = pytest.mark.slow
SAME = ["dataset", "instance", "seed", "status", "objective"]


@pytest.fixture
def cluster(tmp_path, wait_until):
    """A scheduler on loopback. Calling it adds workers with these flags and gives its address."""
    distributed = pytest.importorskip("distributed")
    card, started = tmp_path / "scheduler.json", []

    def start(*arguments, path=()):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        words = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", card]
        path = os.pathsep.join([*path, *filter(None, [os.environ.get("PYTHONPATH")])])
        env = os.environ | {"PYTHONPATH": path}
        started.append(subprocess.Popen(words, cwd=tmp_path, env=env, stderr=subprocess.DEVNULL))

    def add_workers(count, *flags, threads=1, path=()):
        for _ in range(count):
            start("worker", "--nthreads", str(threads), "--no-nanny", *flags, path=path)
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
    cli, cluster, logged, tmp_path, wait_until, has_ended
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


def test_a_cluster_watches_what_is_read_and_is_sent_each_file_that_it_misses(
    cluster, tmp_path, capsys
):
    (folder := tmp_path / "project").mkdir()
    # With one more comment the adapter differs from the one sent, as if nothing were shared.
    source = f"""
import importlib, pathlib
here = pathlib.Path(__file__).parent
def solve(instance, run):
    print("#", file=open({str(folder / "mine.py")!r}, "a"))
    words = importlib.import_module("model").WORD, (here / "w.txt").read_text()
    details = dict(copy=str(here) != {str(folder)!r})
    return dict(solution=range(5), message="".join(words), details=details)
"""
    (folder / "mine.py").write_text(source)
    plan = {"datasets": "tsp5", "limit": 3, "solvers": folder / "mine.py", "out": tmp_path / "out"}
    address = cluster(1)
    for word, weights, scheduler, count in [
        *[("a", "1", address, 3), ("a", "1", None, 0)],
        *[("a", "2", address, 3), ("b", "2", address, 3)],
    ]:
        (folder / "model.py").write_text(f"WORD = {word!r}")
        (folder / "w.txt").write_text(weights)
        assert set(run(**plan, scheduler=scheduler).message) == {word + weights}
        assert f"{count} runs to do" in capsys.readouterr().err
    assert b'"copy":true' in (tmp_path / "out/results.sqlite").read_bytes()


def test_gpu_runs_go_to_gpu_workers_with_a_copy_of_their_files_and_are_stored_by_the_batch(
    cluster, batched, gpus, tmp_path
):
    (table := tmp_path / "table.txt").write_text("sent")
    solver = batched(
        f"""
        import psutil, sqlite3
        assert "GPU=1" in psutil.Process().parent().parent().cmdline()
        assert self.table.read_text() == "sent" and not self.table.samefile("{table}")
        assert "5" not in names, "a bad instance"
        store = sqlite3.connect(folder / "out" / "results.sqlite")
        self.kept = store.execute("SELECT count(*) FROM runs").fetchone()[0]
        """,
        size=2,
        extra="table: Path | None = None",
        answer="Result(tour, message=f'{run.device} {self.kept}')",
    )
    plan = {"datasets": "tsp9", "solvers": f"{solver}:table={table}", "limit": 6}
    with pytest.raises(InputError, match="no worker has a GPU"):
        run(**plan, scheduler=cluster(1), device="cuda", out=tmp_path / "out")
    address = cluster(1, "--resources", "GPU=1", path=gpus(1))
    rows = run(**plan, scheduler=address, out=tmp_path / "out")
    assert rows.message[:4].tolist() == ["cuda 0", "cuda 0", "cuda 2", "cuda 2"]
    assert rows.status[4:].tolist() == ["feasible", "error"]
    with pytest.raises(InputError, match="choose their own GPUs"):
        run(**plan, scheduler=address, device="cuda:0,1", out=tmp_path / "out")


def test_a_run_takes_as_many_of_its_dask_workers_threads_as_it_is_given(
    cluster, adapter, tmp_path, caplog
):
    (running := tmp_path / "running").mkdir()
    solver = adapter(
        f"""
        (mine := Path("{running}", instance.name)).touch()
        # Wait for company, and then for a while longer in case there is too much of it.
        deadline = time.monotonic() + 60
        while len(os.listdir(mine.parent)) < 2 and time.monotonic() < deadline:
            if Path("{tmp_path}/met").exists():
                break
            time.sleep(0.01)
        time.sleep(0.5)
        facts = len(os.listdir(mine.parent)), run.threads, os.environ["OMP_NUM_THREADS"]
        Path("{tmp_path}/met").touch()
        mine.unlink()
        return Result(tour, message=" ".join(map(str, facts)))
        """
    )
    plan = {"datasets": "tsp9", "solvers": solver, "scheduler": cluster(1, threads=4)}
    assert max(run(**plan, limit=6, threads=2, out=tmp_path / "out").message) == "2 2 2"
    assert "compete" not in caplog.text
    assert run(**plan, limit=1, threads=5, out=tmp_path / "out").message[0] == "1 5 5"
    assert "a worker has --nthreads 4, and each run takes 5" in caplog.text


def test_nothing_that_dasks_nanny_sets_reaches_a_solver(adapter, tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    solver = adapter(
        f"""
        import json, resource
        # malloc reuses a large block that was freed, unless it has been told to hand it back.
        faults = []
        for _ in range(5):
            bytearray(2**23)
            faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
        Path("{tmp_path}/seen").write_text(json.dumps([dict(os.environ), faults[4] - faults[2]]))
        return tour
        """
    )

    def seen(out, **where):
        run(datasets="tsp5", solvers=solver, limit=1, threads=2, out=tmp_path / out, **where)
        variables, page_faults = json.loads((tmp_path / "seen").read_text())
        return {name: variables.get(name) for name in of_nanny}, page_faults < 100

    of_nanny = ["PYTHONHASHSEED", *dask.config.get("distributed.nanny.pre-spawn-environ")]
    expected = seen("before")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with mock.patch.dict(os.environ), distributed.LocalCluster(n_workers=1, **local) as cluster:
        assert seen("cluster", scheduler=cluster.scheduler_address) == expected
        # The nanny has set them in this process too.
        assert seen("after") == expected
