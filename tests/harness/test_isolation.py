"""A solver that misbehaves costs one row, which gives the cause."""

import tempfile

import psutil
import pytest

from easbench.datasets import load_dataset
from easbench.harness import run
from easbench.harness.execution.supervisor import Supervisor
from easbench.harness.execution.task import Task
from easbench.harness.plan import make_setup
from easbench.solvers import Budget
from easbench.solvers.spec import parse_spec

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


@pytest.mark.parametrize("misdeed", MISDEEDS)
def test_one_bad_run_among_good_ones(adapter, tmp_path, misdeed):
    body, status, cause = MISDEEDS[misdeed]
    solver = adapter(f"if instance.name != '1':\n    return tour\n{body}")
    rows = run(
        datasets="tsp6", solvers=solver, limit=3, jobs=1, memory_limit="300M", out=tmp_path / "out"
    )
    assert rows.status.tolist() == ["feasible", status, "feasible"]
    assert cause in rows.message[1] and rows.objective.isna()[1]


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


def test_runs_meant_for_a_gpu_are_batched_and_share_the_time(adapter):
    solver = adapter(
        "return tour",
        extra="""
        uses_gpu = True
        def batch_size(self, instance, device): return 2
        def prepare(self, instance, device):
            sys.modules["easbench.harness.execution.worker"].device_name = str
        """,
    )
    instances, supervisor = load_dataset("tsp6", 5).instances, Supervisor()
    records = supervisor.execute(
        Task(make_setup(parse_spec(solver), "tsp", Budget(), "cuda"), instances, 0)
    )
    supervisor.close()
    assert [record.details.get("batch") for record in records] == [2, 2, 2, 2, None]
    assert [record.objective for record in records] == [
        one.objective(range(6)) for one in instances
    ]
    assert records[0].wall_seconds == records[1].wall_seconds
