"""easbench tune."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ....datasets import InputError
from ...terminal import tell
from .. import options as shared


def tune(
    spec: Annotated[str, Argument(help="The solver, with any options that stay fixed.")],
    datasets: Annotated[
        list[str],
        Option("--dataset", metavar="NAME|PATH", help="A named set means its validation set."),
    ],
    params: Annotated[
        list[str] | None,
        Option(
            "--param",
            metavar="KEY=LOW:HIGH[:log|:linear]",
            help="May repeat. Wide positive ranges are logarithmic.",
        ),
    ] = None,
    trials: Annotated[int, Option(min=1)] = 20,
    save: Annotated[
        bool, Option("--save", help="Store the result in the SPEC's own weights file.")
    ] = False,
    limit: shared.Limit = 8,
    seeds: shared.Seeds = None,
    time_limit: shared.TimeLimitFlag = None,
    passmark: shared.PassmarkFlag = None,
    iterations: shared.Iterations = None,
    solutions: shared.Solutions = None,
    jobs: shared.Jobs = None,
    device: shared.Device = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    problems: shared.Problems = None,
) -> None:
    """Tune numeric options on validation instances and print the best SPEC. It resumes."""
    own = ("spec", "params", "trials", "save", "problems")
    flags = {key: value for key, value in locals().items() if key not in (*own, "own")}
    from ....solvers.learned.weights.files import describe, store_settings
    from ...planning.suite import load_suite
    from . import tuner

    names = [tuner.validation_name(name) for name in datasets]
    suite = load_suite(
        None, flags | {"datasets": names, "solvers": spec, "out": out or Path("results", "tune")}
    )
    given = suite.parts[0].solvers[0]
    ranges = tuner.parse_ranges(given, params or [])
    weights = Path(given.options.get("weights", "")).expanduser()
    if save and not (weights.is_file() and describe(weights)):
        raise InputError(
            "--save needs weights=FILE in the SPEC, naming a file that easbench trained"
        )
    best = tuner.tune(suite, ranges, trials, tell)
    print(best.text)
    if save:
        options = {field.removesuffix("_"): value for field, value in best.options.items()}
        store_settings(weights, best.name, {key: options[key] for key in ranges if key in options})
