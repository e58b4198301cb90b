from contextlib import closing

import pytest

from easbench.harness.commands.developing.contract import check_contract
from easbench.harness.execution.pools.local import LocalPool
from easbench.solvers.specs.spec import parse_spec


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("pass", None),
        ("assert len(names) == 1, 'too many'", "the batch failed: AssertionError: too many"),
        (
            "if len(names) > 1: return [list(range(one.size))[::-1] for one in instances]",
            "a batch gave another solution",
        ),
    ],
)
def test_on_a_gpu_the_contract_also_checks_batches(gpus, batched, body, fault):
    gpus(1)
    solver = batched(body, extra="def prefers_gpu(self, *_): return False")
    with closing(LocalPool(1, 1, "auto", None)) as pool:
        faults = {one.case: one.fault for one in check_contract(parse_spec(solver), pool)}
    assert set(batched.log("device")) == {"cuda"}
    found = faults.pop("tsp: same result in a batch")
    assert found.startswith(fault) if fault else not found
    assert not any(faults.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (
            "Result(tour, iterations=run.budget.iterations + 1)",
            "used 4 iterations of a budget of 3",
        ),
        ("Result(tour, solutions=run.budget.solutions + 1)", "used 101 solutions of a budget"),
        ("Result(tour, optimal=True)", "is optimal, but"),
    ],
)
def test_an_overspent_budget_or_a_false_optimum_fails(cli, adapter, answer, fault):
    solver = adapter(f"return {answer}", extra="budgets = ('iterations', 'solutions')")
    assert fault in cli("test-solver", solver, status=1).stdout
