from contextlib import closing

import pytest

from easbench.harness.contract import check_contract
from easbench.harness.execution.local import LocalPool
from easbench.solvers.discovery import catalogue
from easbench.solvers.spec import parse_spec

OPTIONS = {"lkh": ":trials=50", "hgs": ":time_limit=0.05"}


@pytest.fixture(scope="module")
def pool():
    with closing(LocalPool(1, 1, "cpu", None)) as pool:
        yield pool


def faults(spec, pool):
    findings = list(check_contract(parse_spec(spec), pool))
    assert findings
    return {case: fault for case, fault, _ in findings if fault}


@pytest.mark.parametrize(
    "name", [*sorted(set(catalogue().solvers) - {"command"}), "eas-lay:engine=torch"]
)
def test_every_adapter_keeps_the_contract(pool, name):
    if command := parse_spec(name).build().missing():
        pytest.skip(f"not installed: {command}")
    assert faults(name + OPTIONS.get(name, ""), pool) == {}


@pytest.mark.parametrize(
    ("body", "case", "fault"),
    [
        ("return Result(tour, optimal=True)", "tsp: explicit matrix", "claimed"),
        ("return [0, 1, 2, *tour[3:]]", "tsp: 2 nodes", "no node 2"),
        (
            "import random; random.shuffle(tour); return tour",
            "tsp: same seed, same result",
            "another",
        ),
        ("raise Unsupported('no')", "tsp: plain", "must be supported"),
    ],
)
def test_the_contract_catches_a_faulty_adapter(pool, adapter, body, case, fault):
    assert fault in faults(adapter(body), pool)[case]
