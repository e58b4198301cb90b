import joblib
import pytest

from easbench.harness import run

MEET = "self.wait_until(lambda: len((folder / 'batches').read_text().splitlines()) >= {})"


@pytest.mark.slow
@pytest.mark.parametrize(("device", "used"), [("cuda", [0, 1, 2]), ("cuda:2,0", [0, 2])])
def test_each_chosen_gpu_has_one_worker_and_they_work_at_once(
    gpus, batched, tmp_path, stored, device, used
):
    gpus(3)
    solver = batched(MEET.format(len(used)), size=2)
    rows = run(datasets="tsp6", solvers=solver, limit=12, device=device, jobs=1, out=tmp_path)
    assert set(rows.status) == {"feasible"}
    assert sorted(one["gpu"] for one in stored(tmp_path, "details")) == sorted(
        used * (12 // len(used))
    )
    workers = set(zip(batched.log("pid"), batched.log("gpu"), strict=True))
    assert len(workers) == len({gpu for _, gpu in workers}) == len(used)


def test_runs_never_share_a_gpu_however_many_jobs_there_are(gpus, batched, tmp_path):
    gpus(1)
    body = """
    import psutil
    pids = {json.loads(line)["pid"] for line in (folder / "batches").read_text().splitlines()}
    assert not any(map(psutil.pid_exists, pids - {os.getpid()})), "another worker holds the GPU"
    (folder / "busy").touch(exist_ok=False)
    time.sleep(0.05)
    (folder / "busy").unlink()
    """
    solvers = [batched(body, name=name) for name in ("first", "second")]
    rows = run(datasets="tsp6", solvers=solvers, limit=3, time_limit=60, jobs=3, out=tmp_path)
    assert rows.message.tolist() == [""] * 6 and set(batched.log("device")) == {"cuda"}


def test_cpu_solvers_run_beside_the_gpu(gpus, batched, adapter, tmp_path):
    gpus(1)
    waiting = batched("self.wait_until((folder / 'cpu ran').exists)")
    later = adapter(f"Path('{tmp_path}/cpu ran').touch()\nreturn tour")
    rows = run(datasets="tsp6", solvers=[waiting, later], limit=2, jobs=1, out=tmp_path)
    assert set(rows.status) == {"feasible"}
    assert (rows.device == "CPU").tolist() == [False, False, True, True]


@pytest.mark.slow
def test_by_default_a_busy_gpu_takes_one_core_from_the_cpu_jobs(
    gpus, batched, adapter, tmp_path, monkeypatch
):
    gpus(1)
    monkeypatch.setattr(joblib, "cpu_count", lambda only_physical_cores: 2)
    on_gpu = batched(
        """
        self.wait_until((folder / "began0").exists)
        time.sleep(0.5)
        (folder / "gpu done").touch()
        """
    )
    # Instance 0 holds one core until instance 1 has been given the other.
    on_cpu = adapter(
        f"""
        folder, deadline = Path("{tmp_path}"), time.monotonic() + 60
        after_gpu = (folder / "gpu done").exists()
        (folder / f"began{{instance.name}}").touch()
        while not (folder / "began1").exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return Result(tour, message=str(after_gpu))
        """
    )
    rows = run(datasets="tsp6", solvers=[on_gpu, on_cpu], limit=2, out=tmp_path)
    assert rows.message.tolist() == ["", "", "False", "True"]


def test_each_batch_is_stored_before_the_next_starts(gpus, batched, tmp_path):
    gpus(1)
    solver = batched(
        """
        import sqlite3
        store = sqlite3.connect(folder / "results.sqlite")
        self.kept = store.execute("SELECT count(*) FROM runs").fetchone()[0]
        """,
        size=2,
        answer="Result(tour, message=str(self.kept))",
    )
    rows = run(datasets="tsp6", solvers=solver, limit=5, out=tmp_path)
    assert rows.message.tolist() == list("00224")
