"""Solvers that are given as Python objects."""

import functools
import json
import subprocess
import sys
import threading
import types
from pathlib import Path

import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run
from easbench.solvers import Result, Solver, load_solver
from easbench.solvers.adapters.definitions import define

ROOT = Path(__file__).parents[3]


@pytest.fixture
def solved(tmp_path):
    flags = {"datasets": "tsp6", "limit": 1, "jobs": 1, "out": tmp_path, "progress": False}
    return lambda *solvers: run(solvers=solvers, **flags)


def test_every_form_of_a_solver_gives_a_row_of_its_own(solved):
    class Mine(Solver):
        problems = ("tsp",)
        shift: int = 0

        def solve(self, instance, run):
            return Result(range(6), message=f"class {self.shift} {getattr(self, 'extra', '')}")

    class Plain:
        def solve(self, instance, run):
            return {"solution": range(6), "message": "plain"}

    def greedy(instance, run, k=1):
        return {"solution": range(6), "message": f"function {k}"}

    changed = Mine()
    changed.extra = "state"
    rows = solved(
        Mine,
        changed,
        Mine(shift=2),
        Plain(),
        greedy,
        {"name": greedy, "k": [2, 3]},
        functools.partial(greedy, k=4),
        {"name": "insertion", "label": "Theirs"},
        load_solver("nearest-neighbour:time_limit=3"),
    )
    assert dict(zip(rows.label, rows.message, strict=True)) == {
        "Mine": "class 0 ",
        "Mine (2)": "class 0 state",
        "Mine (shift=2)": "class 2 ",
        "Plain": "plain",
        "my-greedy": "function 1",
        "my-greedy (k=2)": "function 2",
        "my-greedy (k=3)": "function 3",
        "my-greedy (2)": "function 4",
        "Theirs": "",
        "Nearest neighbour": "",
    }
    assert rows.solver.iloc[-1] == "nearest-neighbour:time_limit=3"


def test_what_cannot_be_a_solver_is_named(solved):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"lambda: cannot be sent .* `prepare`"):
        solved(lambda instance, run: lock)
    with pytest.raises(InputError, match="must be a SPEC, a function"):
        solved(3)


CELLS = """
import functools, torch
from easbench.harness import run
from easbench.solvers import Solver
import beside
torch.manual_seed(0)
network, NAMES, UNUSED = torch.nn.Linear(2, 1), {"a", "b", "c"}, 1
@functools.cache
def helper(size):
    return list(range(size))[::1]
def function(instance, run):
    return helper(instance.size + beside.MORE)
class Model(Solver):
    label = "First"
    shift: int = 0
    problems = ("tsp",)
    def solve(self, instance, run):
        return network(torch.tensor(instance.coordinates).float())[:, 0].argsort() if NAMES else 0
def check():
    from easbench.solvers.adapters.definitions import define
    return [define(one).digest for one in (function, Model, Model())]
"""
EDITS = [
    (("UNUSED", "ALSO_UNUSED"), [False, False, False]),
    (("import beside", "import beside  # A comment\n\n"), [False, False, False]),
    (('"First"', '"Second"'), [False, False, False]),
    (("[::1]", "[::-1]"), [True, False, False]),
    (("manual_seed(0)", "manual_seed(1)"), [False, True, True]),
    (('"c"', '"d"'), [False, True, True]),
]


@pytest.mark.slow
def test_a_definition_changes_with_what_it_uses_and_not_with_the_process(tmp_path):
    def in_a_new_process(source, seed):
        variables = {"PYTHONHASHSEED": seed, "OMP_NUM_THREADS": "1"}
        command = [sys.executable, "-c", source]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    (tmp_path / "beside.py").write_text("MORE = 0")
    edited = [CELLS.replace(*edit) for edit, _ in EDITS]
    first, statuses = in_a_new_process(
        f"{CELLS}\nrows = run(datasets='tsp6', limit=1, solvers=[function, Model], out='out')"
        "\nimport json; print(json.dumps([check(), rows.status.tolist()]))",
        "1",
    )
    assert statuses == ["feasible", "feasible"]
    later = in_a_new_process(
        f"import json\nprint(json.dumps([exec(one, globals()) or check() for one in {edited!r}]))",
        "2",
    )
    for (edit, changes), digests in zip(EDITS, later, strict=True):
        assert [a != b for a, b in zip(first, digests, strict=True)] == changes, edit


def test_a_redefined_function_replaces_its_row(solved, tmp_path):
    def defined(word):
        def mine(instance, run):
            return {"solution": range(6), "message": word}

        return mine

    finished = []
    for word in ("first", "first", "second"):
        assert solved(defined(word)).message.tolist() == [word]
        finished.append(load(tmp_path).wall_seconds.tolist())
    assert finished[0] == finished[1] and len(finished[2]) == 1


def test_a_report_is_text_that_a_notebook_shows_as_a_table(solved):
    shown = report(solved({"name": "insertion", "label": "<b>mine</b>"}))
    assert isinstance(shown, str) and "<b>mine</b>" in shown
    assert '<td class="words">&lt;b&gt;mine&lt;/b&gt;</td>' in shown._repr_html_()


@pytest.mark.slow
def test_the_example_notebook_ends_with_its_solver_beside_the_published_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/examples/notebook.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pages = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert any("two_opt" in page and "EAS-Emb [published]" in page for page in pages)


@pytest.mark.parametrize("is_registered", [False, True])
def test_a_class_from_a_module_that_has_no_file_is_copied(solved, monkeypatch, is_registered):
    source = (
        "from easbench.solvers import Result, Solver\n"
        "def word(): return %r\n"
        "class Mine(Solver):\n"
        "    problems = ('tsp',)\n"
        "    def solve(self, instance, run): return Result(range(6), message=word())\n"
    )
    monkeypatch.setitem(sys.modules, "cells", cells := types.ModuleType("cells"))
    for word in ("first", "second"):
        exec(source % word, scope := vars(cells) if is_registered else {})
        assert solved(scope["Mine"]).message.tolist() == [word]


def test_a_keyword_only_default_is_part_of_a_definition():
    def with_default(value):
        return define(lambda instance, run, *, k=value: k).digest

    assert with_default(1) == with_default(1) != with_default(2)
