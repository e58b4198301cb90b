"""Folders that the releases wrote, each beside the report that its own release made of it.

Never regenerate or edit the files in `released`: they stand for what users have.
"""

import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run
from easbench.harness.store.migration.tables import basis_of, cause_of
from easbench.harness.store.schema import TABLES

RELEASED = Path(__file__).with_name("released")


def restore(name, tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    with closing(sqlite3.connect("out/results.sqlite")) as store:
        store.executescript(Path(f"{name}.sql").read_text())
    return name


@pytest.fixture(params=["6fb34c9", "a319157", "43efceb"])
def release(request, tmp_path, monkeypatch):
    return restore(request.param, tmp_path, monkeypatch)


def test_a_released_folder_gives_the_same_figures_and_is_not_changed_by_reading(release, cli):
    before = Path("out/results.sqlite").read_bytes()
    then, now = pd.read_csv(f"{release}.csv"), pd.read_csv(io.StringIO(report("out", format="csv")))
    figures = ["dataset", "label", "instances", "runs", "solved", "objective", "seconds", "wins"]
    pd.testing.assert_frame_equal(now[figures], then[figures])
    # The first release shipped no reference values.
    known = then.gap_percent.notna()
    assert known.any() and now.gap_percent[known].equals(then.gap_percent[known])
    shapes = load("out").groupby("dataset")[["size", "shape"]].first()
    assert shapes.values.tolist() == [[8, "8"], [6, "3x2"], [100, "100"], [7, "7"]]
    for line in cli("export", "out", "--format", "jsonl").stdout.splitlines():
        json.loads(line, parse_constant=pytest.fail)
    assert "0 wrong" in cli("verify", "out").stdout
    assert Path("out/results.sqlite").read_bytes() == before


@pytest.mark.slow
def test_a_released_folder_resumes_and_takes_todays_format(release, capsys, caplog, query):
    before = load("out").dropna(subset="objective").drop(columns="version")
    is_format_1 = release != "43efceb"
    assert (b"/released-folder/" in Path("out/results.sqlite").read_bytes()) == is_format_1
    run("suite.toml", out="out")
    # Only the two runs that had failed.
    assert "2 runs to do, 40 done before" in capsys.readouterr().err
    assert "did not watch " + ("order.py" if is_format_1 else "the data") in caplog.text
    assert load("out").dropna(subset="objective").drop(columns="version").equals(before)
    assert b"/released-folder/" not in Path("out/results.sqlite").read_bytes()
    with closing(sqlite3.connect(":memory:")) as fresh:
        fresh.executescript(TABLES)
        columns = (
            "SELECT t.name, c.* FROM sqlite_master t, pragma_table_info(t.name) c ORDER BY 1, 2"
        )
        assert query(Path("out"), columns) == fresh.execute(columns).fetchall()
    Path("order.py").write_text("def tour(size): return list(range(size))[::-1]")
    run("suite.toml", out="out")
    assert "12 runs to do, 30 done before" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["order.py", "late.py"])
@pytest.mark.parametrize("resumes_first", [False, True])
def test_format_2_with_a_label_a_start_and_a_late_import_resumes(
    tmp_path, monkeypatch, capsys, edited, resumes_first
):
    restore("43efceb-more", tmp_path, monkeypatch)
    if resumes_first:
        before = report("out")
        run("more.toml", out="out")
        assert "0 runs to do, 6 done" in capsys.readouterr().err and report("out") == before
    Path(edited).write_text(Path(edited).read_text() + "EDITED = True")
    run("more.toml", out="out")
    assert "4 runs to do, 2 done" in capsys.readouterr().err and len(load("out")) == 6


@pytest.mark.slow
def test_an_adapter_that_was_edited_since_the_release_is_run_again(release, capsys):
    Path("mine.py").write_text(
        Path("mine.py").read_text().replace("level: int = 0", "level: int = 1")
    )
    run("suite.toml", out="out")
    assert "12 runs to do, 30 done before" in capsys.readouterr().err and len(load("out")) == 42


def test_a_released_folder_that_is_damaged_is_refused_unchanged(release, query):
    query(Path("out"), "UPDATE cells SET facts = '{' WHERE id = 2")
    before = Path("out/results.sqlite").read_bytes()
    for attempt in (lambda: report("out"), lambda: run("suite.toml", out="out")):
        with pytest.raises(InputError, match="damaged"):
            attempt()
    assert Path("out/results.sqlite").read_bytes() == before


def test_the_sentences_of_format_1_become_fields():
    assert cause_of("not installed; run: pip") == "not installed"
    assert cause_of("fine; it overran the time limit by 2.0 s") == "overran"
    found = basis_of("best found by HGS-CVRP (patience=9) in 8 s on 2 cores, not proved")
    assert (found.source, found.proved, found.solver) == ("shipped", False, "HGS-CVRP")
    assert basis_of("optimum proved by OR-Tools within 60 s").proved
    assert basis_of("solution file for a fixed fleet").fixed_fleet
    assert not basis_of("the file's own optimum").proved
    assert basis_of("RouteFinder's PyVRP run, on data rounded to 0.001").source == "library"
