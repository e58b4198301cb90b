import math
import multiprocessing
import os
import time

import psutil
import pytest

from easbench.solvers.classical.support.children import FileWatcher, call_in_child, run_program


def pid_of_a_child():
    pids = []
    call_in_child(lambda send: send(os.getpid()), pids.append)
    return pids[0]


def test_messages_sent_before_time_ran_out_all_arrive_and_the_child_is_gone(tmp_path):
    def child(send):
        for message in (os.getpid(), 2, 3):
            send(message)
        (tmp_path / "sent").touch()
        time.sleep(600)

    def remaining():
        while not (tmp_path / "sent").exists():
            time.sleep(0.01)
        return 0.0

    messages = []
    call_in_child(child, messages.append, remaining)
    assert messages[1:] == [2, 3] and not psutil.pid_exists(messages[0])


@pytest.mark.parametrize(
    ("child", "cause"),
    [(lambda send: 1 / 0, "status 1: division by zero"), (lambda send: os._exit(7), "status 7")],
)
def test_a_child_that_fails_is_an_error_with_its_cause(child, cause):
    with pytest.raises(RuntimeError, match=cause):
        call_in_child(child, print)


def test_a_worker_of_a_users_own_pool_can_have_a_child():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(pid_of_a_child) not in (pool.apply(os.getpid), os.getpid())


def test_a_script_that_runs_out_of_time_takes_its_solver_with_it(tmp_path):
    solvers = []
    file = tmp_path / "pid"
    watcher = FileWatcher(file, lambda: solvers.append(psutil.Process(int(file.read_text()))))
    script = ["sh", "-c", "sleep 600 & echo $! > new; mv new pid; wait"]
    assert run_program(script, watcher, lambda: 0 if solvers else math.inf, tmp_path) is None
    for _ in range(3000):
        try:
            if solvers[0].status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.01)
    solvers[0].kill()
    pytest.fail("the script's child is still running")
