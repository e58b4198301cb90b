"""A run is known by its solver's code, options and files, and not by a path or a label."""

import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from easbench.harness import load, report, run
from easbench.harness.planning.solver_setup import make_setup
from easbench.solvers.budgets import BudgetRule
from easbench.solvers.specs.discovery import find_solver
from easbench.solvers.specs.spec import parse_spec

ROOT = Path(__file__).parents[3]
ADAPTER = """
{imports}
from easbench.solvers import Result, Solver
class Mine(Solver):
    name = "mine"
    label = "Mine"
    problems = ("tsp",)
    def group(self, problem): return "Net"
    def solve(self, instance, run):
        {inside}
        return Result(list(range(instance.size)), message=model.ANSWER)
"""
# The adapter's first lines, those in `solve`, and the file that holds ANSWER.
LAYOUTS = {
    "beside": ("import model", "", "model.py"),
    "in solve": ("", "import model", "model.py"),
    "in a package": ("from net import model", "", "net/model.py"),
    "through another": ("import outer; model = outer.parts", "", "net/parts.py"),
    "on an added path": (
        "import os, sys; sys.path.insert(0, os.path.dirname(__file__) + '/net'); import model",
        "",
        "net/model.py",
    ),
    "by importlib": ("import importlib", "model = importlib.import_module('model')", "model.py"),
    "on a path added in solve": (
        "import os, sys",
        "sys.path.insert(0, os.path.dirname(__file__) + '/net'); import model",
        "net/model.py",
    ),
}


def project(folder, answer, layout="beside"):
    imports, inside, holder = LAYOUTS[layout]
    (folder / "net").mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(ADAPTER.format(imports=imports, inside=inside))
    (folder / "outer.py").write_text("from net.middle import parts")
    (folder / "net/middle.py").write_text("from . import parts")
    (folder / holder).write_text(f"ANSWER = {answer!r}")
    return folder / holder


@pytest.fixture
def runs(tmp_path, capsys, monkeypatch):
    """Runs these solvers on two instances, and gives how many runs it did and all messages."""
    monkeypatch.chdir(tmp_path)

    def call(*solvers, **flags):
        run(**{"datasets": "tsp5", "limit": 2, "jobs": 1, "out": "out"} | flags, solvers=solvers)
        (line,) = (one for one in capsys.readouterr().err.splitlines() if " to do, " in one)
        return int(line.split()[0]), load("out").message.tolist()

    return call


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_to_an_imported_module_is_run_and_a_comment_is_not(runs, tmp_path, layout):
    model = project(tmp_path / "a", "old", layout)
    assert runs("a/mine.py") == (2, ["old"] * 2)
    model.write_text('"""Words."""\n\nANSWER = (\n  "old"  # Why.\n)')
    (tmp_path / "a/plot.py").write_text("print()")
    assert runs("a/mine.py") == (0, ["old"] * 2)
    model.write_text("ANSWER = 'newer'")
    assert runs("a/mine.py") == (2, ["newer"] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["beside", "on an added path", "on a path added in solve"])
def test_two_adapters_each_get_their_own_module_of_one_name(runs, tmp_path, layout):
    for name in "ab":
        project(tmp_path / name, name, layout)
    assert runs("a/mine.py", "b/mine.py") == (4, ["a", "a", "b", "b"])


@pytest.mark.slow
def test_a_path_a_copy_or_a_label_makes_no_second_row(runs, tmp_path):
    project(tmp_path / "a", "same")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    (copy := tmp_path / "b/copy.py").write_text(
        (tmp_path / "a/mine.py").read_text().replace('"Mine"', '"Retitled"')
    )
    assert runs("a/mine.py", "./a/mine.py") == (2, ["same"] * 2)
    for spec, title in [
        (tmp_path / "a/mine.py", "Mine"),
        (copy, "Retitled"),
        ("a/mine.py:label=Ours", "Ours"),
    ]:
        assert runs(spec) == (0, ["same"] * 2)
        assert f"| {title} |" in report("out", format="markdown")


@pytest.mark.slow
def test_an_edit_replaces_its_own_row_however_named_but_not_a_copys_or_another_labels(
    runs, tmp_path
):
    project(tmp_path / "a", "1")
    runs("a/mine.py")
    project(tmp_path / "a", "22")
    assert runs(tmp_path / "a/mine.py") == (2, ["22"] * 2)
    project(tmp_path / "b", "22")
    runs("b/mine.py")
    project(tmp_path / "b", "333")
    assert runs("b/mine.py:label=Third") == (2, ["22", "22", "333", "333"])
    project(tmp_path / "b", "4444")
    assert runs("b/mine.py:label=Fourth")[1][::2] == ["22", "333", "4444"]


@pytest.mark.slow
def test_a_row_on_two_datasets_takes_a_new_label_whole_but_never_two_codes(runs, tmp_path):
    project(tmp_path / "a", "1")
    runs("a/mine.py", datasets=["tsp5", "tsp6"])
    runs("a/mine.py:label=Ours")
    assert "Mine" not in report("out")
    project(tmp_path / "a", "22")
    runs("a/mine.py:label=Ours")
    assert report("out", format="markdown").count("| Ours \\[code ") == 2


@pytest.mark.slow
def test_a_programs_path_does_not_matter_and_the_modules_of_its_script_do(runs, tmp_path):
    (tmp_path / "order.py").write_text("TOUR = '1 2 3 4 5'")
    (tmp_path / "go.py").write_text("import sys, order; open(sys.argv[2], 'w').write(order.TOUR)")
    spec = f"command:template={sys.executable} %s {{instance}} {{solution}}"
    assert [runs(spec % path)[0] for path in ("go.py", tmp_path / "go.py")] == [2, 0]
    (tmp_path / "order.py").write_text("TOUR = '2 1 3 4 5 '")
    assert runs(spec % "go.py")[0] == 2


def test_options_that_are_written_in_another_way_are_the_same_run(runs):
    assert runs("ortools:solutions=1")[0] == 2
    assert runs("ortools", solutions=1)[0] == 0


@pytest.mark.slow
def test_force_redoes_just_the_runs_asked_for_and_keeps_the_old_ones(runs, cli):
    runs("insertion", limit=3)
    assert (
        "2 runs to do"
        in cli(
            *("run", "--dataset", "tsp5", "--limit", 2, "--solver", "insertion", "--out", "out"),
            *("--force", "--dry-run"),
        ).stdout
    )
    assert runs("insertion", force=True) == (2, [""] * 3)
    assert runs("insertion", limit=3)[0] == 0
    assert cli("export", "out", "--all").stdout.count("insertion") == 5


def test_an_upgraded_library_is_named_and_discards_no_run(runs, tmp_path, query, caplog):
    runs("insertion")
    query(
        tmp_path / "out",
        "UPDATE machines SET description = json_set(description, '$.versions.numpy', '1.0')",
    )
    assert runs("insertion")[0] == 0 and "numpy 1.0 (now " in caplog.text


@pytest.mark.slow
def test_an_edit_to_our_own_code_gives_a_new_version_to_the_solvers_that_run_it(tmp_path):
    for folder in ("datasets", "solvers", "harness"):
        skipped = shutil.ignore_patterns("__pycache__", "published_runs")
        shutil.copytree(ROOT / folder, tmp_path / "easbench" / folder, ignore=skipped)
    script = """
        from easbench.harness.planning.plan import plan_cells
        from easbench.harness.planning.suite import load_suite
        flags = dict(datasets="tsp5", limit=1, solvers=["eas-emb", "lih", "insertion"])
        print(*(cell.setup.facts["version"] for cell in plan_cells(load_suite(None, flags))))
    """

    def versions_after(name, old, new):
        path = tmp_path / "easbench/solvers/learned" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        command = [sys.executable, "-B", "-c", textwrap.dedent(script)]
        return subprocess.check_output(command, cwd=tmp_path).split()

    first = versions_after("solver.py", "", "")
    assert versions_after("solver.py", "\nclass ", "\n# A comment.\nclass ") == first
    flipped = versions_after("eas/search/methods.py", "(costs - baseline)", "(baseline - costs)")
    assert flipped[0] != first[0] and flipped[1:] == first[1:]


def test_the_seal_is_of_the_code_as_it_is():
    from easbench.harness.versions.seal import edited_files, sealable_files, sealed_files

    remedy = "run `make same-results`, then `make seal`: see CONTRIBUTING.md"
    assert not edited_files(), remedy
    assert list(sealed_files()) == sealable_files(), remedy


def test_a_solvers_version_changes_with_its_revision(monkeypatch):
    def version():
        return make_setup(parse_spec("insertion"), "tsp", BudgetRule(), "cpu").facts["version"]

    first = version()
    monkeypatch.setattr(find_solver("insertion"), "_release_revision", lambda *_: 99)
    assert version() != first
