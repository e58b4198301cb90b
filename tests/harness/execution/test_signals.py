"""However a run is told to end, `results.sqlite` alone then holds all that was finished."""

import fcntl
import os
import pty
import signal
import subprocess
import sys
import termios

import psutil
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def started(cli, logged, tmp_path):
    """Starts a run of five instances, and returns its process once it is held in the fourth."""
    processes, out = [], tmp_path / "out"

    def start(program=None, **how):
        arguments = "--dataset", "tsp9", "--limit", 5, "--solver", logged.path, "--jobs", 1
        words = cli.command("run", *arguments, "--out", out)
        if program:
            call = f"run(datasets='tsp9', limit=5, solvers='{logged.path}', jobs=1, out='{out}')"
            words = [sys.executable, "-c", f"from easbench.harness import run; {program}; {call}"]
        logged.hold("3")
        processes.append(subprocess.Popen(words, **how))
        logged.wait_for("3")
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def kept(tmp_path, query):
    def statuses():
        assert [path.name for path in (tmp_path / "out").iterdir()] == ["results.sqlite"]
        return [status for (status,) in query(tmp_path / "out", "SELECT status FROM runs")]

    return statuses


def hang_up_kills():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def test_a_terminal_that_closes_ends_the_run_as_ctrl_c_does(started, kept):
    ours, theirs = pty.openpty()

    def own_the_terminal():
        hang_up_kills()
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    process = started(**streams, start_new_session=True, preexec_fn=own_the_terminal)
    os.close(theirs)
    os.close(ours)
    assert process.wait(90) == 130
    assert kept() == ["feasible"] * 3


def test_a_scheduler_that_signals_the_workers_first_causes_no_failed_run(started, kept):
    process = started(stderr=subprocess.PIPE)
    workers = psutil.Process(process.pid).children(recursive=True)
    # While the harness is held, so that it finds its worker dead and its own signal waiting.
    process.send_signal(signal.SIGSTOP)
    for one in [*reversed(workers), process]:
        one.terminate()
    process.send_signal(signal.SIGCONT)
    assert b"interrupted" in process.communicate(timeout=90)[1] and process.returncode == 130
    assert kept() == ["feasible"] * 3


def test_a_run_under_nohup_outlives_its_terminal(started, kept, logged):
    process = started(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    process.send_signal(signal.SIGHUP)
    logged.hold("3").unlink()
    assert process.wait(90) == 0
    assert kept() == ["feasible"] * 5


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_python_program_closes_its_results_and_then_dies_of_the_signal(started, kept, number):
    process = started("pass", preexec_fn=hang_up_kills)
    process.send_signal(number)
    assert process.wait(90) == -number
    assert kept() == ["feasible"] * 3


def test_a_python_program_keeps_its_own_handler(started, kept):
    process = started("import signal; signal.signal(signal.SIGTERM, lambda *_: exit(7))")
    process.terminate()
    assert process.wait(90) == 7
    assert kept() == ["feasible"] * 3
