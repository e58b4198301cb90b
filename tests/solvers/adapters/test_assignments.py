"""What a notebook sets in its own modules reaches the workers, and makes a new version."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
CFG = """
import threading
SORT, TABLE, LOCK = False, {"k": 1}, threading.Lock()
class Options:
    depth = 1
def word(): return "file"
"""
NOTEBOOK = """
import cfg, helper
from easbench.datasets import InputError
from easbench.harness import run
def mine(instance, run):
    return dict(solution=range(5), message=helper.state())
def show(solver=mine):
    print(run(datasets="tsp5", limit=1, solvers=solver, jobs=1, out="out").message[0])
show()
mine.label = "Mine"
show()
cfg.SORT, cfg.TABLE["k"], cfg.Options.depth, cfg.word = True, 2, 3, lambda: "cell"
show()
show("adapter.py")
cfg.SORT = (one for one in ())
try:
    show()
except InputError as error:
    print("cfg.SORT" in str(error))
"""


def test_they_are_carried_over_or_refused_by_name(tmp_path):
    (tmp_path / "cfg.py").write_text(CFG)
    (tmp_path / "helper.py").write_text(
        "def state():\n    import cfg\n"
        "    return f'{cfg.SORT} {cfg.TABLE} {cfg.Options.depth} {cfg.word()}'"
    )
    (tmp_path / "adapter.py").write_text(
        "import helper\ndef solve(i, run): return dict(solution=range(5), message=helper.state())"
    )
    command = [sys.executable, "-c", NOTEBOOK]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    plain, changed = "False {'k': 1} 1 file", "True {'k': 2} 3 cell"
    assert done.stdout.splitlines() == [plain, plain, changed, changed, "True"], done.stderr
    counts = [line[0] for line in done.stderr.splitlines() if " to do, " in line]
    assert counts == ["1", "0", "1", "1"]


def test_a_module_that_was_edited_since_its_import_is_not_taken_for_an_assignment(tmp_path):
    (tmp_path / "cfg.py").write_text("SORT = False")
    source = (
        "import sys; sys.dont_write_bytecode = False; import cfg\n"
        "from easbench.harness import run\n"
        "open('cfg.py', 'w').write('SORT = True')\n"
        "run(datasets='tsp5', limit=1, solvers=lambda instance, run: cfg.SORT)"
    )
    done = subprocess.run([sys.executable, "-c", source], cwd=tmp_path, capture_output=True)
    assert b"call importlib.reload(cfg)" in done.stderr
