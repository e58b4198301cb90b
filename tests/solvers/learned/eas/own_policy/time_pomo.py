"""CPU time of POMO through the public interface, against the torch engine: docs/own-policy.md."""

import dataclasses
import tempfile
import time
from pathlib import Path

import torch
from pomo_policy import PublicPomo

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.pomo.networks.network import Pomo, PomoConfig
from easbench.solvers.learned.weights.checkpoints import save_network

if __name__ == "__main__":
    for problem in ("tsp", "cvrp"):
        torch.manual_seed(0)
        pomo, (instance,) = (
            Pomo(PomoConfig(problem)),
            load_dataset(f"{problem}100-val", 1).instances,
        )
        with tempfile.TemporaryDirectory() as folder:
            save_network(path := Path(folder, "pomo.safetensors"), pomo, {"stages": []})
            for name in ("sampling", "eas-tab", "eas-emb", "eas-lay", "active-search"):
                solvers = (
                    load_solver(f"{name}:weights={path},engine=torch"),
                    dataclasses.replace(load_solver(name), policy=PublicPomo(pomo)),
                )
                seconds = []
                for solver in solvers * 4:
                    solver.prepare(instance, "cpu")
                    started = time.process_time()
                    solver.solve(instance, Run(Budget(iterations=2)))
                    seconds.append(time.process_time() - started)
                engine, public = min(seconds[::2]), min(seconds[1::2])
                print(f"{problem} {name}: {public:.2f} s / {engine:.2f} s = {public / engine:.2f}")
