"""Print the counts in docs/gpu.md. The one argument is the POMO weights for cvrp100."""

import sys
import tempfile
from pathlib import Path

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer


def show(title, counts):
    print(
        f"{title}: {counts.kernels:,} kernels, {counts.written / 1e9:.2f} GB written, "
        f"{counts.syncs} syncs, peak {counts.peak / 1e6:.0f} MB"
    )


def count_iteration(dataset, spec):
    solver, (instance,) = load_solver(spec), load_dataset(dataset, 1).instances
    with counted_gpu():
        solver.network(instance.problem, "cuda")
    with counted_gpu() as counts:
        solver.solve(instance, Run(Budget(iterations=1), device="cuda"))
    show(f"{solver.name} on {dataset}", counts)


def count_training_step(dataset, batch):
    with tempfile.TemporaryDirectory() as folder:
        with counted_gpu():
            trainer = Trainer(TrainSettings(dataset, Path(folder, "w"), batch=batch), "cuda", print)
        with counted_gpu() as counts:
            trainer._step()
    show(f"training on {batch} of {dataset}", counts)


if __name__ == "__main__":
    (weights,) = sys.argv[1:]
    for name in ("sampling", "eas-tab", "eas-emb", "eas-lay"):
        count_iteration("cvrp100", f"{name}:weights={weights}")
        count_iteration("jssp10x10", name)
    count_training_step("cvrp100", 16)
    count_training_step("jssp10x10", 8)
