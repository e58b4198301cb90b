import threading
from contextlib import closing

import pytest

from easbench.datasets import load_dataset
from easbench.harness.execution.supervision.attempt import Stopped
from easbench.harness.execution.supervision.supervisor import Supervisor
from easbench.harness.execution.task import Task
from easbench.harness.planning.solver_setup import make_setup
from easbench.solvers.budgets import BudgetRule
from easbench.solvers.specs.spec import parse_spec


class SetWhenAwaited(threading.Event):
    """The stop of a harness that a scheduler reaches just after its workers."""

    def wait(self, timeout=None):
        self.set()
        return True


def test_a_worker_ended_by_the_signal_that_ends_the_pool_leaves_no_record(adapter):
    spec = parse_spec(adapter("os.kill(os.getpid(), signal.SIGTERM)"))
    instances = dict(enumerate(load_dataset("tsp5", 1).instances))
    task = Task(make_setup(spec, "tsp", BudgetRule(), "cpu"), instances, 0)
    with closing(Supervisor(None, SetWhenAwaited())) as supervisor, pytest.raises(Stopped):
        supervisor.solve_next_batch(task)
    with closing(Supervisor(None, threading.Event())) as supervisor:
        assert "SIGTERM" in supervisor.solve_next_batch(task).records[0].message
