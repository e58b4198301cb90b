import pytest

from easbench.datasets import InputError
from easbench.harness.commands.developing.speed import speed

OPTIONS = "engine: str = ''\nbudgets = ('iterations',)"
COUNTED = "Result(tour, iterations=run.budget.iterations)"


@pytest.mark.slow
def test_speed_times_one_gpu_alone_and_in_a_batch(gpus, batched, capsys):
    gpus(2)
    solver = batched(
        """
        assert device == "cpu" or self.engine == "torch"
        if device != "cpu":
            torch.empty(len(names) * 8 * 2**20, dtype=torch.uint8, device=device)
        """,
        extra=OPTIONS,
        answer=COUNTED,
    )
    speed("tsp6", solvers=[solver], device="cuda", batch=6)
    assert batched.log("device") == ["cpu"] * 2 + ["cuda"] * 3
    assert batched.sizes() == [1, 1, 1, 4, 2] and len(set(batched.log("gpu")[2:])) == 1
    row = [line.split() for line in capsys.readouterr().out.splitlines() if solver in line][-1]
    assert (row[2], row[3], row[5]) == ("8", "4", "32")


@pytest.mark.slow
def test_speed_never_shows_a_cpus_time_as_a_gpus(gpus, adapter):
    gpus(1)
    solver = adapter(f"return {COUNTED}", extra=OPTIONS)
    with pytest.raises(InputError, match="does not use a GPU"):
        speed("tsp6", torch_iterations=0, solvers=[solver], device="cuda")
