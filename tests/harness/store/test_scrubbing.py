"""Whole folders, new and old, name neither their user nor her home folder."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

TALKER = """
import getpass, os
from easbench.solvers import Result
problems = ("tsp",)
def solve(instance, run, table=""):
    home, user = os.path.expanduser("~"), getpass.getuser()
    print(f"\\x1b[32m{home}/My Work/net.pt\\x1b[0m by \\x1b[1m{user}")
    details = {home: 1, f"{user}_loss": 2, "nested": {f"{home}/x": [user]}}
    return Result(range(instance.size), details=details, curves={user: [1.0]}, message=home)
"""


def leaks(folder, *texts):
    files = [path for path in folder.rglob("*") if path.is_file()]
    contents = [*(path.read_text("latin-1") for path in files), *texts]
    contents += [str(path.relative_to(folder)) for path in files]
    return [word for word in ("lovelace", "analyst", "My Work") for one in contents if word in one]


@pytest.mark.slow
def test_nothing_that_is_typed_or_said_names_the_user(ada, cli, tmp_path):
    (ada / "lovelace_heur.py").write_text(TALKER)
    (scratch := tmp_path / "scratch/lovelace").mkdir(parents=True)
    for path in (ada / "a.npy", scratch / "lovelace-1.npy", scratch / "lovelace-2.npy"):
        np.save(path, np.random.default_rng(len(str(path)) + ord(path.stem[-1])).random((5, 2)))
    (ada / "suite.toml").write_text('datasets = ["a.npy"]\nsolvers = ["lovelace_heur.py"]')
    spec = f"{ada}/lovelace_heur.py:table={scratch}/t,label=lovelace's"
    commands = [ada / "suite.toml"], ["--dataset", scratch, "--solver", spec]
    for words in commands:
        cli("run", *words, "--jobs=1", "--out=out")
    table = cli("report", "out", "--only", spec, "--format=latex").stdout
    exports = [cli("export", "out", "--format", kind).stdout for kind in ("csv", "jsonl")]
    assert not leaks(tmp_path / "out", table, *exports)
    assert f"~/<user>_heur.py:table={scratch.parent}/<user>/t" in exports[0]
    assert "3 solutions rescored, 0 wrong" in cli("verify", "out").stdout
    for words in commands:
        assert "0 runs to do" in cli("run", *words, "--out=out").stderr


@pytest.mark.slow
def test_a_folder_of_an_earlier_release_is_cleaned(ada, cli, tmp_path):
    text = (Path(__file__).with_name("released") / "a319157.sql").read_text()
    (logs := tmp_path / "out/logs/lovelace").mkdir(parents=True)
    (logs / "0.seed0.log").write_text(f"\x1b[32m{ada}/My Work/net.pt")
    with closing(sqlite3.connect(tmp_path / "out/results.sqlite")) as store:
        store.executescript(text)
        store.execute("UPDATE cells SET solver = ? || id || '.py'", [f"{ada}/"])
        store.execute("UPDATE runs SET details = json_object(?, 'lovelace')", [str(ada)])
        store.execute("UPDATE instances SET name = 'lovelace-' || name")
        store.commit()
    assert not leaks(tmp_path / "none", cli("export", "out", "--format=jsonl").stdout)
    cli("merge", "out", "--out=merged")
    assert not leaks(tmp_path / "merged")
    cli("run", "--dataset=tsp5", "--limit=1", "--solver=nearest-neighbour", "--out=out")
    assert not leaks(tmp_path / "out") and len(list(tmp_path.rglob("*.log"))) == 2
