import json
import signal
import subprocess
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from easbench.datasets import TSP, Dataset, load_dataset, read_solution
from easbench.harness import load, run
from easbench.harness.planning.plan import plan_cells
from easbench.harness.planning.shards import share_of
from easbench.harness.planning.suite import load_suite

TIMES = {"wall_seconds", "cpu_seconds", "setup_seconds", "peak_megabytes", "finished"}


@settings(max_examples=25)
@given(st.lists(st.integers(2, 60), min_size=1, max_size=30), st.integers(1, 7), st.integers(1, 3))
def test_the_shares_are_disjoint_cover_the_plan_and_differ_by_one_run_at_most(sizes, count, seeds):
    own = Dataset("own", [TSP(coordinates=np.zeros((size, 2))) for size in sizes])
    solvers = ["insertion:time_limit=1n", "nearest-neighbour:time_limit=9"]
    flags = {"datasets": own, "solvers": solvers, "seeds": range(seeds), "device": "cpu"}
    cells, taken, work = plan_cells(load_suite(None, flags)), Counter(), []
    for number in range(count):
        first, second = share_of(
            cells, load_suite(None, flags | {"shard": f"{number}/{count}"}).shard
        )
        taken.update([*((0, *one) for one in first.share), *((1, *one) for one in second.share)])
        work.append(sum(sizes[at] for at, _ in first.share) + 9 * second.run_count)
    assert len(taken) == taken.total() == 2 * len(sizes) * seeds
    assert max(work) - min(work) <= max(9, *sizes)


@pytest.mark.slow
def test_four_shards_of_which_one_is_killed_merge_to_the_unsharded_run(
    cli, logged, tmp_path, wait_until, query
):
    plan = ["run", "--dataset", "tsp9", "--dataset", "tsp12", "--limit", 6, "--jobs", 1]
    plan += ["--seed", 1, "--seed", 2, "--solver", logged.path, "--reference", "insertion"]
    holds = [logged.hold(name) for name in "2345"]
    with subprocess.Popen(cli.command(*plan, "--shard", "2/4", "--out", tmp_path / "s2")) as job:
        wait_until(lambda: set(dict(logged.starts())) & set("2345"))
        job.send_signal(signal.SIGKILL)
    for hold in holds:
        hold.unlink()
    assert 0 < len(load(tmp_path / "s2")) < 12
    for number in range(4):
        cli(*plan, "--shard", f"{number}/4", "--out", f"s{number}")
        assert len(load(tmp_path / f"s{number}")) == 12
    assert "added 48 runs" in cli("merge", "s3", "s1", "s0", "s2", "--out", "merged").stderr
    cli(*plan, "--out", "whole")

    def exported(folder):
        runs = map(json.loads, cli("export", folder, "--format", "jsonl").stdout.splitlines())
        return [
            {key: run[key] for key in run.keys() - TIMES} | {"trace": len(run["trace"])}
            for run in runs
        ]

    assert exported("merged") == exported("whole")
    assert "0 runs to do, 48 done" in cli(*plan, "--out", "merged").stderr
    assert "48 solutions rescored, 0 wrong" in cli("verify", "merged").stdout
    query(
        tmp_path / "merged",
        "UPDATE runs SET objective = objective - 1e-6 WHERE cell = 1 AND instance = 3 AND seed = 2",
    )
    fault, total = cli("verify", "merged", status=1).stdout.splitlines()
    assert fault.startswith("insertion on tsp9/2, seed 2: its objective") and "1 wrong" in total


@pytest.mark.parametrize("shard", ["4/4", "1", "-1/2", "0/0", "a/b"])
def test_a_shard_that_does_not_exist_is_refused(cli, shard):
    assert "K from 0 to N" in cli("run", f"--shard={shard}", status=2).stderr


@pytest.mark.slow
def test_a_merge_names_each_kind_of_conflict_and_changes_nothing(
    cli, adapter, tmp_path, monkeypatch
):
    def fill(out, body="return tour[::-1] if 'FLIP' in os.environ else tour", seed=0, **flags):
        np.save(tmp_path / "set.npy", np.random.default_rng(seed).random((2, 5, 2)))
        run(datasets=tmp_path / "set.npy", solvers=adapter(body), out=tmp_path / out, **flags)

    fill("first", reference="insertion")
    fill("code", "return tour")
    fill("instances", seed=1)
    fill("reference", reference="nearest-neighbour")
    monkeypatch.setenv("FLIP", "1")
    fill("result")
    cli("merge", "first", "--out", "out")
    before = load(tmp_path / "out")
    for other, cause in {
        "code": "with other code",
        "instances": "other instances under the name set",
        "reference": "another reference on set",
        "result": "on set/1, seed 0",
    }.items():
        assert cause in cli("merge", other, "--out", "out", status=2).stderr
    cli("merge", "first", "code", "--out", "new", status=2)
    assert not (tmp_path / "new").exists()
    assert (
        "added 0" in cli("merge", "result", "first", "out", "--out", "out", "--keep-first").stderr
    )
    assert load(tmp_path / "out").equals(before)


@pytest.mark.slow
def test_verify_finds_files_that_have_moved_and_names_a_broken_solution(cli, tmp_path, query):
    np.save(tmp_path / "set.npy", np.random.default_rng(0).random((3, 5, 2)) * 99)
    cli(
        "run",
        "--dataset",
        "set.npy",
        "--rounding",
        "tsplib",
        "--solver",
        "insertion",
        "--out",
        "out",
    )
    cli("verify", "out")
    (tmp_path / "set.npy").rename(tmp_path / "moved.npy")
    assert "with --dataset" in cli("verify", "out", status=2).stderr
    query(tmp_path / "out", "UPDATE runs SET solution = '[0,0,1,2,3]' WHERE instance = 1")
    query(tmp_path / "out", "UPDATE runs SET solution = '[0,' WHERE instance = 2")
    printed = cli("verify", "out", "--dataset", "moved.npy", status=1).stdout
    assert "infeasible: node 0" in printed and "damaged" in printed and "2 wrong" in printed


@pytest.mark.slow
def test_solution_files_read_back_with_their_objectives_and_stay_in_their_folder(cli, tmp_path):
    solvers = ["nearest-neighbour:label=../../Mine", "spt"]
    rows = run(
        datasets=["tsp5", "cvrp5", "jssp3x2"], solvers=solvers, limit=2, out=tmp_path / "out"
    )
    cli("export", "out", "--solution-files", "files")
    files = sorted((tmp_path / "files").glob("*/*/seed-0/*"))
    assert [path.suffix for path in files[::2]] == [".sol", ".schedule", ".tour"]
    for path in files:
        dataset, at = path.parts[-4], int(path.stem)
        instance = load_dataset(dataset, 2).instances[at]
        expected = rows[rows.dataset == dataset].objective.dropna().iloc[at]
        assert instance.objective(read_solution(instance, path)) == expected
    assert "is not empty" in cli("export", "out", "--solution-files", "files", status=2).stderr
