"""check-gpu on the mock GPU. The whole of it takes too long for CI: see docs/gpu.md."""

import json

import pytest

from easbench.harness.commands.developing.gpu_check.checks import all_checks
from easbench.solvers.specs.discovery import catalogue


def results_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.slow
def test_a_rehearsal_writes_a_line_for_each_result(cli, tmp_path):
    names = "gradients tsp compiled", "solver gcn-bs", "training lih", "time search plain"
    names += ("training cvae-opt",)
    cli("check-gpu", "--mock", "--output=out", "--minutes=30", *(f"--only={one}" for one in names))
    machine, *results = results_in(tmp_path / "out")
    assert machine["device"] == "Mock GPU" and machine["versions"]["torch"]
    assert {(one["check"], one["status"]) for one in results} == {(name, "ok") for name in names}
    assert all(one["ms_per_instance_and_iteration"] > 0 for one in results[-8:])


def test_what_has_no_time_left_is_named_and_fails(cli, tmp_path):
    cli("check-gpu", "--mock", "--output=out", "--minutes=0", status=1)
    results = results_in(tmp_path / "out")
    assert {one["status"] for one in results} == {"out of time"}
    assert len(results) == 1 + len(all_checks())


def test_every_solver_that_can_use_a_gpu_is_checked():
    wanted = {f"solver {name}" for name, solver in catalogue().solvers.items() if solver.uses_gpu}
    assert "solver eas-lay" in wanted and wanted <= {check.name for check in all_checks()}


def test_without_a_gpu_it_is_refused_before_any_work(cli, tmp_path):
    done = cli("check-gpu", "--output=out", status=2, env={"CUDA_VISIBLE_DEVICES": ""})
    assert "device cuda:" in done.stderr and not (tmp_path / "out").exists()


def test_a_check_whose_process_dies_fails_the_command_and_keeps_its_output(cli, tmp_path):
    (tmp_path / "torch.py").write_text("raise SystemExit('a broken installation')")
    arguments = "check-gpu", "--mock", "--output=out", "--only=profile"
    cli(*arguments, status=1, env={"PYTHONPATH": str(tmp_path)})
    *_, result = results_in(tmp_path / "out")
    assert (result["check"], result["status"]) == ("profile", "failed")
    assert "a broken installation" in result["output"]


def test_a_rehearsal_hides_the_real_gpus(cli, tmp_path):
    (tmp_path / "torch.py").write_text(
        "import os\nraise SystemExit(f\"sees [{os.environ['CUDA_VISIBLE_DEVICES']}]\")"
    )
    variables = {"PYTHONPATH": str(tmp_path), "CUDA_VISIBLE_DEVICES": "0,1"}
    cli("check-gpu", "--mock", "--output=out", "--only=profile", status=1, env=variables)
    assert "sees []" in results_in(tmp_path / "out")[-1]["output"]
