"""The checks that every learned solver and model gets, and those that the families add."""

import importlib
import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from .....datasets import Instance, load_dataset
from .....datasets.problems.registry import distribution
from .....solvers import Budget, Result, Run, Solver, learned, load_solver
from .....solvers.learned.gpu.trial import Check, Finding, Trial, small_instances, small_set
from .....solvers.learned.model import all_models
from .....solvers.specs.discovery import catalogue
from .....solvers.specs.spec import option_types, parse_spec
from ....execution.direct import solve_all
from ....execution.machine import describe_machine
from ....execution.pools.foreground import ForegroundPool
from ....execution.pools.local import LocalPool
from ..contract import check_contract
from ..speed import SEARCHES, Timing, time_search


def all_checks() -> list[Check]:
    """Every check, in the order in which they start."""
    files = sorted(Path(learned.__file__).parent.glob("*/gpu/checks.py"))
    families = (f"{learned.__name__}.{file.parents[1].name}.gpu.checks" for file in files)
    on_gpu = (one for one in catalogue().solvers.values() if one.uses_gpu)
    names = [one.name for one in on_gpu if one.__module__.startswith(learned.__name__)]
    return [
        Check("worker", _in_a_worker),
        *(Check(f"compile {name}", partial(_compile, name)) for name in SEARCHES),
        # It needs only one core, so it runs beside the checks.
        Check("time search fused", partial(_time_searches, "fused")),
        Check("time search torch", partial(_time_searches, "torch"), is_timed=True),
        *(check for family in families for check in importlib.import_module(family).CHECKS),
        *(Check(f"solver {name}", partial(_solver, name)) for name in names),
        *(Check(f"training {name}", partial(_training, name)) for name in all_models()),
        Check("time search compiled", partial(_time_searches, "compiled"), is_timed=True),
    ]


def describe_machine_and_gpu(trial: Trial) -> Iterator[Finding]:
    """The hardware and packages, for a bug report."""
    import torch

    machine = describe_machine(torch.cuda.get_device_name(), frozenset({"triton"}))
    gigabytes = torch.cuda.mem_get_info()[1] / 2**30
    yield {**machine, "cuda": torch.version.cuda, "gigabytes": gigabytes, **trial._asdict()}


def _in_a_worker(trial: Trial) -> Iterator[Finding]:
    """Solve a batch in a worker, as `run` does. The other checks solve in their own process."""
    if trial.is_mock:
        yield {"status": "skipped", "message": "a worker has no mock GPU"}
        return
    with closing(LocalPool(1, 1, "cuda:0", None)) as pool:
        instances = load_dataset(trial.dataset, 3).instances
        (record, *_) = solve_all(pool, parse_spec("eas-lay"), instances, Budget(iterations=3))
    was_batched = record.details.get("batch") == len(instances) and "gpu" in record.details
    fault = "" if was_batched else f"it ran no batch on the GPU: {record.status} {record.message}"
    yield {"fault": fault, "traceback": record.details.get("traceback", "")}


def _timings(name: str, engine: str, iterations: int, trial: Trial) -> Iterator[Timing]:
    """The search `name` on one instance, and then on a batch if it takes one on this engine."""
    instances = load_dataset(trial.dataset, trial.batch).instances
    is_batched = engine != "fused" and name != "active-search"
    with closing(ForegroundPool("cpu" if engine == "fused" else "cuda")) as pool:
        for count in (1, trial.batch) if is_batched else (1,):
            # The first call with a new shape compiles its step, and fills the GPU's allocator.
            time_search(pool, name, instances[:count], 2, engine=engine)
            yield time_search(pool, name, instances[:count], iterations, engine=engine)


def _compile(name: str, trial: Trial) -> Iterator[Finding]:
    """Fill the compiler's cache beside the other checks, so that the timings need not wait."""
    return ({"batch": timing.batch} for timing in _timings(name, "compiled", 1, trial))


def _time_searches(engine: str, trial: Trial) -> Iterator[Finding]:
    # The fused engine speeds up as its cache of states fills.
    iterations = trial.iterations * (5 if engine == "fused" else 1)
    for name in SEARCHES:
        for timing in _timings(name, engine, iterations, trial):
            speed = {"batch": timing.batch, "ms_per_instance_and_iteration": timing.milliseconds}
            peak = {} if engine == "fused" else {"peak_megabytes": round(timing.megabytes)}
            yield {"case": name, **speed, **peak}


def _solver(name: str, trial: Trial) -> Iterator[Finding]:
    """The solver must keep the contract, and find the same solutions as it does on a CPU."""
    # Weights that are not at hand are not fetched.
    os.environ["EASBENCH_MIRROR"] = Path(os.devnull).as_uri()
    has_engines = "engine" in option_types(catalogue().solvers[name])
    solver = load_solver(f"{name}:engine=torch" if has_engines else name)
    for problem in solver.problems:
        solver.files(problem)
        instances, costs = small_instances(problem, 3), []
        for device in ("cpu", "cuda"):
            for instance in instances:
                solver.prepare(instance, device)
            solved = zip(instances, _solutions(solver, instances, device), strict=True)
            costs.append([instance.objective(solution) for instance, solution in solved])
        same = sum(map(math.isclose, *costs))
        # Rounding may break a near tie the other way on one instance.
        fault = "" if same >= len(instances) - 1 else f"CPU {costs[0]}, GPU {costs[1]}"
        yield {"case": f"{problem} as on a CPU", "same": f"{same}/{len(instances)}", "fault": fault}
    with closing(ForegroundPool("cuda")) as pool:
        findings = list(check_contract(parse_spec(name), pool))
    faults = "; ".join(f"{one.case}: {one.fault}" for one in findings if one.fault)
    yield {"case": "the contract", "cases": len(findings), "fault": faults}


def _training(name: str, trial: Trial) -> Iterator[Finding]:
    """Two steps of the model's default recipe, a validation and a checkpoint."""
    from .....solvers.learned.training.recipe import choose_recipe
    from .....solvers.learned.training.settings import TrainSettings
    from .....solvers.learned.training.trainer import Trainer

    model = all_models()[name]
    for problem in model.problems:
        if distribution(dataset := small_set(problem)) is None:
            continue
        # The problem's quick fallback, which needs no package beside ours.
        fallback = small_instances(problem, 1)[0].solvers_to_try(timed=True)[1]
        teacher = fallback if choose_recipe(None, model.recipes()).teachers else None
        with tempfile.TemporaryDirectory() as folder:
            settings = TrainSettings(
                dataset, Path(folder, "w"), name, steps=2, batch=2, teacher=teacher, labels=2
            )
            trainer, labeller = Trainer(settings, "cuda", print), load_solver(fallback)
            trainer.train(partial(_solutions, labeller))
        cost = trainer.progress.curve[-1][2]
        fault = "" if 0 < cost < math.inf else "no finite cost"
        yield {"case": problem, "validation": cost, "fault": fault}


def _solutions(solver: Solver, instances: Sequence[Instance], device: str = "cpu") -> list[Any]:
    runs = [Run(Budget(iterations=2), device=device) for _ in instances]
    answers = solver.solve_batch(instances, runs)
    return [one.solution if isinstance(one, Result) else one for one in answers]
