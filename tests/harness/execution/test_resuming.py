"""What `--device auto` chooses, and that a later choice redoes nothing."""

import json

import pytest

from easbench.harness import run
from easbench.harness.execution import progress
from easbench.solvers.machine import devices

FROM_FOUR_RUNS = "def prefers_gpu(self, instance, count, budget): return count >= 4"


@pytest.fixture
def solve(gpus, batched, tmp_path):
    """Runs a solver that prefers a GPU for four runs or more. Gives the devices of the new runs."""
    gpus(1)
    solver = batched(size=1, extra=FROM_FOUR_RUNS)

    def devices(limit, **flags):
        before = len(batched.log("device"))
        rows = run(datasets="tsp6", solvers=solver, limit=limit, jobs=1, out=tmp_path, **flags)
        assert set(rows.status) == {"feasible"} and rows.instance.nunique() == limit
        return batched.log("device")[before:]

    return devices


@pytest.fixture
def rows(query, tmp_path):
    def devices():
        found = query(tmp_path, "SELECT conditions FROM cells WHERE current ORDER BY id")
        return [json.loads(text)["device"] for (text,) in found]

    return devices


@pytest.mark.parametrize(("seeds", "device"), [([0], "cpu"), ([0, 1], "cuda")])
def test_auto_counts_every_run_of_a_cell_and_says_its_choice(solve, capsys, seeds, device):
    assert solve(2, seeds=seeds) == [device] * 2 * len(seeds)
    assert f"on tsp6 runs on {device}\n" in capsys.readouterr().err


@pytest.mark.slow
def test_a_named_device_is_used_whatever_the_solver_prefers(solve, rows):
    assert solve(1, device="cuda") == ["cuda"]
    assert solve(4, device="cpu") == ["cpu"] * 4
    assert rows() == ["cuda", "cpu"]


@pytest.mark.slow
def test_a_cell_begun_on_a_gpu_stays_there_however_few_runs_are_left(solve, rows):
    assert solve(4) == ["cuda"] * 4
    assert solve(2) == []
    assert solve(5) == solve(1, seeds=1) == ["cuda"]
    assert rows() == ["cuda"]


@pytest.mark.slow
def test_a_cell_begun_on_the_cpu_stays_there_so_that_no_time_mixes_two_devices(solve, rows):
    assert solve(2) + solve(8) == ["cpu"] * 8
    assert rows() == ["cpu"]


@pytest.mark.slow
def test_a_row_on_both_devices_from_an_earlier_release_is_resumed(solve, rows, query, tmp_path):
    solve(4)
    query(tmp_path, "UPDATE cells SET conditions = replace(conditions, 'cuda', 'cpu+cuda')")
    assert solve(4) == [] and solve(5) == ["cuda"]
    assert rows() == ["cpu+cuda"]


@pytest.mark.slow
def test_a_cpu_row_that_was_asked_for_by_name_is_not_moved(solve, rows):
    solve(1, device="cpu")
    assert solve(5) == ["cuda"] * 5
    assert rows() == ["cpu", "cuda"]


@pytest.mark.slow
def test_an_edited_adapter_supersedes_its_row_on_the_other_device(solve, rows, batched):
    solve(4)
    batched("edited = True", size=1, extra=FROM_FOUR_RUNS)
    assert solve(1) == rows() == ["cpu"]


def test_auto_says_when_there_is_no_gpu(solve, gpus, capsys):
    gpus(0)
    assert solve(4) == ["cpu"] * 4
    assert "no GPU was found" in capsys.readouterr().err


def test_auto_says_why_it_leaves_a_gpu_unused(solve, monkeypatch, caplog):
    monkeypatch.setattr(devices, "gpu_faults", lambda: {0: "the driver is too old"})
    monkeypatch.setattr(progress, "gpu_faults", devices.gpu_faults)
    assert solve(4) == ["cpu"] * 4
    assert "takes the CPU: the driver is too old" in caplog.text
