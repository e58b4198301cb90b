import resource
import signal
import subprocess
from collections import Counter

import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run

SAME = ["dataset", "instance", "seed", "status", "objective"]


@pytest.mark.slow
def test_a_run_stopped_twice_equals_an_undisturbed_one_and_redoes_nothing(
    cli, logged, tmp_path, wait_until, has_ended
):
    out = tmp_path / "out"
    arguments = "run", "--dataset", "tsp9", "--limit", 12, "--solver", logged.path, "--out", out
    for name, sent, status in (("3", signal.SIGKILL, -9), ("7", signal.SIGINT, 130)):
        hold = logged.hold(name)
        with subprocess.Popen(
            cli.command(*arguments, "--jobs", 1), stderr=subprocess.PIPE
        ) as process:
            worker = logged.wait_for(name)
            assert f"({name}/12)" in report(out) and len(load(out)) == int(name)
            with pytest.raises(InputError, match="another run is writing"):
                run(datasets="tsp9", solvers="insertion", limit=1, out=out)
            process.send_signal(sent)
            assert (
                b"Traceback" not in process.communicate(timeout=90)[1]
                and process.returncode == status
            )
        wait_until(lambda pid=worker: has_ended(pid))
        hold.unlink()
    cli(*arguments, "--jobs", 3)
    # Only the two runs that were under way began again.
    assert Counter(name for name, _ in logged.starts()) == {
        str(i): 1 + (i in (3, 7)) for i in range(12)
    }
    undisturbed = run(datasets="tsp9", solvers=logged.path, limit=12, out=tmp_path / "other")
    assert load(out)[SAME].equals(undisturbed[SAME])
    assert [path.name for path in out.iterdir()] == ["results.sqlite"]


@pytest.mark.slow
def test_a_disk_that_fills_stops_the_run_clearly_and_loses_nothing(cli, logged, tmp_path):
    arguments = (
        "run",
        "--dataset",
        "tsp9",
        "--limit",
        60,
        "--solver",
        logged.path,
        "--out",
        tmp_path / "out",
        "--jobs",
        1,
    )
    limit = 400_000
    full = subprocess.run(
        cli.command(*arguments),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert full.returncode == 2 and "finished runs are kept" in full.stderr
    assert 0 < len(load(tmp_path / "out")) < 60
    cli(*arguments)
    assert len(load(tmp_path / "out")) == 60 and len(logged.starts()) == 61


@pytest.mark.slow
def test_only_what_changed_or_failed_runs_again(adapter, tmp_path, query):
    log, points, table = tmp_path / "log", tmp_path / "points.csv", tmp_path / "table.bin"
    fail = tmp_path / "fail"
    body = f"open('{log}', 'a').write('.')\nassert not os.path.exists('{fail}')\nreturn tour"
    options = "budgets = ('iterations',)\nlevel: int = 0\ntable: Path | None = None"
    solver = adapter(body, extra=options)
    points.write_text("x,y\n0,0\n3,4\n")
    table.write_text("1")

    def solves(more="", **budget):
        log.write_text("")
        rows = run(
            datasets=points, solvers=f"{solver}:table={table}{more}", out=tmp_path / "out", **budget
        )
        assert len(rows) == 1
        return len(log.read_text())

    fail.touch()
    assert solves() == 1
    fail.unlink()
    assert [solves(), solves(), solves(solutions=5)] == [1, 0, 0]
    table.write_text("2")
    assert solves() == 1
    points.write_text("x,y\n0,0\n6,8\n")
    assert solves() == 1
    adapter(body + "[:]", extra=options)
    assert solves() == 1
    assert load(tmp_path / "out").objective.tolist() == [20]
    assert [solves(",level=1"), solves(iterations=2), solves(seeds=4)] == [1, 1, 1]
    assert query(tmp_path / "out", "SELECT count(*) FROM runs") == [(7,)]


@pytest.mark.slow
def test_a_solver_that_was_missing_runs_once_it_is_installed(adapter, tmp_path):
    installed = tmp_path / "installed"
    adapter(
        "return tour",
        extra=f"missing = classmethod(lambda _: None if Path('{installed}').exists() else 'pip')",
    )
    (suite := tmp_path / "suite.toml").write_text(
        'datasets = "tsp5"\nlimit = 1\nsolvers = "mine.py"\nout = "out"'
    )
    assert run(suite).message.tolist() == ["not installed; run: pip"]
    installed.touch()
    assert run(suite).status.tolist() == ["feasible"]


def test_each_seed_reaches_the_solver_and_is_a_run_of_its_own(adapter, tmp_path):
    solver = adapter("return Result(tour, message=f'{instance.name} {run.seed}')")
    rows = run(datasets="tsp5", solvers=solver, limit=2, seeds=[3, 8], jobs=1, out=tmp_path)
    assert rows.message.tolist() == ["0 3", "0 8", "1 3", "1 8"]
    assert rows.seed.tolist() == [3, 8, 3, 8]
