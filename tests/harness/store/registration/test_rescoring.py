"""Costs under the old and the new rules of a user's problem never share a column."""

import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from easbench.datasets import CVRP, TSP, Dataset
from easbench.datasets.common.user_files import load_file
from easbench.datasets.problems import user_classes
from easbench.harness import load, run
from easbench.harness.store.exchange.verifying import verify_folder

PROBLEM = """
import functools
from dataclasses import dataclass
from pathlib import Path
from easbench.datasets import Instance
{definition}
@dataclass(frozen=True)
class Priced(Instance):
    count: int
    problem = "priced"
    size = 1
    def check(self, solution): return list(solution)
    def objective(self, solution): return self.count * {price}
    @classmethod
    def generate(cls, size, random): return cls(size)
"""
# What defines the price, how the objective names it, and the file that holds it, if another does.
PRICES = {
    "module": ("import prices", "prices.UNIT", "prices.py"),
    "function of a module": ("import prices", "prices.unit()", "prices.py"),
    "cached helper": ("@functools.cache\ndef price(): return NUMBER", "price()", ""),
    "class constant": ("class Tariff:\n    UNIT = NUMBER", "Tariff.UNIT", ""),
    "method": ("class T:\n    def unit(self): return NUMBER\nt = T()", "t.unit()", ""),
    "partial": ("price = functools.partial(max, NUMBER)", "price(0)", ""),
    "keyword default": ("def price(*, unit=NUMBER): return unit", "price()", ""),
    "file": ("", "int(Path(__file__).with_name('unit.txt').read_text())", "unit.txt"),
}


@pytest.fixture(autouse=True)
def forget_the_problem(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    user_classes.declared.pop("priced", None)


def write(folder, way, number):
    definition, price, other = PRICES[way]
    text = PROBLEM.format(definition=definition.replace("NUMBER", str(number)), price=price)
    (path := folder / "priced.py").write_text(text)
    if other:
        module = f"UNIT = {number}\ndef unit(): return UNIT"
        (folder / other).write_text(module if other.endswith(".py") else str(number))
    return path


@pytest.mark.parametrize("way", [way for way in PRICES if way != "file"])
def test_the_fingerprint_changes_with_the_price_and_back(tmp_path, way):
    found = [load_file(write(tmp_path, way, n)).Priced(1).fingerprint for n in (1, 22, 1)]
    assert found[0] == found[2] != found[1]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["module", "file"])
def test_a_new_price_leaves_out_every_solvers_runs_until_it_is_undone(tmp_path, monkeypatch, way):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        Path(f"{name}.py").write_text(f"def solve(instance, run): return [{ord(name)}]")
    Path("suite.toml").write_text('problem = "priced.py"\ndatasets = ["priced2"]\nlimit = 1')

    def costs(number, *solvers):
        write(tmp_path, way, number)
        run("suite.toml", solvers=solvers, jobs=1, out="out")
        return load("out").objective.tolist()

    assert costs(1, "a.py", "b.py") == [2, 2]
    assert costs(30, "a.py") == [60]
    assert costs(1, "a.py") == [2, 2]


def test_a_field_with_the_name_of_a_routing_rule_counts():
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Limited(CVRP):
        distance_limit: float = 9

    data = {"coordinates": [[0, 0], [0, 1]], "demands": [0, 1], "capacity": 1}
    assert Limited(**data).fingerprint != Limited(**data, distance_limit=8).fingerprint


@pytest.mark.slow
def test_our_solvers_decline_another_objective_and_a_users_does_not(tmp_path):
    class Doubled(TSP):
        def objective(self, solution):
            return 2 * TSP.objective(self, solution)

    own = Dataset("own", [Doubled(coordinates=[[0, 0], [3, 4]])])
    rows = run(datasets=own, solvers=["insertion", lambda *_: [0, 1]], jobs=1, out=tmp_path)
    assert rows.status.tolist() == ["unsupported", "feasible"] and rows.objective[1] == 20


@pytest.mark.slow
def test_a_fingerprint_of_format_2_verifies_and_resumes(tmp_path, monkeypatch, query, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "module", 3)
    Path("a.py").write_text("import priced\ndef solve(instance, run): return []")
    plan = {"datasets": "priced2", "limit": 1, "solvers": "a.py", "jobs": 1, "out": "out"}
    run(**plan)
    query(Path("out"), "UPDATE instances SET fingerprint = substr(fingerprint, 1, 24)")
    assert verify_folder(Path("out")).checked == 1
    run(**plan)
    assert "0 runs to do" in capsys.readouterr().err
