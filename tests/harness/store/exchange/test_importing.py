import csv
import io
import itertools
import json
import pickle

import pytest

from easbench.datasets import Dataset, InputError, load_dataset, write_solution
from easbench.datasets.problems.base import relabelled
from easbench.harness import load, report, run
from easbench.harness.store.exchange.importing import Credit, import_results

TOUR = list(range(6))
SET = load_dataset("tsp6", 4)


def saved(tmp_path, results):
    (tmp_path / "theirs.pkl").write_bytes(pickle.dumps(results))
    return tmp_path / "theirs.pkl"


@pytest.mark.slow
def test_their_solutions_are_scored_by_us_and_their_times_marked_as_theirs(cli, tmp_path):
    run(datasets="tsp6", solvers="insertion", limit=2, out=tmp_path / "out")
    saved(tmp_path, ([(0.1, TOUR, 30.0)] * 4, 8))
    done = cli("import", "theirs.pkl", "--dataset", "tsp6", "--out", "out", "--hardware", "V100")
    assert "2 of 2 stated costs differ" in done.stderr and "left out 2" in done.stderr
    assert (
        "tsp6 (2 inst.)" in done.stdout
        and "as stated by its authors" in done.stdout
        and " 60s" in done.stdout
    )
    rows = load(tmp_path / "out").query("solver == 'imported:theirs'")
    assert rows.objective.tolist() == [one.objective(TOUR) for one in SET.instances[:2]]
    text = report(tmp_path / "out", format="html")
    assert "V100, 8 at once" in text and "different machines" not in text


def test_a_failure_stays_one_and_a_time_that_is_not_given_is_blank(tmp_path):
    path = saved(tmp_path, [(1.0, TOUR), (1.0, [0, 0, 1, 2, 3, 4]), None])
    import_results(path, SET, tmp_path, Credit("Theirs"))
    assert load(tmp_path).status.tolist() == ["feasible", "infeasible", "error"]
    assert "(1/3) | - | - |" in report(tmp_path, format="markdown", statistics=True)
    (row,) = csv.DictReader(io.StringIO(report(tmp_path, format="csv")))
    assert row["source"].startswith("imported") and not row["primal_integral_percent"]


def test_importing_again_replaces_the_row_and_may_make_it_the_reference(tmp_path):
    import_results(saved(tmp_path, [(1.0, TOUR)] * 2), SET, tmp_path, Credit("A"))
    other = [0, 2, 1, 3, 4, 5]
    import_results(saved(tmp_path, [(1.0, other)]), SET, tmp_path, Credit("A", is_reference=True))
    rows = load(tmp_path)
    assert rows.reference.tolist() == rows.objective.tolist() == [SET.instances[0].objective(other)]


def test_solutions_of_another_dataset_change_nothing(tmp_path):
    import_results(saved(tmp_path, [(1.0, TOUR)]), SET, tmp_path, Credit("A"))
    with pytest.raises(InputError, match="1 more solutions than tsp6 has"):
        import_results(saved(tmp_path, [(1.0, TOUR)] * 5), SET, tmp_path, Credit("B"))
    others = Dataset("tsp6", load_dataset("tsp6-val", 5).instances)
    with pytest.raises(InputError, match="holds other instances as tsp6"):
        import_results(tmp_path / "theirs.pkl", others, tmp_path, Credit("B"))
    assert load(tmp_path).solver.tolist() == ["imported:A"]


@pytest.mark.parametrize("imported_first", [False, True])
def test_an_instance_with_no_imported_solution_is_a_loss(adapter, tmp_path, imported_first):
    twenty = load_dataset("tsp6", 20)
    for instance in twenty.instances[:8]:
        best = min(itertools.permutations(TOUR), key=instance.objective)
        write_solution(instance, best, tmp_path / f"theirs/{instance.name}.tour")
    worst = adapter(
        "import itertools\nreturn max(itertools.permutations(tour), key=instance.objective)"
    )
    steps = [
        lambda: run(datasets="tsp6", solvers=worst, limit=20, jobs=1, out=tmp_path),
        lambda: import_results(tmp_path / "theirs", twenty, tmp_path, Credit("Theirs")),
    ]
    for step in steps[:: -1 if imported_first else 1]:
        step()
    rows = csv.DictReader(io.StringIO(report(tmp_path, format="csv", baseline=worst)))
    (row,) = (one for one in rows if one["solver"] == "imported:Theirs")
    assert (row["wins"], row["losses"]) == ("8", "12")


@pytest.mark.slow
def test_seeds_join_one_row_and_each_is_replaced_by_itself(cli, tmp_path):
    other = [0, 2, 1, 3, 4, 5]
    for seed, tour, seconds in ((1, TOUR, 5), (2, TOUR, 7), (1, other, 9)):
        saved(tmp_path, [(1.0, tour, 30.0)])
        flags = "--seed", seed, "--seconds", seconds
        cli("import", "theirs.pkl", "--dataset", "tsp6", "--out", "out", *flags)
    rows, cost = load(tmp_path / "out"), SET.instances[0].objective
    assert rows[["seed", "objective", "wall_seconds"]].values.tolist() == [
        [1, cost(other), 9],
        [2, cost(TOUR), 7],
    ]


@pytest.mark.slow
def test_our_json_lines_come_back_rescored_with_their_seeds_times_and_failures(
    cli, adapter, tmp_path
):
    solvers = ["insertion", adapter("assert instance.name != '1'\nreturn tour")]
    rows = run(
        datasets=["tsp6", "tsp7"], solvers=solvers, limit=3, seeds=[4, 5], out=tmp_path / "a"
    )
    text = cli("export", "a", "--format", "jsonl").stdout
    (tmp_path / "runs.jsonl").write_text(
        text.replace('"objective": 2.', '"objective": 1.'), "utf-16"
    )
    done = cli("import", "runs.jsonl", "--dataset", "tsp6", "--out", "b", status=1)
    assert "Insertion + 2-opt (imported)" in done.stdout and "stated costs differ" in done.stderr
    same = ["instance", "seed", "status", "objective", "wall_seconds"]
    assert load(tmp_path / "b")[same].equals(rows[rows.dataset == "tsp6"][same])
    assert (
        "no run on an instance"
        in cli(
            "import", "runs.jsonl", "--dataset", "tsp6-val", "--limit", 3, "--out", "c", status=2
        ).stderr
    )
    (tmp_path / "runs.jsonl").write_text(text[:-50])
    assert (
        "line 24" in cli("import", "runs.jsonl", "--dataset", "tsp6", "--out", "c", status=2).stderr
    )


PROFIT = """
from dataclasses import dataclass
from easbench.datasets import Instance

@dataclass(frozen=True)
class Profit(Instance):
    values: list[int]
    problem = "profit"
    size = property(lambda self: len(self.values))
    def check(self, solution): return list(solution)
    def objective(self, solution): return -sum(self.values[at] for at in solution)
    @classmethod
    def generate(cls, size, random): return cls(random.integers(1, 9, size).tolist())

problems = ("profit",)
def solve(instance, run): return [0, 1]
"""


@pytest.mark.slow
def test_negative_objectives_come_back_with_their_machine_s_score(cli, tmp_path):
    (tmp_path / "profit.py").write_text(PROFIT)
    flags = "--dataset=profit4", "--limit=2", "--problem=profit.py"
    cli("run", *flags, "--solver=profit.py", "--out=a")
    (tmp_path / "runs.jsonl").write_text(cli("export", "a", "--format=jsonl").stdout)
    cli("import", "runs.jsonl", *flags, "--out=b", "--seed=3")
    ran, imported = load(tmp_path / "a"), load(tmp_path / "b")
    assert (ran.objective < 0).all() and imported.objective.equals(ran.objective)
    assert (ran.machine_score > 0).all() and imported.machine_score.equals(ran.machine_score)


@pytest.mark.slow
@pytest.mark.parametrize("dropped", ["", "conditions"])
def test_each_budget_of_an_export_becomes_a_row(cli, tmp_path, dropped):
    mixed = Dataset("mixed", [SET[0], relabelled(load_dataset("tsp7", 1)[0], name="seven")])
    copy = Dataset("copy", mixed.instances)
    for limit in ("0.1n", "0.2n", 0.6):
        run(datasets=[copy, mixed], solvers="nearest-neighbour", time_limit=limit, out=tmp_path)
    runs = map(json.loads, cli("export", ".", "--format=jsonl").stdout.splitlines())
    lines = (json.dumps({key: one[key] for key in one if key != dropped}) for one in runs)
    (tmp_path / "runs.jsonl").write_text("\n".join(lines))
    import_results(tmp_path / "runs.jsonl", mixed, tmp_path / "b", Credit())
    rows, ran = load(tmp_path / "b"), load(tmp_path).query("dataset == 'mixed'")
    assert rows.label.value_counts().to_dict() == {
        f"Nearest neighbour, {limit} seconds (imported)": 2 for limit in ("0.1n", "0.2n", "0.6")
    }
    assert rows.wall_seconds.tolist() == ran.wall_seconds.tolist()


def test_a_row_stays_the_reference_when_it_gains_a_seed(tmp_path):
    path = saved(tmp_path, [(1.0, TOUR)])
    import_results(path, SET, tmp_path, Credit("A", is_reference=True))
    import_results(path, SET, tmp_path, Credit("A", seed=1))
    assert load(tmp_path).reference_kind.tolist() == ["imported:A"] * 2
