import shutil
from pathlib import Path

import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.datasets.library import sets
from easbench.harness import load, run
from easbench.harness.store.exchange.verifying import verify_folder

SQUARE = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
SQUARE += "1 0 0\n2 0 10\n3 10 10\n4 10 0\nEOF\n"
READER = """
import numpy as np
from easbench.datasets import TSP
def read(path):
    return TSP(coordinates=np.loadtxt(path))
"""


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """Runs with a proved reference, an unproved one, that of a solution file, and none."""
    home = tmp_path_factory.mktemp("honest")
    (home / "square.tsp").write_text(SQUARE)
    (home / "square.opt.tour").write_text("TOUR_SECTION\n1 2 3 4\n-1\n")
    datasets = ["tsp100", "tsp500", home / "square.tsp", "tsp7"]
    run(datasets=datasets, solvers="nearest-neighbour", limit=2, jobs=1, out=home / "out")
    return home / "out"


@pytest.fixture
def tampered(honest, tmp_path, query):
    def verdict(statement):
        shutil.copytree(honest, tmp_path / "out")
        query(tmp_path / "out", statement)
        return verify_folder(tmp_path / "out")

    return verdict


def test_an_honest_folder_has_no_fault_and_no_doubt(honest):
    verdict = verify_folder(honest)
    assert verdict.checked == 7 and not any(list(vars(verdict).values())[1:])


@pytest.mark.parametrize(
    ("change", "dataset", "fault"),
    [
        ("reference = reference * 1.08", "tsp100", "its reference is stored as"),
        ("reference = reference * 1.08", "tsp500", "its reference is stored as"),
        ("reference = 9, reference_source = 'library'", "tsp100", "stored as 9.0, but it is"),
        ("reference = NULL, reference_source = 'library'", "tsp100", "stored as None"),
        ("reference = 44", "square", "stored as 44.0, but it is 40.0"),
        ("reference = 3, reference_kind = 'optimum'", "tsp7", "no file or known value"),
        ("reference_proved = 1", "tsp500", "not proved"),
        ("reference_kind = 'optimum'", "square", "not proved"),
        ("problem = 'cvrp'", "tsp100", "stored as a cvrp"),
        ("size = 1000", "tsp100", "of size 1000"),
        ("name = name || '7'", "tsp100", "it is really tsp100/0"),
    ],
)
def test_an_altered_instance_is_named(tampered, change, dataset, fault):
    faults = tampered(f"UPDATE instances SET {change} WHERE dataset = '{dataset}'").faults
    assert fault in faults[0] and all(one.startswith(f"{dataset}/") for one in faults)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("status = 'optimal'", "stored as optimal, but a solution of"),
        ("trace = '[[0.1, 8.0]]'", "its trace ends at 8.0"),
        ("trace = json_insert('[[0, 8.0]]', '$[#]', trace -> '$[0]')", "a cost below one"),
        ("trace = '[3]'", "trace is damaged"),
        ("cell = 2, seed = 5", "counted in the dataset tsp500"),
        ("instance = 99", "its instance is gone"),
    ],
)
def test_an_altered_run_is_named(tampered, change, fault):
    (found,) = tampered(f"UPDATE runs SET {change} WHERE instance = 1").faults
    assert fault in found


def test_an_earlier_shipped_value_is_no_fault_since_no_gap_uses_it(tampered, honest, tmp_path):
    change = "reference = reference * 1.01, reference_kind = 'best found by X, not proved'"
    assert not tampered(f"UPDATE instances SET {change} WHERE dataset = 'tsp500'").faults
    assert load(tmp_path / "out").gap_percent.equals(load(honest).gap_percent)


@pytest.mark.slow
def test_hidden_instances_and_dropped_references_are_told(tampered, cli, query, tmp_path):
    tampered("UPDATE instances SET current = 0 WHERE id = 1")
    query(tmp_path / "out", "UPDATE instances SET reference = NULL WHERE dataset = 'square'")
    told = cli("verify", "out").stderr
    assert "tsp100: 1 of its instances are unchanged, but reports leave them out" in told
    assert "square: 1 of its instances have known values" in told


def test_instances_that_were_chosen_by_size_are_found(tmp_path, monkeypatch):
    def fetch(file):
        jobs = 3 if file.endswith("ta05") else 2
        (path := tmp_path / file.rpartition("/")[2]).write_text(
            f"{jobs} 2\n" + "0 4 1 2\n" * (jobs - 1) + "1 3 0 5\n"
        )
        return path

    monkeypatch.setattr(sets, "fetch", fetch)
    run(datasets="taillard", sizes="6:6", solvers="spt", jobs=1, out=tmp_path)
    verdict = verify_folder(tmp_path)
    assert verdict.checked == 1 and not verdict.unchecked and not verdict.faults


def test_files_are_found_by_size_from_elsewhere_and_by_a_reader_under_any_path(
    tmp_path, monkeypatch
):
    (tmp_path / "project/set").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")
    for size in (4, 5, 6):
        np.savetxt(f"set/{size}.xy", np.random.default_rng(size).random((size, 2)))
    (tmp_path / "project/reader.py").write_text(READER)
    flags = {"solvers": "nearest-neighbour", "jobs": 1, "out": "results/a"}
    run(datasets="set", sizes="6:", instance_format="reader.py", **flags)
    run(datasets=load_dataset("tsp8", 3)[1:], **flags)
    monkeypatch.chdir(tmp_path)
    assert verify_folder(tmp_path / "project/results/a").unchecked == {"set": 1}
    verdict = verify_folder(tmp_path / "project/results/a", readers=["project/reader.py"])
    assert verdict.checked == 3 and not verdict.unchecked


@pytest.mark.slow
def test_a_problem_s_shorter_fingerprint_of_format_2_is_found(cli, query, tmp_path):
    text = (Path(__file__).parents[4] / "docs/examples/knapsack.py").read_text()
    text = text.replace("return sum(self.values) -", "return prices.FEE + sum(self.values) -")
    (tmp_path / "kp.py").write_text(f"import prices\n{text}")
    (tmp_path / "prices.py").write_text("FEE = 1")
    cli("run", "--dataset=knapsack5", "--limit=1", "--solver=kp.py", "--out=out")
    assert query(tmp_path / "out", "SELECT length(fingerprint) FROM instances") == [(32,)]
    query(tmp_path / "out", "UPDATE instances SET fingerprint = substr(fingerprint, 1, 24)")
    assert "1 solution rescored, 0 wrong" in cli("verify", "out", "--problem=kp.py").stdout
