import pytest

from easbench.datasets import load_dataset
from easbench.datasets.references.computed import ComputedValue, Provenance, read_values
from easbench.harness import run
from easbench.harness.publishing.reference_values import _better

pytestmark = pytest.mark.slow


def test_packing_keeps_each_instances_best_value_and_best_bound(adapter, cli, tmp_path):
    weak = adapter("return Result(tour, bound=0.5)", "weak")
    poor = run(datasets="tsp30", solvers=weak, limit=3, time_limit=60, out=tmp_path / "a")
    good = run(datasets="tsp30", solvers="insertion", limit=2, out=tmp_path / "b")
    cli("pack-references", "a", "b", "--into", "packed")
    assert "3 values, 0 proved" in cli("pack-references", "a", "--into", "packed").stdout
    values = read_values(tmp_path / "packed" / "tsp30.toml")
    found = [values[one.fingerprint[:12]] for one in load_dataset("tsp30", 3).instances]
    assert [one.value for one in found] == [*good.objective, poor.objective[2]]
    assert [one.bound for one in found] == [0.5] * 3
    assert found[2].reference().kind == "best found by weak in 60 s, not proved"


def test_a_proof_is_packed_as_one_and_a_file_is_left_out(cli, tmp_path):
    (tmp_path / "shop").write_text("2 2\n0 3 1 2\n1 4 0 1\n")
    run(datasets=["jssp3x3", tmp_path / "shop"], solvers="ortools", limit=1, out=tmp_path)
    done = cli("pack-references", ".", "--into", "packed")
    assert "1 values, 1 proved" in done.stdout and "left out shop" in done.stderr
    assert [path.name for path in (tmp_path / "packed").iterdir()] == ["jssp3x3.toml"]


def test_the_highest_bound_that_no_solution_disproves_is_kept():
    how = Provenance("solver", "", False, "")
    best = ComputedValue(10, 7, how)
    assert _better(best, ComputedValue(12, 9, how)) == ComputedValue(10, 9, how)
    assert _better(best, ComputedValue(12, 11, how)) == best
