"""What a solver prints and raises is kept, and shown."""

import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import run

FAILS = """
    def inner():
        raise KeyError("lost")
    def solve(instance, run):
        print("working on", instance.name)
        if instance.name != "0":
            inner()
        return range(6)
"""


@pytest.mark.slow
def test_the_first_failure_prints_its_output_and_traceback(function_file, cli, tmp_path, stored):
    words = "run", "--dataset=tsp6", "--limit=3", "--jobs=1", f"--solver={function_file(FAILS)}"
    told = cli(*words, "--out=out", status=1).stderr
    assert told.count("  | working on") == told.count(", in inner") == 1
    assert "worker.py" not in told and "calling.py" not in told
    logs = [path.read_text() for path in sorted((tmp_path / "out/logs/tsp6").rglob("*.log"))]
    assert logs[0] == "working on 0\n" and logs[2].startswith("working on 2\nTraceback")
    assert 'raise KeyError("lost")' in logs[2]
    assert ", in inner" in stored(tmp_path / "out", "details")[2]["traceback"]
    cli("merge", "out", "--out=joined")
    assert len(list((tmp_path / "joined").rglob("*.log"))) == 3


def test_a_log_keeps_both_ends_and_goes_when_its_run_is_redone_in_silence(tmp_path):
    def loud(instance, run, switch=str(tmp_path / "quiet")):
        import os

        if not os.path.isdir(switch):  # noqa: PTH112
            print("first", "." * 10**6, "/home/someone/last")
        return range(6)

    flags = {"datasets": "tsp6", "limit": 1, "solvers": loud, "out": tmp_path}
    run(**flags)
    (log,) = tmp_path.rglob("*.log")
    text = log.read_text()
    assert text.startswith("first") and text.endswith(" .../last\n") and "bytes left out" in text
    assert len(text) < 66_000
    (tmp_path / "quiet").mkdir()
    run(**flags, force=True)
    assert not log.exists()


def test_no_name_leads_a_log_out_of_its_folder(tmp_path):
    names = "../../up", "a/b", "a_b", ".."
    instances = [TSP(name=name, coordinates=[[0, len(name)]]) for name in names]
    run(
        datasets=Dataset("..", instances),
        solvers=lambda *_: print("x") or [0],
        out=tmp_path / "out",
    )
    logs = list(tmp_path.rglob("*.log"))
    assert len(logs) == 4 and {log.parents[2] for log in logs} == {tmp_path / "out/logs"}


@pytest.mark.slow
def test_each_budget_of_a_solver_has_its_own_logs(adapter, tmp_path):
    solver = adapter("print(run.budget.seconds)\nreturn tour")
    specs = [f"{solver}:time_limit={seconds}" for seconds in (50, 60)]
    run(datasets="tsp6", limit=1, solvers=specs, jobs=1, out=tmp_path)
    assert sorted(float(log.read_text()) for log in tmp_path.rglob("*.log")) == [50, 60]
