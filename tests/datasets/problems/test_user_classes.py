"""A problem of the user's own, from a file, an entry point or a program."""

import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset, Infeasible
from easbench.harness import load, run

EXAMPLE = Path(__file__).parents[3] / "docs/examples/knapsack.py"
PROBLEM = EXAMPLE.read_text().partition("class Greedy")[0]
SOLVER = """
from easbench.solvers import Solver
from kp import Knapsack
class Empty(Solver):
    problems = ("knapsack",)
    name = "empty"
    def solve(self, instance, run):
        assert isinstance(instance, Knapsack)
        return [[], "words", [0, 1, 2]][int(instance.name[-1])]
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "kp.py").write_text(PROBLEM)
    (tmp_path / "empty.py").write_text(SOLVER)
    (tmp_path / "set").mkdir()
    for number in range(3):
        (tmp_path / f"set/{number}.kp").write_text(f"{5 + number}\n10 5\n7 4\n1 9\n")
    return tmp_path


@pytest.mark.slow
def test_the_example_goes_from_a_run_to_a_table_a_picture_and_files(cli, tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    cli("run", "--dataset", "knapsack9", "--limit", 3, "--solver", "knapsack.py", "--out", "out")
    assert r"\caption{Knapsack results}" in cli("report", "out", "--format", "latex").stdout
    html = cli("report", "out", "--format", "html", "--problem", "knapsack.py").stdout
    assert "worst solution of instance 0" in html
    assert "worst solution" not in cli("report", "out", "--format", "html").stdout
    assert "--problem" in cli("verify", "out", status=2).stderr
    cli("export", "out", "--solution-files", "files")
    (folder,) = (tmp_path / "files").glob("*/*/seed-0")
    flags = "--dataset", "knapsack9", "--out", "out", "--problem", "knapsack.py"
    assert "3 of them feasible" in cli("import", folder, *flags).stderr


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--problem", "kp.py"]])
def test_its_own_files_are_read_and_a_bad_answer_costs_one_run(cli, project, flags):
    cli("run", "--dataset", "set", "--solver", "empty.py", "--out", "out", *flags, status=1)
    rows = load(project / "out")
    assert rows.status.tolist() == ["feasible", "infeasible", "infeasible"]
    assert rows.objective[0] == 18 and "weigh 18" in rows.message[2]


@pytest.mark.slow
def test_check_and_solve_take_it_and_a_bad_file_is_named(cli, project):
    (project / "best.json").write_text("[0]")
    assert cli("check", "set/0.kp", "best.json", "--problem", "kp.py").stdout.split()[-1] == "8"
    cli("solve", "set/0.kp", "--problem", "kp.py", "--solver", "empty.py", "--plot", "a.png")
    (project / "bad.kp").write_text("5 1")
    refusal = cli("check", "bad.kp", "best.json", "--problem", "kp.py", status=2).stderr
    assert "bad.kp" in refusal and "value and weight" in refusal
    (project / "kp.py").write_text(PROBLEM.replace("def objective", "def cost"))
    assert "lacks objective" in cli("list", "problems", "--problem", "kp.py", status=2).stderr


@pytest.mark.slow
def test_an_entry_point_adds_a_problem(cli, project):
    (info := project / "kp-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: kp\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[easbench.problems]\nknapsack = kp:Knapsack\n")
    path = {"PYTHONPATH": os.pathsep.join([str(project), *filter(None, sys.path)])}
    assert "Knapsack" in cli("list", "problems", env=path).stdout
    cli("run", "--dataset", "knapsack4", "--limit", 1, "--solver", "empty.py", env=path)


@pytest.mark.slow
def test_a_problem_in_a_program_reaches_the_workers_and_may_have_negative_costs(project):
    text = PROBLEM.replace("sum(self.values) - sum", "-sum") + (
        "from easbench.harness import run\n"
        "rows = run(datasets='knapsack20', limit=3, solvers='one.py', reference='one.py:count=2')\n"
        "print((rows.gap_percent > 0).tolist())"
    )
    (project / "program.py").write_text(text)
    (project / "one.py").write_text(
        "from easbench.solvers import Solver\nclass One(Solver):\n name = 'one'\n"
        " problems = ('knapsack',)\n count: int = 1\n"
        " def solve(self, instance, run): return range(self.count)"
    )
    printed = subprocess.check_output([sys.executable, "program.py"], cwd=project, text=True)
    assert printed.strip() == str([False] * 3 + [True] * 3)


LIMIT = 30


def within_limit(length):
    return length <= LIMIT


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Deadlines(TSP):
    deadline: float = 99
    slack = 0

    def check(self, solution):
        tour = super().check(solution)
        if not within_limit(length := self._cycle_length(tour)) or length > self.latest():
            raise Infeasible("too late")
        return tour

    def latest(self):
        return self.deadline + self.slack


def test_a_subclass_is_known_by_its_fields_its_rules_and_what_they_read(monkeypatch):
    class Titled(Deadlines):
        title = "Other"

        def draw(self, axes, solution): ...

    class Stricter(Deadlines):
        def latest(self):
            return self.deadline / 2

    class Plain(TSP):
        def helper(self): ...

    def fingerprint(cls=Deadlines, **fields):
        return cls(coordinates=np.eye(2), **fields).fingerprint

    first = fingerprint()
    assert fingerprint(name="other") == fingerprint(Titled) == first
    assert fingerprint(Plain) == fingerprint(TSP)
    found = [first, fingerprint(TSP), fingerprint(deadline=5), fingerprint(Stricter)]
    monkeypatch.setattr(Deadlines, "slack", 1)
    found.append(fingerprint())
    monkeypatch.setitem(globals(), "LIMIT", 31)
    assert len({*found, fingerprint()}) == 6


@pytest.mark.slow
def test_a_tighter_deadline_reuses_no_run(tmp_path):
    class Limited(TSP):
        def check(self, solution):
            if self._cycle_length(tour := TSP.check(self, solution)) > deadline:
                raise Infeasible("too late")
            return tour

    for deadline, status in ((99, "feasible"), (5, "infeasible")):  # noqa: B007
        own = Dataset("own", [Limited(coordinates=[[0, 0], [3, 4]])])
        assert run(datasets=own, solvers="nearest-neighbour", out=tmp_path).status.tolist() == [
            status
        ]
