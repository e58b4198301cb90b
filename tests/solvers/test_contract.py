from contextlib import closing

import pytest
import torch

from easbench.harness.commands.developing.contract import check_contract
from easbench.harness.execution.pools.local import LocalPool
from easbench.solvers.learned.cvae_opt.network import Cvae, CvaeConfig
from easbench.solvers.learned.weights.checkpoints import save_network
from easbench.solvers.specs.discovery import catalogue
from easbench.solvers.specs.spec import parse_spec

# Those that end by themselves get time to spare, for a loaded machine.
OPTIONS = {
    "concorde": ":time_limit=60",
    "hgs": ":time_limit=0.05",
    "insertion": ":time_limit=60",
    "lkh": ":trials=50,time_limit=60",
    "ortools": ":time_limit=60",
}
VARIANTS = [
    "eas-lay:engine=torch",
    "lkh:trials=50,time_limit=60,fleet=tight",
    "nlns:search=annealed,copies=2",
]
# One needs a program to run, and the other would download its weights: it has a test of its own.
NOT_BY_NAME = {"command", "cvae-opt"}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pool():
    with closing(LocalPool(1, 1, "cpu", None)) as pool:
        yield pool


def faults(spec, pool):
    findings = list(check_contract(parse_spec(spec), pool))
    assert findings
    return {case: fault for case, fault, _ in findings if fault}


@pytest.mark.parametrize("name", [*sorted(set(catalogue().solvers) - NOT_BY_NAME), *VARIANTS])
def test_every_adapter_keeps_the_contract(pool, name):
    if command := parse_spec(name).build().missing():
        pytest.skip(f"not installed: {command}")
    found = faults(name + OPTIONS.get(name, ""), pool)
    # Whether a solver is back within a tenth of a second depends on the machine's load.
    assert {case: fault for case, fault in found.items() if "overran" not in fault} == {}


@pytest.mark.parametrize("engine", ["fused", "torch"])
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_cvae_opt_keeps_the_contract_with_random_weights(pool, tmp_path, problem, engine):
    torch.manual_seed(0)
    network, path = Cvae(CvaeConfig(problem, width=8)), tmp_path / "random.safetensors"
    network.bound.fill_(1)
    save_network(path, network, {"stages": []})
    found = faults(f"cvae-opt:weights={path},engine={engine},population=40", pool)
    other = "cvrp" if problem == "tsp" else "tsp"
    assert found == {f"{other}: plain": "a plain instance must be supported"}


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
