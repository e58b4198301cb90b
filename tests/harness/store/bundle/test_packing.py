import os
import re
import shlex
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import report, run

pytestmark = pytest.mark.slow

SQUARE = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
SQUARE += "1 0 0\n2 {0} {0}\n3 0 {0}\n4 {0} 0\nEOF\n"
HEURISTIC = """
from pathlib import Path
import numpy as np
from lib import order
problems = ("tsp",)
def solve(instance, run):
    shift = int(np.load(Path(__file__).with_name("w.npy")))
    return order.turned(instance.size, shift)
"""
PROJECT = {
    "heur.py": HEURISTIC,
    "lib/order.py": "def turned(n, by): return [(at + by) % n for at in range(n)]",
    "unused.py": "",
    "tables.toml": '[[table]]\ncolumns = ["gap"]\nlabel = "tab:gaps"',
    "data/A/Instances/small.tsp": SQUARE.format(10),
    "data/A/Instances/wide.tsp": SQUARE.format(30),
    "data/A/Instances/notes.txt": "private notes by lovelace",
    "data/A/Solutions/small.tour": "TOUR_SECTION\n1 3 2 4\n-1\n",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def review(cli, tmp_path):
    """Unpacks b.zip, and follows its README as another user. Gives the folder and the outputs."""

    def follow():
        zipfile.ZipFile(tmp_path / "b.zip").extractall(folder := tmp_path / "review")
        environment = os.environ | {"HOME": str(folder), "LOGNAME": "reviewer"}
        environment["EASBENCH_CACHE"] = str(tmp_path / "new cache")
        lines = re.findall("^easbench (.*)", (folder / "README.md").read_text(), re.M)
        commands = (cli.command(*shlex.split(line)) for line in lines)
        return folder, [
            subprocess.check_output(one, cwd=folder, env=environment) for one in commands
        ]

    return follow


def test_a_bundle_verifies_and_gives_the_same_latex_with_the_originals_gone(
    ada, cli, review, tmp_path
):
    write(project := ada / "project", PROJECT)
    np.save(project / "w.npy", 1)
    out, spec = project / "out", project / "heur.py"
    sets = "--dataset", project / "data/A", "--dataset=tsp100", "--limit=2"
    cli("run", *sets, "--solver", spec, "--solver=nearest-neighbour", "--jobs=1", "--out", out)
    shape = "--rename", f"{spec}=Ours `$5` & more", "--caption", "It's -best-", "--statistics"
    cli("report", out, *shape, "--output", project / "main.tex")
    tables = [(project / "main.tex").read_bytes()]
    tables.append(report(out, suite=project / "tables.toml", fragment=True).encode())
    done = cli("export", out, "--bundle", "b.zip")
    names = [line.split(maxsplit=1)[1] for line in done.stdout.splitlines()]
    assert (
        names
        == zipfile.ZipFile(tmp_path / "b.zip").namelist()
        == [
            "README.md",
            *(f"instances/1/A/{name}" for name in ("Instances/small.tsp", "Instances/wide.tsp")),
            *("instances/1/A/Solutions/small.tour", "results/results.sqlite"),
            *("source/heur.py", "source/lib/order.py", "source/tables.toml"),
            *("tables/main.tex", "tables/table.tex"),
        ]
    )
    assert "not packed: w.npy, which ~/project/heur.py read" in done.stderr

    cli("export", out, "--bundle", "more.zip", "--include", project / "w.npy")
    assert "source/w.npy" in zipfile.ZipFile(tmp_path / "more.zip").namelist()
    shutil.rmtree(ada)
    folder, (verified, _, printed) = review()
    assert verified == b"8 solutions rescored, 0 wrong\n"
    assert [(folder / "main.tex").read_bytes(), printed] == tables
    assert [(folder / name).read_bytes() for name in names[-2:]] == tables
    assert not any(b"lovelace" in (folder / name).read_bytes() for name in names)


def test_a_problem_and_a_reader_go_along_with_their_modules(cli, review, tmp_path):
    reader = "import json, splitting\nfrom knapsack import Knapsack\n"
    reader += "def read(path): return Knapsack(*splitting.fields(path.read_text()))"
    files = {"reader.py": reader, "splitting.py": "from json import loads as fields"}
    write(project := tmp_path / "project", files | {"a.items": "[[3, 4], [2, 2], 3]"})
    shutil.copy(Path(__file__).parents[4] / "docs/examples/knapsack.py", project)
    code = "--problem=project/knapsack.py", "--format=project/reader.py"
    cli("run", "--dataset=project/a.items", "--solver=project/knapsack.py", *code, "--out=out")
    assert "--problem or --format" in cli("export", "out", "--bundle=b.zip", status=2).stderr
    cli("export", "out", "--bundle=b.zip", *code)
    table = cli("report", "out", "--format=latex").stdout.encode()
    shutil.rmtree(project)
    assert review()[1] == [b"1 solution rescored, 0 wrong\n", table]


def test_no_bundle_names_its_user_or_holds_a_wrong_run(ada, cli, adapter, tmp_path, query):
    solver = Path(adapter("return tour"))
    run(datasets="tsp100", limit=1, solvers=str(solver), out=tmp_path / "out")
    source = solver.read_text()

    def refusal(*flags):
        told = cli("export", "out", "--bundle=b.zip", *flags, status=2).stderr
        assert not (tmp_path / "b.zip").exists()
        return told

    solver.write_text(f"{source}# See {ada}/notes\n")
    assert "mine.py (`# See " in refusal("--allow-name")
    solver.write_text(f"{source}# By A. Lovelace\n")
    assert "mine.py (`# By A. Lovelace`)" in refusal()
    cli("export", "out", "--bundle=named.zip", "--allow-name")
    query(tmp_path / "out", "UPDATE instances SET reference = 9")
    assert "would not verify (tsp100/0: its reference" in refusal("--allow-name")


def test_what_cannot_be_packed_is_named(cli, adapter, tmp_path):
    solver, out = Path(adapter("return tour")), tmp_path / "out"
    made = Dataset("made", [TSP(coordinates=[[0, 0], [1, 2], [3, 1]])])
    run(datasets=made, solvers=str(solver), out=out)
    report(out, format="markdown", only=str(solver))
    run(datasets="tsp5", limit=1, solvers=str(solver), out=tmp_path / "other")
    report(out, tmp_path / "other", format="csv")
    adapter("return tour[::-1]")
    told = cli("export", "out", "--bundle=b.zip").stderr
    archive = zipfile.ZipFile(tmp_path / "b.zip")
    assert archive.namelist() == ["README.md", "results/results.sqlite", "tables/table.md"]
    assert "several folders" in told
    for text in (told, archive.read("README.md").decode()):
        assert "the instances of made" in text and f"mine.py as {solver} ran it" in text
