import csv
import importlib.metadata
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from easbench.datasets import load_dataset
from easbench.harness import run

ROOT = Path(__file__).parents[2]
SMALL = "--dataset", "tsp9", "--limit", 2
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", *SMALL, "--solver", "insertion", "--solver", "gredy"], "did you mean greedy"),
        (["run", *SMALL, "--solver", "eas-lay:rate=1"], "unknown option 'rate'"),
        (["run", *SMALL, "--solver", "greedy:weights=junk.tsp"], "junk.tsp: not a checkpoint"),
        (["run", *SMALL, "--dataset", "tps100"], "did you mean tsp100"),
        (["run", *SMALL, "--dataset", "junk.tsp"], "junk.tsp: line 1"),
        (["run", *SMALL, "--time-limit", "0"], "above 0"),
        (["run", *SMALL, "--passmark", "fast"], "SCORE/REFERENCE"),
        (["run", *SMALL, "--jobs", "many"], "--jobs"),
        (["run", *SMALL, "--device", "cuda:99"], "cuda:99"),
        (["run", *SMALL, "--solver", "insertion", "--out", "junk.tsp"], "choose another --out"),
        (["run", "quik"], "did you mean quick"),
        (["run", "junk.tsp"], "not valid TOML"),
        (["report", "."], "holds no results"),
        (["check", "absent.tsp", "absent.tour"], "absent.tsp: cannot read"),
        (["train", "tsplib", "--output", "w"], "cannot train on"),
        (["tune", "eas-lay", "--dataset", "tsplib", "--param", "lr=0:1"], "test set"),
    ],
)
def test_bad_input_is_one_line_and_status_2_before_any_work(cli, tmp_path, arguments, cause):
    (tmp_path / "junk.tsp").write_text("what is this\n")
    done = cli(*arguments, status=2)
    assert cause in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert not (tmp_path / "results").exists()


def test_run_export_and_dry_run(cli, adapter):
    arguments = (
        "run",
        *SMALL,
        "--solver",
        "insertion",
        "--solver",
        "spt",
        "--seed",
        1,
        "--seed",
        2,
        "--out",
        "out",
    )
    assert "8 runs to do, 0 done" in cli(*arguments, "--dry-run").stdout
    cli("report", "out", status=2)
    assert "unsupported" in cli(*arguments, "--reference", "nearest-neighbour").stdout
    assert "4 runs to do, 8 done" in cli(*arguments, "--seed", 3, "--dry-run").stdout
    rows = list(csv.DictReader(io.StringIO(cli("export", "out").stdout)))
    lines = [
        json.loads(line) for line in cli("export", "out", "--format", "jsonl").stdout.splitlines()
    ]
    assert [row["status"] for row in rows] == ["feasible"] * 8 + ["unsupported"] * 4
    ours, reference = lines[4], lines[0]
    assert load_dataset("tsp9", 1).instances[0].objective(ours["solution"]) == float(
        rows[4]["objective"]
    )
    assert ours["gap_percent"] == pytest.approx(
        100 * (ours["objective"] / reference["objective"] - 1)
    )
    assert "(0/2)" in cli("run", *SMALL, "--solver", adapter("return []"), status=1).stdout


def test_a_dry_run_shows_the_time_limit_on_this_machine(cli):
    flags = "--solver", "insertion", "--time-limit", "2.4n", "--passmark", "4366/2183", "--dry-run"
    assert "1.2n seconds" in cli("run", *SMALL, *flags).stdout


def test_help_list_and_report_do_not_import_torch(cli, tmp_path):
    run(datasets="tsp9", solvers="insertion", limit=1, out=tmp_path)
    for arguments in (["--help"], ["list"], ["report", ".", "--statistics"]):
        imported = [
            line.split("|")[-1].strip()
            for line in cli(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.splitlines()
        ]
        assert "typer" in imported and "torch" not in imported


def test_run_benchmark_is_easbench_run(tmp_path):
    script = [
        sys.executable,
        ROOT / "run_benchmark.py",
        "--dataset",
        "tsp5",
        "--solver",
        "insertion",
        "--dry-run",
    ]
    assert "10,000 runs to do" in subprocess.check_output(script, cwd=tmp_path, text=True)


def test_tuning_finds_a_known_best_value_on_validation_instances_and_resumes(
    cli, adapter, tmp_path
):
    pytest.importorskip("optuna")
    solver = adapter(
        """
        from easbench.solvers.classical.insertion import Insertion
        open("log", "a").write(instance.fingerprint + " ")
        good, wrong = Insertion().solve(instance, type(run)()).tolist(), int(abs(self.x - 0.7) * 60)
        return sorted(good[:wrong]) + good[wrong:]
        """,
        extra="x: float = 0.0",
    )
    arguments = "tune", solver, "--dataset", "tsp50", "--limit", 1, "--param", "x=0:1", "--jobs", 1
    best = cli(*arguments, "--trials", 9).stdout
    assert float(best.split("=")[1]) == pytest.approx(0.7, abs=0.08)
    solved = (tmp_path / "log").read_text()
    assert set(solved.split()) == {load_dataset("tsp50-val", 1).instances[0].fingerprint}
    assert (
        cli(*arguments, "--trials", 9).stdout == best and (tmp_path / "log").read_text() == solved
    )


def test_the_version_is_the_packages(cli):
    assert cli("--version").stdout == f"easbench {importlib.metadata.version('easbench')}\n"
