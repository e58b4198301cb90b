"""A solver that misbehaves costs one row, which gives the cause."""

import tempfile

import psutil
import pytest

from easbench.datasets import TSP, Dataset, load_dataset
from easbench.harness import run

MISDEEDS = {
    "raises": ("raise ValueError('bad day')", "error", "ValueError: bad day"),
    "segfaults": ("import ctypes; ctypes.string_at(0)", "error", "SIGSEGV"),
    "exits": ("sys.exit(3)", "error", "exit(3)"),
    "exits hard": ("print('last words', flush=True); os._exit(0)", "error", "last words"),
    "kills its group": ("os.killpg(0, signal.SIGKILL)", "error", "SIGKILL"),
    "floods": ("while True: sys.stdout.write('x' * 2**20)", "error", "flooded"),
    "hogs memory": ("hog = b'x' * 400_000_000; time.sleep(60)", "error", "memory limit"),
    "hogs memory briefly": ("b'x' * 400_000_000; return tour", "error", "memory limit"),
    "has a child hog memory": (
        "subprocess.run([sys.executable, '-c', 'x = b\"x\" * 400_000_000\\nwhile x: pass'])",
        "error",
        "memory limit",
    ),
    "returns nothing": ("return None", "error", "no solution"),
    "returns words": ("return 'done'", "infeasible", "must be a list"),
    "returns an object": ("return object()", "infeasible", "must be a list"),
    "skips a city": ("return tour[1:]", "infeasible", "not visited"),
    "declines": ("raise Unsupported('too odd')", "unsupported", "too odd"),
}


@pytest.mark.slow
@pytest.mark.parametrize("misdeed", MISDEEDS)
def test_one_bad_run_among_good_ones(adapter, tmp_path, misdeed):
    body, status, cause = MISDEEDS[misdeed]
    solver = adapter(f"if instance.name != '1':\n    return tour\n{body}")
    rows = run(
        datasets="tsp6", solvers=solver, limit=3, jobs=1, memory_limit="300M", out=tmp_path / "out"
    )
    assert rows.status.tolist() == ["feasible", status, "feasible"]
    assert cause in rows.message[1] and rows.objective.isna()[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("report", "status"), [("pass", "timeout"), ("run.report(tour)", "feasible")]
)
def test_a_hang_in_compiled_code_is_killed_with_all_it_started(
    adapter, tmp_path, monkeypatch, report, status
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    solver = adapter(
        f"""
        import tempfile
        tempfile.mkstemp()
        subprocess.run(['sh', '-c', 'setsid sleep 600 & echo $! > {tmp_path}/pid'])
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        {report}
        sum(range(10**12))
        """
    )
    rows = run(datasets="tsp6", solvers=solver, limit=1, time_limit=0.2, out=tmp_path / "out")
    assert rows.status.tolist() == [status]
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert not list(scratch.iterdir())


@pytest.mark.slow
def test_the_harness_scores_on_its_own_copy_and_keeps_setup_off_the_clock(adapter, tmp_path):
    solver = adapter(
        "object.__setattr__(instance, 'coordinates', instance.coordinates * 0)\n"
        "return Result(tour, solutions='many', bound=float('nan'), curves=3, details=None)",
        extra="def prepare(self, instance, device): time.sleep(1.5)",
    )
    (row,) = run(
        datasets="tsp6", solvers=solver, limit=1, time_limit=0.1, out=tmp_path / "out"
    ).itertuples()
    assert row.objective == load_dataset("tsp6", 1).instances[0].objective(range(6))
    assert row.setup_seconds > 1.5 > row.wall_seconds


def test_a_run_gets_one_thread_and_only_the_budgets_it_declares(adapter, tmp_path):
    solver = adapter(
        "return Result(tour, message=f'{os.environ[\"OPENBLAS_NUM_THREADS\"]} {run.budget}')",
        extra="budgets = ('iterations',)",
    )
    rows = run(
        datasets="tsp6", solvers=solver, limit=1, iterations=5, solutions=9, out=tmp_path / "out"
    )
    assert rows.message[0] == "1 Budget(seconds=None, iterations=5, solutions=None)"


def test_a_limit_per_n_gives_each_instance_its_own_plain_seconds(adapter, tmp_path, stored):
    solver = adapter("return Result(tour, message=repr(run.budget.seconds))")
    sizes = Dataset("own", [TSP(coordinates=[[0, y] for y in range(size)]) for size in (4, 10)])
    plan = {"datasets": sizes, "solvers": solver, "jobs": 1, "out": tmp_path}
    assert run(**plan, time_limit="2.5n", passmark=1000).message.tolist() == ["20.0", "50.0"]
    assert [details["time_limit"] for details in stored(tmp_path, "details")] == [20, 50]


@pytest.mark.slow
def test_a_run_that_is_killed_at_its_limit_per_n_still_names_its_build(adapter, tmp_path, stored):
    solver = adapter("time.sleep(600)", extra="def describe_build(self): return 'mine 1.2'")
    (row,) = run(
        datasets="tsp6", solvers=solver, limit=1, time_limit="0.05n", out=tmp_path
    ).itertuples()
    assert row.message == "no solution within the time limit of 0.3 s"
    # It is given a tenth more, and a second.
    assert row.wall_seconds > 1.33
    assert stored(tmp_path, "details")[0]["build"] == "mine 1.2"


def run_on_gpu(solver, folder, limit=8, **flags):
    return run(datasets="tsp6", solvers=solver, limit=limit, device="cuda", out=folder, **flags)


def test_each_run_of_a_batch_is_charged_an_equal_share_of_its_time(gpus, batched, tmp_path, stored):
    gpus(1)
    solver = batched(
        """
        time.sleep(0.1)
        for instance, run in zip(instances, runs):
            run.report([0, 1, 2, 3, 4, 5])
        self.reported = runs[0].elapsed()
        time.sleep(0.1)
        self.ended, self.began = runs[0].elapsed(), runs[0].started
        """,
        answer="Result(self.best[instance.name], details=dict(vars(self), best=None))",
        extra="""
        def prepare(self, instance, device):
            import itertools
            best = min(itertools.permutations(range(6)), key=instance.objective)
            self.best = getattr(self, "best", {}) | {instance.name: best}
        """,
    )
    shares = run_on_gpu(solver, tmp_path).wall_seconds
    details, traces = stored(tmp_path, "details"), stored(tmp_path, "trace")
    assert [one["batch"] for one in details] == [4] * 8
    (share,) = set(shares[:4])
    # The batch ended after the solver's last look at the clock, and before the next batch began.
    assert details[0]["ended"] <= 4 * share <= details[4]["began"] - details[0]["began"]
    for (first, _), (last, _) in traces[:4]:
        assert 0.1 <= 4 * first <= details[0]["reported"] + 1e-5
        assert last == pytest.approx(share, abs=1e-6)


@pytest.mark.slow
def test_a_run_records_its_gpu_and_the_peak_memory_of_its_own_batch(
    gpus, batched, tmp_path, stored
):
    gpus(1)
    solver = batched(
        "torch.empty((64 if '0' in names else 16) * 2**20, dtype=torch.uint8, device=device)",
        answer="Result(tour, message=sys.modules['torch'].cuda.get_device_name('cuda'))",
    )
    rows = run_on_gpu(solver, tmp_path)
    assert rows.device.tolist() == rows.message.tolist()
    facts = [(one["gpu"], one["gpu_peak_megabytes"]) for one in stored(tmp_path, "details")]
    assert facts == [(0, 64)] * 4 + [(0, 16)] * 4


BAD_INSTANCES = {
    "raises": ("raise ValueError('bad day')", "error", "bad day"),
    "declines": ("raise Unsupported('too odd')", "unsupported", "too odd"),
    "crashes": pytest.param("os._exit(3)", "error", "status 3", marks=pytest.mark.slow),
    "loses answers": pytest.param("return []", "error", "0 results", marks=pytest.mark.slow),
}


@pytest.mark.parametrize(("fault", "status", "cause"), BAD_INSTANCES.values(), ids=BAD_INSTANCES)
def test_an_instance_that_fails_its_batch_costs_only_its_own_row(
    gpus, batched, tmp_path, capsys, fault, status, cause
):
    gpus(1)
    rows = run_on_gpu(batched(f"if '2' in names: {fault}"), tmp_path)
    assert rows.status.tolist() == ["feasible"] * 2 + [status] + ["feasible"] * 5
    assert cause in rows.message[2]
    assert ["".join(names) for names in batched.log("names")] == [
        *("0123", "01", "23", "2", "3"),
        "4567",
    ]
    assert capsys.readouterr().err.count("failed and was split") == 1


@pytest.mark.slow
def test_an_instance_that_prepare_refuses_is_left_out_of_a_full_batch(gpus, batched, tmp_path):
    gpus(1)
    refusing = """
    def prepare(self, instance, device):
        if instance.name in "0267":
            raise Unsupported("not " + instance.name)
    """
    rows = run_on_gpu(batched(extra=refusing), tmp_path)
    assert rows.message.tolist() == ["not 0", "", "not 2", "", "", "", "not 6", "not 7"]
    assert batched.log("names") == [["1", "3", "4", "5"]]


@pytest.mark.slow
def test_after_a_cuda_error_the_next_batch_gets_a_fresh_worker(gpus, batched, tmp_path):
    gpus(1)
    solver = batched(
        """
        cell = torch.empty(1, dtype=torch.uint8, device=device)
        # Out of range for instance 1. The kernel fails after the solver has returned.
        cell[torch.tensor([9 * ("1" in names)], device=device)]
        """,
        size=2,
    )
    rows = run_on_gpu(solver, tmp_path, limit=6)
    assert rows.status.tolist() == ["feasible", "error"] + ["feasible"] * 4
    assert "CUDA error" in rows.message[1]
    pids = batched.log("pid")
    assert [pids.index(pid) for pid in pids] == [0, 1, 1, 3, 3]


@pytest.mark.parametrize(
    "exhaust",
    [
        "torch.empty(2**50, dtype=torch.uint8, device=device)",
        "raise MemoryError",
        pytest.param("hog = b'x' * 300_000_000", marks=pytest.mark.slow),
    ],
)
def test_out_of_memory_halves_the_batch_for_the_rest_of_the_run(gpus, batched, tmp_path, exhaust):
    if not gpus(1) and "hog" in exhaust:
        pytest.skip("a real torch alone is over this memory limit")
    solver = batched(f"if len(names) > 2: {exhaust}", size=9)
    limit = "250M" if "hog" in exhaust else None
    rows = run_on_gpu(solver, tmp_path, limit=9, seeds=[0, 1], memory_limit=limit)
    assert set(rows.status) == {"feasible"}
    assert batched.sizes() == [9, 4, *[2, 2, 2, 2, 1] * 2]


@pytest.mark.slow
def test_an_instance_that_alone_is_too_large_is_an_error(gpus, batched, tmp_path):
    gpus(1)
    rows = run_on_gpu(batched("if '1' in names: raise MemoryError"), tmp_path, limit=3)
    assert rows.status.tolist() == ["feasible", "error", "feasible"]


def test_runs_under_a_time_limit_are_never_batched(gpus, batched, tmp_path):
    gpus(1)
    run_on_gpu(batched(), tmp_path, limit=3, time_limit="10n")
    assert batched.sizes() == [1, 1, 1] and set(batched.log("device")) == {"cuda"}
