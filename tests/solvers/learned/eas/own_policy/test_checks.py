import pytest

from easbench.datasets import load_dataset
from easbench.solvers import load_solver

RESULT = "+ correction\n"


def faults(path):
    solver = load_solver(f"sampling:policy={path}")
    found = solver.check_network(load_dataset("tsp7-val", 3).instances)
    return {check: fault for check, fault in found.items() if fault}, len(found)


def test_the_example_passes_every_check(example):
    assert faults(example()) == ({}, 5)


@pytest.mark.parametrize(
    ("old", "new", "check", "fault"),
    [
        (RESULT, "[..., :1] + correction[..., 1:]\n", "shape", "[3, 13, 7], not [3, 13, 6]"),
        ('"distances"] + 0.01', '"distances"] - 0.5', "finite", "NaN or infinity"),
        ('state["allowed"]', 'state["mask"]', "shape", "there are last, first, allowed, moves"),
        ("dim=2", "dim=1", "shape", "(mine.py, line "),
        ('return {"cities"', 'return {"size": 7, "cities"', "shape", "size is int"),
        (RESULT, "+ correction + torch.rand_like(left)\n", "repeat", "draw nothing"),
        ('inputs["points"]', 'inputs["points"] - inputs["points"].mean(0)', "batch", "other lanes"),
        ("left @ cities", "left @ cities[0]", "batch", "other lanes"),
        ("left @ cities", "left.mean(1, keepdim=True) @ cities", "batch", "other rollouts"),
        ('encoded["keys"]', 'encoded["keys"].detach()', "EAS-Emb", "no gradient reaches keys"),
        ('encoded["keys"]', '(0 * encoded["keys"] + cities)', "EAS-Emb", "only zeros"),
        ('eas_emb = "keys"', 'eas_emb = "key"', "EAS-Emb", "encode returns cities, keys"),
        ("self.layer(query)", "query", "EAS-Lay", "no gradient reaches the EasLayer"),
        ("EasLayer(WIDTH)", "EasLayer(8)", "EAS-Lay", "[3, ..., 8], not [3, 13, 32]"),
        ('"distances"] + 0.01', '"distances"]', "active search", "NaN or infinity in the gradient"),
    ],
)
def test_each_usual_mistake_fails_its_own_check_and_no_other(example, old, new, check, fault):
    ((name, found),) = faults(example(old, new))[0].items()
    assert check in name and fault in found


@pytest.mark.slow
def test_the_command_reports_a_mistake_that_no_run_would_fail_on(cli, example):
    path = example("left @ cities", "left @ cities[0]")
    printed = cli("test-solver", f"eas-lay:policy={path.name}", status=1).stdout
    assert "FAIL  tsp: a batch changes no score" in printed and " 1 failed" in printed
