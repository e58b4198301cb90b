import json
import threading
import time

import pytest

from easbench.harness import load, run
from easbench.harness.execution import machine_score
from easbench.harness.execution.machine import describe_machine


@pytest.mark.slow
def test_runs_keep_a_score_that_is_measured_once_for_each_boot(cli, tmp_path, query):
    def score_in(out):
        words = "run", "--dataset=tsp6", "--limit=2", "--solver=nearest-neighbour", f"--out={out}"
        cli(*words, env={"EASBENCH_CACHE": str(tmp_path / "cache")})
        ((description,),) = query(tmp_path / out, "SELECT description FROM machines")
        return json.loads(description)["score"]

    first = score_in("a")
    (file,) = (tmp_path / "cache/machine-scores").iterdir()
    assert float(file.read_text()) == first > 0
    file.write_text("123.0")
    assert score_in("b") == 123


def test_a_damaged_score_is_measured_again_by_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    (tmp_path / "machine-scores").mkdir()
    (tmp_path / "machine-scores/damaged").write_text("nan")
    calls = []
    monkeypatch.setattr(machine_score, "measure_score", lambda: calls.append(time.sleep(0.05)) or 7)
    threads = [threading.Thread(target=machine_score.machine_score, args=["damaged"]) for _ in "ab"]
    for thread in threads:
        thread.start()
    assert machine_score.machine_score("damaged") == 7 and len(calls) == 1
    assert machine_score.machine_score("next boot") == 7 and len(calls) == 2


def test_the_score_follows_the_best_time_of_each_task(monkeypatch):
    now, repeats = [0.0], iter(range(10**6))

    def task(seconds):
        # Two in three repeats are disturbed.
        return lambda: now.append(now[-1] + seconds * (1 if next(repeats) % 3 == 0 else 9))

    for clock in ("perf_counter", "thread_time"):
        monkeypatch.setattr(time, clock, lambda: now[-1])
    monkeypatch.setattr(machine_score, "_tasks", lambda: [task(5.65e-4), task(4 * 5.65e-4)])
    assert machine_score.measure_score() == 500


@pytest.mark.slow
def test_a_dask_worker_gives_its_own_score_and_a_merge_keeps_it(tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    (scores := tmp_path / "cache/machine-scores").mkdir(parents=True)
    (scores / describe_machine("CPU")["boot"]).write_text("77.0")
    worker = {"n_workers": 1, "threads_per_worker": 1, "env": {"EASBENCH_CACHE": scores.parent}}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **worker) as cluster:
        flags = {"scheduler": cluster.scheduler_address, "out": tmp_path / "a"}
        run(datasets="tsp6", limit=1, solvers="nearest-neighbour", **flags)
    cli("merge", "a", "--out=b")
    assert load(tmp_path / "b").machine_score.tolist() == [77]
