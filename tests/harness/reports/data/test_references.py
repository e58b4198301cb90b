import numpy as np
import pandas as pd
import pytest

from easbench.datasets import TSP, Dataset, load_dataset
from easbench.harness import load, report, run
from easbench.harness.reports.data.references import add_references
from easbench.harness.store.migration.tables import basis_of

HGS = "best found by HGS, not proved"
UNKNOWN = None, None


def references(known, *solvers, problem="cvrp", fingerprint="", asked=None):
    """The (reference, kind, gap) of the first solver's runs. A solver is (name, status, costs)."""
    instances = pd.DataFrame(known, columns=["reference", "reference_kind"]).assign(
        dataset="set", problem=problem, fingerprint=fingerprint, best_found=np.nan
    )
    instances["basis"] = [basis_of(kind) if kind else None for _, kind in known]
    cells = pd.DataFrame(
        {"solver": name, "facts": {"name": name}, "is_reference": name == asked}
        for name, _, _ in solvers
    ).assign(dataset="set", problem=problem, replaced=False)
    runs = pd.DataFrame(
        {"cell": cell, "instance_id": instance, "objective": float(cost), "status": status}
        | {"solver": name, "bound": np.nan, "message": ""}
        for cell, (name, status, costs) in enumerate(solvers)
        for instance, cost in enumerate(costs)
    )
    rows = add_references(runs, cells, instances)[0].query("cell == 0").replace({np.nan: None})
    return list(zip(rows.reference, rows.reference_kind, rows.gap_percent, strict=True))


def test_the_strongest_solver_that_ran_stands_in():
    lkh, pyvrp, hgs = (
        (name, "feasible", [cost]) for name, cost in [("lkh", 150), ("pyvrp", 120), ("hgs", 100)]
    )
    assert references([UNKNOWN], lkh, pyvrp, hgs) == [(100, "hgs", 50)]
    assert references([UNKNOWN], lkh, pyvrp) == [(120, "pyvrp", 25)]


def test_nothing_stands_in_past_the_shipped_values():
    found = references([(100, HGS), UNKNOWN], ("hgs", "feasible", [110, 120]))
    assert found == [(100, HGS, 10), (None, "", None)]


def test_a_proof_replaces_a_best_value_but_not_a_known_optimum():
    found = references([(125, HGS), (80, "optimum")], ("exact", "optimal", [100, 80]))
    assert found == [(100, "proved optimum", 0), (80, "known optimum", 0)]


def test_a_solver_whose_proof_is_disproved_proves_nothing_elsewhere():
    found = references([(125, HGS), (80, "optimum")], ("exact", "optimal", [100, 100]))
    assert found == [(125, HGS, -20), (80, "known optimum", 25)]


def test_a_known_optimum_that_a_run_beats_gives_way_to_the_best_found():
    found = references([(100, "optimum")], ("mine", "feasible", [120]), ("best", "feasible", [80]))
    assert found == [(80, "best found in these runs", 50)]


@pytest.mark.parametrize("claim", ["optimal=True", "bound=instance.objective(tour)"])
def test_a_claim_that_another_run_beats_is_withdrawn(adapter, boxes, tmp_path, claim):
    boaster = adapter(f"return Result(tour, {claim})")
    run(datasets=boxes, solvers="insertion", out=tmp_path)
    for rows in (run(datasets=boxes, solvers=boaster, out=tmp_path), load(tmp_path)):
        assert set(rows.status) == {"feasible"} and rows.bound.isna().all()
        assert not (rows.gap_percent < 0).any() and "proved" not in " ".join(rows.reference_kind)
    assert "that a better solution disproves, in 2 runs" in report(tmp_path, format="markdown")


def test_a_reference_that_was_asked_for_comes_before_an_optimum():
    solvers = ("mine", "feasible", [150]), ("theirs", "feasible", [120])
    assert references([(100, "optimum")], *solvers, asked="theirs") == [(120, "theirs", 25)]


@pytest.mark.parametrize("stored", [UNKNOWN, (99, HGS)])
def test_a_folder_written_before_a_value_was_shipped_gets_it(stored):
    (instance,) = load_dataset("tsp200", 1).instances
    ((value, kind, _),) = references(
        [stored], ("mine", "feasible", [20]), problem="tsp", fingerprint=instance.fingerprint
    )
    assert (value, kind) == (instance.reference.value, instance.reference.kind)


@pytest.mark.slow
def test_a_table_says_on_how_many_instances_and_on_what_its_gap_rests(adapter, tmp_path):
    shipped = load_dataset("tsp200", 2).instances
    dataset = Dataset("some", [*shipped, TSP(name="new", coordinates=[[0, 0], [3, 4]])])
    run(datasets=dataset, solvers="nearest-neighbour", out=tmp_path)
    text = report(tmp_path, format="markdown", notes="full")
    assert "on only the 2 of 3 instances with a reference. Reference: optimum proved by" in text
    prover = adapter("return Result(tour, optimal=instance.size == 2)")
    run(datasets=dataset, solvers=prover, out=tmp_path)
    text = report(tmp_path, format="markdown", notes="full")
    assert "of mixed kinds: optimum proved by Concorde (2); proved optimum (1)." in text


@pytest.mark.slow
def test_a_reference_solver_counts_with_its_mean_over_seeds(adapter, boxes, tmp_path):
    uneven = adapter("return tour if run.seed else [0, 2, 1, 3]")
    rows = run(datasets=boxes, solvers=uneven, reference=uneven, seeds=[0, 1], out=tmp_path)
    assert rows.reference.tolist() == [16, 16, 35, 35]
