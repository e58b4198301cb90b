"""Nothing that one run starts is credited to, or hidden from, another."""

import json

import pytest

from easbench.datasets import load_dataset
from easbench.harness import run

pytestmark = pytest.mark.slow


def solve(solver, tmp_path, **flags):
    plan = {"datasets": "tsp7", "limit": 3, "jobs": 1} | flags
    return run(solvers=solver, out=tmp_path / "out", **plan)


def test_a_thread_that_outlives_its_run_reports_for_no_other(adapter, tmp_path):
    solver = adapter(
        """
        import itertools, threading
        best = min(itertools.permutations(tour), key=instance.objective)
        def report():
            while True:
                time.sleep(0.05)
                run.report(best)
        if run.seed == 0:
            threading.Thread(target=report, daemon=True).start()
        else:
            time.sleep(0.3)
        return tour
        """
    )
    rows = solve(solver, tmp_path, limit=1, seeds=[0, 1])
    assert rows.objective[1] == load_dataset("tsp7", 1).instances[0].objective(range(7))


def test_a_thread_that_is_still_at_work_is_not_charged_to_the_next_run(adapter, tmp_path):
    solver = adapter(
        """
        import threading
        def spin():
            while True: pass
        if instance.name == "0":
            threading.Thread(target=spin, name="spinner", daemon=True).start()
        return Result(tour, message=" ".join(one.name for one in threading.enumerate()))
        """
    )
    assert ["spinner" in one for one in solve(solver, tmp_path).message] == [True, False, False]


@pytest.mark.parametrize("ending", ["return Result(tour, message='child')", "sys.exit(3)", "1 / 0"])
def test_a_forked_child_that_leaves_solve_gives_no_answer(adapter, tmp_path, ending):
    solver = adapter(
        f"""
        if os.fork() == 0:
            {ending}
        time.sleep(0.2)
        return Result(tour, message=instance.name)
        """
    )
    assert solve(solver, tmp_path).message.tolist() == ["0", "1", "2"]


def test_forked_children_may_report_at_once_and_be_killed_in_the_middle(adapter, tmp_path):
    solver = adapter(
        """
        for _ in range(3):
            if os.fork() == 0:
                while True:
                    run.report(tour)
                    run.report([0] * 300_000)
        time.sleep(0.5)
        return None
        """
    )
    assert solve(solver, tmp_path, limit=2).status.tolist() == ["feasible"] * 2


def test_the_limit_holds_while_a_message_is_half_sent(adapter, tmp_path):
    solver = adapter(
        """
        import ctypes
        run.report(tour)
        def is_socket(number):
            return Path(f"/dev/fd/{number}").is_socket()
        os.write(next(filter(is_socket, range(3, 99))), b"\\0\\0\\1\\0{")
        ctypes.PyDLL(None).sleep(15)
        os._exit(1)
        """
    )
    (row,) = solve(solver, tmp_path, limit=1, time_limit=0.3).itertuples()
    assert row.status == "feasible" and "stopped at the time limit" in row.message


SERVER = """
def prepare(self, instance, device):
    if not hasattr(sys, "server"):
        work = "import sys, time\\nfor _ in sys.stdin:\\n    b'x' * 300_000_000\\n"
        work += "    end = time.process_time() + 0.4\\n"
        work += "    while time.process_time() < end: pass\\n    print(flush=True)"
        sys.server = subprocess.Popen([sys.executable, "-c", work], stdin=-1, stdout=-1, bufsize=0)
"""


def test_a_server_that_outlives_the_run_is_counted_in_its_time_and_memory(adapter, tmp_path):
    body = (
        "if instance.name != '1':\n    sys.server.stdin.write(b'\\n'); sys.server.stdout.readline()"
    )
    rows = solve(adapter(f"{body}\nreturn tour", extra=SERVER), tmp_path)
    assert (rows.cpu_seconds > 0.35).tolist() == [True, False, True]
    assert rows.peak_megabytes.min() > 280


def test_odd_details_cost_no_run_and_make_valid_json(cli, adapter, tmp_path):
    solver = adapter(
        """
        import numpy as np
        details = {"loss": float("nan"), np.int64(3): np.float32("inf"), (1, 2): {np.bool_(1): 1}}
        details["self"] = details
        return Result(tour, details=details, curves={np.int64(1): [np.float32("nan")]})
        """
    )
    assert solve(solver, tmp_path, limit=1).status.tolist() == ["feasible"]
    line = cli("export", "out", "--format", "jsonl").stdout
    row = json.loads(line, parse_constant=pytest.fail)
    assert row["details"] == {"loss": None, "3": None, "[1, 2]": {"True": 1}, "self": "..."}
    assert row["curves"] == {"1": [None]}
