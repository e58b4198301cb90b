"""A solver in an environment of its own."""

import os
import sys

import psutil
import pytest

from easbench.datasets import InputError
from easbench.harness import load, run

HEAD = "import os, signal, subprocess, sys, threading, time\n"


@pytest.fixture
def solved(tmp_path, other_python):
    def call(source, python=other_python, **flags):
        (path := tmp_path / "mine.py").write_text(HEAD + source)
        flags = {"datasets": "tsp6", "limit": 3, "jobs": 1, "out": tmp_path / "out"} | flags
        return run(solvers=f"{path}:python={python}", progress=False, **flags)

    return call


def on_the_second(body):
    return (
        "def solve(instance, run):\n    tour = list(range(6))\n"
        f"    if instance.name != '1': return tour\n    {body}\n"
    )


@pytest.mark.slow
def test_it_is_loaded_once_off_the_clock_and_sees_nothing_of_ours(solved, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, sys.path)))
    rows = solved(
        f"open({str(tmp_path / 'loads')!r}, 'a').write('x'); time.sleep(1.5)\n"
        "from importlib.util import find_spec\n"
        "def solve(instance, run):\n"
        "    seen = [name for name in ('easbench', 'torch', 'server') if find_spec(name)]\n"
        "    return {'solution': range(6), 'message': repr(seen)}\n",
        time_limit=0.2,
    )
    assert rows.message.tolist() == ["[]"] * 3 and (tmp_path / "loads").read_text() == "x"
    assert rows.setup_seconds[0] > 1.5 > rows.wall_seconds[0]


MISDEEDS = {
    "raises": ("raise ValueError('bad day')", "error", "ValueError: bad day (mine.py, line 5)"),
    "segfaults": ("print('ouch'); import ctypes; ctypes.string_at(0)", "error", "SIGSEGV"),
    "exits": ("sys.exit(3)", "error", "exit(3)"),
    "exits hard": ("print('last words'); os._exit(0)", "error", "last output: last words"),
    "dies beside a child": ("os.fork() and os._exit(1); time.sleep(600)", "error", "status 1"),
    "floods": ("while True: sys.stdout.write('x' * 2**20)", "error", "flooded"),
    "hogs memory": ("hog = b'x' * 400_000_000; time.sleep(60)", "error", "memory limit"),
    "returns an object": ("return object()", "infeasible", "must be a list"),
    "misnames a field": ("return dict(solution=tour, optimum=1)", "error", "mean optimal?"),
    "prints a message": ('print(\'{"kind": "done"}\'); return tour', "feasible", ""),
    "reads its input": ("assert not sys.stdin.read(); return tour", "feasible", ""),
    "forks and returns twice": ("os.fork(); return tour", "feasible", ""),
}


@pytest.mark.slow
@pytest.mark.parametrize("misdeed", MISDEEDS)
def test_one_bad_run_among_good_ones(solved, misdeed):
    body, status, cause = MISDEEDS[misdeed]
    rows = solved(on_the_second(body), memory_limit="300M")
    assert rows.status.tolist() == ["feasible", status, "feasible"]
    assert cause in rows.message[1]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["sum(range(10**12))", "return tour"])
def test_a_hang_keeps_its_incumbent_and_no_child_outlives_its_run(solved, tmp_path, ending):
    child = f"subprocess.run(['sh', '-c', 'setsid sleep 600 & echo $! > {tmp_path}/pid'])"
    rows = solved(on_the_second(f"{child}; run.report(tour); {ending}"), time_limit=0.2)
    assert rows.status.tolist() == ["feasible"] * 3
    assert ("stopped at the time limit" in rows.message[1]) == ending.startswith("sum")
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_a_busy_thread_does_not_reach_the_next_run(solved):
    rows = solved(
        "def spin(run):\n    while True: run.report(range(6))\n"
        "def solve(instance, run):\n"
        "    if instance.name != '0':\n"
        "        return {'solution': None, 'message': str(threading.active_count())}\n"
        "    threading.Thread(target=spin, args=[run]).start()\n"
        "    return range(6)\n",
        limit=2,
    )
    assert rows.message[1] == "it returned no solution; 1"


@pytest.mark.slow
def test_a_killed_run_resumes_and_leaves_no_interpreter(cli, tmp_path, other_python):
    (tmp_path / "mine.py").write_text(
        f"{HEAD}def solve(instance, run):\n"
        "    if instance.name == '2' and not os.path.exists('pid'):\n"
        "        open('pid.new', 'w').write(str(os.getpid())); os.rename('pid.new', 'pid')\n"
        "        time.sleep(600)\n"
        "    return range(6)\n"
    )
    words = (
        "run",
        "--dataset=tsp6",
        "--limit=4",
        "--jobs=1",
        f"--solver=mine.py:python={other_python}",
    )
    harness = psutil.Popen(cli.command(*words), cwd=tmp_path)
    while not (tmp_path / "pid").exists():
        assert not psutil.wait_procs([harness], 0.05)[0]
    guest = psutil.Process(int((tmp_path / "pid").read_text()))
    harness.kill()
    assert psutil.wait_procs([harness, guest], 30)[1] == []
    assert "2 runs to do, 2 done before" in cli(*words).stderr


def test_its_packages_are_recorded_and_a_change_redoes_the_runs(
    solved, new_python, tmp_path, caplog, cli
):
    (packages,) = new_python.parents[1].glob("lib/*/site-packages")
    (packages / "model-1.dist-info").mkdir()
    source = (
        "import model\ndef solve(instance, run): return dict(solution=range(6), message=model.V)"
    )
    for version in ("1.0", "2.0.1"):
        (packages / "model.py").write_text(f"V = {version!r}")
        (packages / "model-1.dist-info/METADATA").write_text(f"Name: model\nVersion: {version}\n")
        assert set(solved(source, new_python).message) == {version}
    exported = cli("export", "out", "--format=jsonl").stdout
    assert '"model": "2.0.1"' in exported and "torch" not in exported
    assert "its environment, code, options or weights have changed" in caplog.text


@pytest.mark.parametrize(
    ("source", "python", "cause"),
    [
        ("def solve(instance, run): pass", "venv/bin/pyton", "no such interpreter"),
        ("def solve(instance, run): pass", "true", "give a Python of 3.9 or later"),
        ("import torch\ndef solve(instance, run): pass", None, "no module torch, which mine.py"),
        ("import helper\ndef solve(instance, run): pass", None, "no module scipy, which helper.py"),
        ("import easbench\ndef solve(instance, run): pass", None, "remove that import"),
        ("import torch\nclass Mine: pass", None, "top-level `def solve"),
        ("def solve(instance): pass", None, r"function of \(instance, run\)"),
        ("problems = os.environ\ndef solve(instance, run): pass", None, "write its value out"),
        ("def solve(instance, run) pass", None, "SyntaxError"),
    ],
)
def test_what_cannot_run_is_refused_before_any_work(
    solved, other_python, tmp_path, source, python, cause
):
    (tmp_path / "helper.py").write_text("import scipy.optimize")
    with pytest.raises(InputError, match=cause):
        solved(source, python or other_python)
    assert not (tmp_path / "out").exists()


def test_an_import_that_fails_while_preparing_ends_the_command_at_once(solved, tmp_path):
    with pytest.raises(InputError, match=r"No module named 'torch'.*install that"):
        solved("def prepare(instance, device):\n    import torch\ndef solve(instance, run): pass")
    assert len(load(tmp_path / "out")) == 1


def test_an_import_after_a_change_of_path_is_not_refused(solved, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/tours.py").write_text("def solve(instance, run): return range(6)")
    rows = solved(f"sys.path.append({str(tmp_path / 'src')!r})\nfrom tours import solve")
    assert set(rows.status) == {"feasible"}


@pytest.mark.slow
def test_it_runs_on_a_cluster_with_a_start_from_another_file(tmp_path, other_python):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "order.py").write_text("TOUR = [5, 3, 1, 0, 2, 4]")
    (tmp_path / "first.py").write_text("import order\ndef solve(instance, run): return order.TOUR")
    (tmp_path / "mine.py").write_text(
        "def solve(instance, run):\n"
        "    return dict(solution=run.start, message=f'{run.start} {__file__}')"
    )
    spec = f"{tmp_path}/mine.py:python={other_python},start={tmp_path}/first.py"
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        rows = run(
            datasets="tsp6",
            limit=2,
            solvers=[spec, lambda instance, run: range(6)],
            scheduler=cluster.scheduler_address,
            out=tmp_path / "out",
        )
    assert rows.status.tolist() == ["feasible"] * 4
    assert rows.message[0] == f"[5, 3, 1, 0, 2, 4] {tmp_path}/mine.py"
