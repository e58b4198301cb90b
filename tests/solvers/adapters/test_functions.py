"""A file with `def solve` does the same in our interpreter and in one of its own."""

import json

import numpy as np
import pytest

from easbench.datasets import CVRPTW, TSP, Dataset, InputError, load_dataset
from easbench.harness import report, run
from easbench.solvers import Run, load_solver


@pytest.fixture
def solved(tmp_path):
    def call(spec, **flags):
        flags = {"datasets": "tsp6", "limit": 2, "jobs": 1, "out": tmp_path / "out"} | flags
        return run(solvers=spec, progress=False, **flags)

    return call


def test_keyword_parameters_are_typed_options(function_file, solved, tmp_path):
    source = """
        from pathlib import Path
        from typing import Literal, Optional
        DEPTH = 3
        def solve(instance, run, depth=DEPTH, rate=0.5, flag=False, group="a", top=None, *,
                  mode: Literal["x", "y"] = "x", lambda_: Optional[float] = None,
                  model: Path = None, sizes=(1, 2)):
            seen = depth, rate, flag, group, top, mode, lambda_, model.name, sizes
            return {"solution": range(instance.size), "message": repr(seen), "iterations": 7}
    """
    given = {
        "depth": 5,
        "rate": 2,
        "flag": "yes",
        "group": 1,
        "top": 4,
        "lambda": 1,
        "model": "m.pt",
    }
    rows = solved(function_file(source, **given))
    assert set(rows.message) == {"(5, 2.0, True, '1', 4, 'x', 1.0, 'm.pt', (1, 2))"}
    assert rows.iterations.tolist() == [7, 7]
    for bad, cause in (
        ({"depth": 1.5}, "whole"),
        ({"mode": "z"}, "one of x, y"),
        ({"dept": 1}, "depth"),
    ):
        with pytest.raises(InputError, match=cause):
            solved(function_file(source, **bad))


def test_a_file_that_an_option_names_is_part_of_the_solver(function_file, solved, tmp_path):
    source = """
        def solve(instance, run, weights=""):
            return {"solution": range(instance.size), "message": open(weights).read()}
    """
    spec = function_file(source, weights=(weights := tmp_path / "weights.txt"))
    for content in ("first", "second"):
        weights.write_text(content)
        assert set(solved(spec).message) == {content}


def test_a_count_is_its_budget_only_if_it_reads_it(function_file, tmp_path, capsys, caplog):
    def budgets(source, name, counts=(5,)):
        spec = function_file(source + "def solve(instance, run): work(run); return range(6)", name)
        for count in counts:
            run(datasets="tsp6", limit=2, solvers=spec, iterations=count, out=tmp_path / name)
        return report(tmp_path / name, format="markdown").count(" iterations |")

    (tmp_path / "helper.py").write_text("def work(run): getattr(run.budget, 'iter' + 'ations')")
    assert budgets("from helper import work\n", "reads", (5, 7)) == 2
    capsys.readouterr()
    named = "iterations = 2000\ndef work(run): print(iterations, run.budget, run.remaining())\n"
    assert budgets(named, "ignores", (5, 7)) == 0
    assert "0 runs to do, 2 done" in capsys.readouterr().err
    assert "ignores: takes no iteration budget" in caplog.text and "reads: takes" not in caplog.text


def test_it_declares_its_problems_and_declines_instances(function_file, solved):
    spec = function_file("""
        problems = "tsp"
        label = "Mine & co"
        class Unsupported(Exception): pass
        def prepare(instance, device):
            if instance.name == "1": raise Unsupported("not that one")
        def solve(instance, run): return list(range(instance.size))
    """)
    rows = solved(spec, datasets=["tsp6", "cvrp6"])
    assert rows.status.tolist() == ["feasible", *["unsupported"] * 3]
    assert rows.message[1] == "not that one" and set(rows.label) == {"Mine & co"}


def test_batches_on_a_cpu_but_not_under_a_time_limit(function_file, solved):
    spec = function_file("""
        batch_size = 4
        def solve(instance, run): return {"solution": range(6), "message": "1"}
        def solve_batch(instances, runs):
            # Each tour starts at the node that its instance is named after.
            tours = [[(int(one.name) + step) % 6 for step in range(6)] for one in instances]
            return [{"solution": tour, "message": f"{len(runs)} {tour[0]}"} for tour in tours]
    """)
    assert solved(spec, limit=6).message.tolist() == ["4 0", "4 1", "4 2", "4 3", "2 4", "2 5"]
    assert solved(spec, limit=2, time_limit=5).message.tolist() == ["1", "1"]


def test_an_option_that_a_batch_would_ignore_is_refused(function_file, solved):
    source = "def solve(instance, run, k=1): pass\ndef solve_batch(instances, runs): pass"
    with pytest.raises(InputError, match="solve_batch would ignore k"):
        solved(function_file(source, k=2))


MEMBERS = """
    import json
    import numpy as np
    def members(instance):
        names = "problem name size n coordinates matrix demands capacity time_windows fleet jobs"
        found = [getattr(instance, name, None) for name in (names + " service_times").split()]
        if instance.problem != "jssp":
            found += [instance.distances(), instance.distance(0, [0, instance.n - 1])]
            found.append(instance.plane())
        try:
            found.append(instance.objective(range(instance.size)))
        except ValueError as error:
            found.append(f"{type(error).__name__}: {error}")
        kinds = [f"{type(one).__name__} {getattr(one, 'dtype', '')}" for one in found]
        return json.dumps([found, kinds], default=np.ndarray.tolist)
    def solve(instance, run):
        return {"solution": None, "message": members(instance)}
"""


def test_an_instance_has_the_same_members_in_another_interpreter(tmp_path, other_python):
    (path := tmp_path / "mine.py").write_text(MEMBERS.replace("\n    ", "\n"))
    here, there = load_solver(path), load_solver(f"{path}:python={other_python}")
    random = np.random.default_rng(0)
    instances = [load_dataset(name, 1).instances[0] for name in ("cvrp5", "jssp3x2")]
    instances += [*TSP.edge_cases(random), *CVRPTW.edge_cases(random)[:3]]
    instances += [TSP(coordinates=random.uniform(0, 50, (4, 3)), metric="XRAY2", rounded=True)]
    for instance in instances:
        ours, theirs = (json.loads(one.solve(instance, Run()).message) for one in (here, there))
        assert ours[1] == theirs[1], instance.name
        for first, second in zip(ours[0], theirs[0], strict=True):
            assert first == second or np.allclose(first, second, rtol=1e-12, atol=0)


@pytest.mark.slow
def test_the_adapter_from_new_solver_keeps_the_contract(cli, other_python):
    cli("new-solver", "fresh")
    assert "is already there" in cli("new-solver", "fresh", status=2).stderr
    for spec in ("fresh.py", f"fresh.py:python={other_python}"):
        assert " 0 failed" in cli("test-solver", spec).stdout


def test_a_module_that_it_loads_late_is_watched(function_file, solved, tmp_path):
    spec = function_file("""
        import importlib
        def solve(instance, run):
            return {"solution": range(6), "message": importlib.import_module("late").WORD}
    """)
    for word in ("first", "the second"):
        (tmp_path / "late.py").write_text(f"WORD = {word!r}")
        assert set(solved(spec).message) == {word}


def test_a_class_comes_before_a_function_and_keeps_an_option_named_python(tmp_path, solved):
    (path := tmp_path / "old.py").write_text(
        "from easbench.solvers import Result, Solver\n"
        "def solve(size): return range(size)\n"
        "class Old(Solver):\n"
        "    name, problems = 'old', ('tsp',)\n"
        "    python: str = ''\n"
        "    start: int = 0\n"
        "    def solve(self, instance, run):\n"
        "        return Result(solve(instance.size), message=f'{self.python} {self.start}')\n"
    )
    one = Dataset("own", [TSP(coordinates=[[0, 0], [1, 1]])])
    assert solved(f"{path}:python=snake,start=2", datasets=one).message[0] == "snake 2"
