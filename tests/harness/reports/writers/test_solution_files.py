import pickle

from easbench.datasets import TSP, Dataset
from easbench.harness.reports.data.results import load_results
from easbench.harness.reports.writers.solution_files import write_solution_files
from easbench.harness.store.exchange.importing import Credit, import_results


def test_names_that_differ_only_in_case_get_files_that_differ_on_any_disk(tmp_path):
    instances = [TSP(name=name, coordinates=[[0, 0], [ord(name), 1]]) for name in "aA"]
    (tmp_path / "tours.pkl").write_bytes(pickle.dumps([(1.0, [0, 1])] * 2))
    import_results(tmp_path / "tours.pkl", Dataset("set", instances), tmp_path, Credit())
    assert write_solution_files(load_results([tmp_path], detail="whole"), tmp_path / "files") == 2
    assert {path.name for path in tmp_path.rglob("*.tour")} == {"a.tour", "A (2).tour"}
