"""This family's part of `easbench check-gpu`: exact comparisons with a CPU, and the timings.

torch is imported inside the functions, since listing the checks must be quick.
"""

import copy
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from .....datasets import CVRP, load_dataset
from ....base import Budget, Run
from ....specs.loading import load_solver
from ...gpu.trial import Check, Finding, Trial, milliseconds, small_instances
from ..solvers.paper import SamplingSolver

# The largest error allowed in a log-probability, and in a gradient relative to its norm.
_TOLERANCE = 5e-3


def _gradients(problem: str, engine: str, trial: Trial) -> Iterator[Finding]:
    """Compare log-probabilities and gradients with the CPU's, and between two GPU passes."""
    import torch

    from ..sampling.policy import Binding, SearchPolicy
    from ..sampling.sampler import Adaptation, Rollouts, replay

    instances = small_instances(problem, 2)
    network = cast(SearchPolicy, SamplingSolver().network(problem))

    def computed(kind: str, device: str, actions: np.ndarray | None) -> tuple[Rollouts, np.ndarray]:
        policy = copy.deepcopy(network).to(device)
        sampler = policy.bind(instances, Binding("torch" if device == "cpu" else engine))
        generators = [np.random.default_rng(seed) for seed in range(len(instances))]
        trained: list[torch.Tensor]
        if kind == "policy":
            adaptation, trained = Adaptation(policy.requires_grad_()), list(policy.parameters())
        elif kind == "embeddings":
            trained = [sampler.embeddings().clone().requires_grad_()]
            adaptation = Adaptation(embeddings=trained[0])
        else:
            layer = np.random.default_rng(0).normal(
                0, 0.05, (2, 2, sampler.width + 1, sampler.width)
            )
            trained = [torch.tensor(layer, dtype=torch.float32, device=device, requires_grad=True)]
            adaptation = Adaptation(layer=trained[0])
        plan = sampler.plan(9, generators) if actions is None else replay(sampler, actions)
        rolled = sampler.rollout(adaptation, plan, np.cos)
        gradients = [tensor.grad.flatten() for tensor in trained if tensor.grad is not None]
        return rolled, torch.cat(gradients).cpu().numpy()

    for kind in ("embeddings", "layer", "policy")[: 3 if engine == "torch" else 1]:
        expected, wanted = computed(kind, "cpu", None)
        (rolled, first), (_, second) = (computed(kind, "cuda", expected.actions) for _ in range(2))
        errors = {
            "log_probability_error": float(
                np.abs(np.log(rolled.probabilities / expected.probabilities)).max()
            ),
            "gradient_error": float(np.linalg.norm(first - wanted) / np.linalg.norm(wanted)),
        }
        faults = [f"its {name} is too large" for name in errors if not errors[name] < _TOLERANCE]
        faults += [] if np.array_equal(first, second) else ["a second pass gave another gradient"]
        yield {"case": kind, **errors, "fault": "; ".join(faults)}


def _time_plain(trial: Trial) -> Iterator[Finding]:
    from ..pomo.policy import RoutingPolicy
    from .plain_search import METHODS, plain_search

    width = cast(RoutingPolicy, SamplingSolver().network("cvrp")).width
    for name in METHODS:
        for count in (1, trial.batch):
            instances = cast(list[CVRP], load_dataset(trial.dataset, count).instances)
            each = milliseconds(partial(plain_search, name, instances, width, 2, "cuda")) / (
                2 * count
            )
            yield {"case": name, "batch": count, "ms_per_instance_and_iteration": each}


def _time_training(engine: str, trial: Trial) -> Iterator[Finding]:
    from ...training.settings import TrainSettings
    from ...training.trainer import Trainer

    device, dataset = "cpu" if engine == "fused" else "cuda", trial.dataset.removesuffix("-val")
    for count in (16,) if engine == "fused" else (1, 4 * trial.batch):
        with tempfile.TemporaryDirectory() as folder:
            settings = TrainSettings(
                dataset, Path(folder, "w"), batch=count, compile=engine == "compiled"
            )
            each = milliseconds(Trainer(settings, device, print)._step, device) / count
        yield {"batch": count, "ms_per_instance": each}


def _profile(trial: Trial) -> Iterator[Finding]:
    """The operations on which EAS-Emb spends most, on the GPU and on the host."""
    from torch.profiler import profile

    solver, instances = load_solver("eas-emb"), load_dataset(trial.dataset, trial.batch).instances

    def search() -> None:
        solver.solve_batch(instances, [Run(Budget(iterations=2), device="cuda") for _ in instances])

    search()
    with profile() as profiler:
        search()
    events = profiler.key_averages()
    for side in ("self_device_time_total", "self_cpu_time_total"):
        top = sorted(events, key=lambda event: -getattr(event, side))[:12]
        entries = [
            {"name": one.key[:100], "calls": one.count, "ms": getattr(one, side) / 1000}
            for one in top
        ]
        yield {"case": side, "first": entries[0]["name"], "top": entries}


CHECKS = [
    *(
        Check(f"gradients {problem} {engine}", partial(_gradients, problem, engine))
        for engine in ("torch", "compiled")
        for problem in SamplingSolver.problems
    ),
    # It needs only one core, so it runs beside the checks.
    Check("time training fused", partial(_time_training, "fused")),
    Check("time search plain", _time_plain, is_timed=True),
    Check("time training torch", partial(_time_training, "torch"), is_timed=True),
    Check("profile", _profile, is_timed=True),
    Check("time training compiled", partial(_time_training, "compiled"), is_timed=True),
]
