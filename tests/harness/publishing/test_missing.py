import time

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.harness import run
from easbench.harness.commands.publishing import publish
from easbench.harness.publishing.manifest import load_publication
from easbench.harness.publishing.missing import Scope, plan_jobs
from easbench.harness.publishing.selection import select
from easbench.harness.store.exchange.run_files import read_rows

pytestmark = pytest.mark.slow


def pending(folder, **scope):
    jobs, _ = plan_jobs(load_publication(folder), Scope(**scope))
    return {job.row.facts["name"]: sorted(at for _, at in job.runs) for job in jobs}


def shown(folder):
    report = load_publication(folder).report("main")
    row, runs = select(report, read_rows(folder / "runs")).find("tsp100", "Swapper")
    return row.facts["file_hashes"]["weights"], len(runs)


def add(path, text):
    path.write_text(path.read_text() + text)


def test_a_publication_fills_solver_by_solver_and_repeats_no_run(publication):
    assert publish(publication, run=True, solvers=["nearest-neighbour"], limit=3) == 0
    assert pending(publication) == {"nearest-neighbour": [3], "swapper": [0, 1, 2, 3]}
    publish(publication, run=True)
    assert pending(publication) == {"nearest-neighbour": [], "swapper": []}


def test_new_weights_start_a_row_that_takes_over_once_it_has_as_many_runs(publication, tmp_path):
    publish(publication, run=True, solvers=["Swapper"], limit=3)
    old, _ = shown(publication)
    # Versions are ordered by their runs' finishing times, which are kept to the second.
    time.sleep(1)
    (tmp_path / "weights.txt").write_text("2")
    publish(publication, run=True, solvers=["Swapper"], limit=2)
    assert shown(publication) == (old, 3) and pending(publication)["swapper"] == [2, 3]
    publish(publication, run=True, solvers=["Swapper"], limit=3)
    new, count = shown(publication)
    assert new != old and count == 3


def test_a_run_keeps_its_machine_and_load_and_no_path_of_this_machine(publication, tmp_path):
    (publication / "main" / "suite.toml").write_text(
        'datasets = "tsp5"\nlimit = 1\n'
        'solvers = ["../../swapper.py:weights=../../weights.txt,pause=0.3"]'
    )
    publish(publication, run=True, passmark="3000")
    ((run,),) = (row.runs.values() for row in read_rows(publication / "runs"))
    assert run.other_cores >= 0 and run.machine["processor"] and run.details["boot"]
    assert run.details["passmark_score"] == 3000
    assert str(tmp_path) not in next(publication.glob("runs/*/*.csv")).read_text()


def test_a_solver_that_cannot_run_is_left_out_and_the_rest_go_on(publication, adapter, capsys):
    absent = adapter("pass", "absent", "missing = classmethod(lambda _: 'get it')")
    add(
        publication / "main" / "suite.toml",
        f'\n[[part]]\nsolvers = ["{absent}", "insertion"]\nlimit = 1',
    )
    assert publish(publication, run=True) == 1
    assert "not installed; run: get it" in capsys.readouterr().err
    assert [row.solver for row in read_rows(publication / "runs")] == ["insertion"]


def test_a_report_for_one_machine_is_not_run_solver_by_solver_unless_named(publication):
    add(publication / "publication.toml", "one_machine = true\n")
    with pytest.raises(InputError, match="name a --report"):
        pending(publication, solvers=["Swapper"])
    assert list(pending(publication, solvers=["Swapper"], reports=["main"])) == ["swapper"]


def test_a_report_may_choose_its_instances_by_size(publication, capsys):
    sizes = [one.size for one in load_dataset("tsp-x", 100).instances]
    wanted = [at for at, size in enumerate(sizes) if size <= 105 or size == sizes[0]]
    suite = f'datasets = "tsp-x"\nsolvers = "insertion"\nsizes = ":105, {sizes[0]}"\nlimit = '
    (publication / "main" / "suite.toml").write_text(suite + "1")
    assert publish(publication, run=True) == 1
    assert f"keep {len(wanted)} instances; make that its limit" in capsys.readouterr().err

    (publication / "main" / "suite.toml").write_text(f"{suite}{len(wanted)}")
    publish(publication, run=True, limit=2)
    assert pending(publication) == {"insertion": wanted[2:]}
    publish(publication, dry_run=True)
    assert f"{len(wanted) - 2} runs to do, 2 done" in capsys.readouterr().out
    publish(publication, run=True)
    stored = select(load_publication(publication).report("main"), read_rows(publication / "runs"))
    assert [one.position for one in stored.find("tsp-x", "insertion")[1]] == wanted


def test_a_closed_report_asks_for_no_run(publication):
    add(publication / "publication.toml", "closed = true\n")
    assert pending(publication) == {}
    with pytest.raises(InputError, match="is closed"):
        pending(publication, reports=["main"])


def test_the_runs_of_an_ordinary_folder_can_be_added(publication, tmp_path):
    rows = run(publication / "main" / "suite.toml", limit=3, out=tmp_path / "ordinary")
    assert publish(publication, add=tmp_path / "ordinary") == 0
    assert pending(publication) == {"nearest-neighbour": [3], "swapper": [3]}
    stored = [one.objective for row in read_rows(publication / "runs") for one in row.runs.values()]
    assert sorted(stored) == sorted(rows.objective)


def test_a_debug_run_is_not_published(publication, tmp_path):
    run(datasets="tsp100", solvers="nearest-neighbour", limit=2, out=tmp_path / "out")
    run(datasets="tsp100", solvers="nearest-neighbour", limit=3, debug=True, out=tmp_path / "out")
    publish(publication, add=tmp_path / "out")
    assert pending(publication)["nearest-neighbour"] == [2, 3]


def test_a_published_run_keeps_its_machine_s_score(publication, tmp_path):
    rows = run(datasets="tsp100", solvers="nearest-neighbour", limit=1, out=tmp_path / "out")
    publish(publication, add=tmp_path / "out")
    ((published,),) = (row.runs.values() for row in read_rows(publication / "runs"))
    assert published.machine["score"] == rows.machine_score[0] > 0
