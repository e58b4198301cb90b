"""easbench train."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ....datasets import InputError, Instance, Solution
from ...terminal import tell


def train(
    dataset: Annotated[str, Argument(help="A distribution: tsp100, cvrp50, jssp10x10, xe1, ...")],
    output: Annotated[
        Path, Option(metavar="FILE", help="The .safetensors to write; FILE.state lets it resume.")
    ],
    model: Annotated[
        str | None,
        Option(metavar="FAMILY", help="A family, or a model such as light. [default: pomo or l2d]"),
    ] = None,
    recipe: Annotated[
        str | None,
        Option(
            metavar="NAME[:KEY=VALUE]",
            help="For POMO and L2D: pomo, reinforce, best-of, self-imitate or imitate. "
            "[default: reinforce; job shop: self-imitate]",
        ),
    ] = None,
    minutes: Annotated[float, Option(help="The training time.")] = 20.0,
    steps: Annotated[
        int | None, Option(help="In place of --minutes, for a repeatable run.")
    ] = None,
    batch: Annotated[
        int | None, Option(help="Instances in a step. [default: the recipe's, larger on a GPU]")
    ] = None,
    rollouts: Annotated[int | None, Option(help="Of each instance.")] = None,
    learning_rate: float | None = None,
    optimiser: Annotated[str | None, Option(metavar="muon|adam")] = None,
    architecture: Annotated[
        str, Option(metavar="easbench|paper", help="With or without our additions.")
    ] = "easbench",
    width: int | None = None,
    layers: Annotated[int | None, Option(help="Of POMO's encoder.")] = None,
    start_from: Annotated[
        str | None, Option(metavar="WEIGHTS", help="Go on from these, with their architecture.")
    ] = None,
    warm_up_on: Annotated[
        str | None, Option(metavar="DATASET", help="A smaller size to begin with.")
    ] = None,
    warm_up_share: Annotated[float, Option(help="Of the time, for --warm-up-on.")] = 0.5,
    teacher: Annotated[
        str | None, Option(metavar="SPEC", help="The solver that imitate learns from.")
    ] = None,
    labels: Annotated[int, Option(help="Instances that the teacher solves.")] = 10_000,
    seed: int = 1,
    device: Annotated[str, Option(metavar="auto|cpu|cuda[:K]")] = "auto",
    threads: Annotated[int, Option(min=1, help="Cores for torch and for the teacher.")] = 1,
    mix_in: Annotated[
        str | None,
        Option(metavar="DATASET,...", help="Other sizes, which take turns at some of the steps."),
    ] = None,
    mix_in_share: Annotated[float, Option(help="Of the steps, for --mix-in.")] = 0.2,
    temperature: Annotated[
        float, Option(help="Divides L2D's scores in the file, so that above 1 it explores more.")
    ] = 1.0,
    compile: Annotated[
        bool, Option("--compile", help="POMO and L2D decode with torch.compile; for a GPU.")
    ] = False,
) -> None:
    """Train a policy on fresh random instances. Repeating the command resumes it."""
    given = {key: value for key, value in locals().items() if key != "threads"}
    from ....solvers import Budget
    from ....solvers.learned.training.settings import TrainSettings
    from ....solvers.machine.devices import resolve_device
    from ....solvers.specs.spec import parse_spec
    from ...execution.direct import solve_all
    from ...execution.pools.local import LocalPool

    settings = TrainSettings(**given)
    if teacher:
        parse_spec(teacher)
    device = resolve_device(device)

    import torch

    from ....solvers.learned.training.trainer import Trainer

    torch.set_num_threads(threads)
    trainer = Trainer(settings, device, tell)
    with closing(LocalPool(threads, 1, "cpu", None)) as pool:

        def teach(instances: Sequence[Instance]) -> list[Solution]:
            spec = parse_spec(trainer.settings.teacher or "")
            records = solve_all(pool, spec, instances, Budget())
            for record in records:
                if record.objective is None:
                    raise InputError(
                        f"the teacher {spec.text} failed ({record.message}); choose another"
                    )
            return [record.solution or [] for record in records]

        trainer.train(teach)
    print(output)
