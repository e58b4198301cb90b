"""easbench solve and check."""

from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import Annotated

from typer import Argument, Option

from ...datasets import Dataset, Infeasible, InputError, Instance, read_solution, write_solution
from ...datasets.common.log import warn
from ...datasets.common.storage import require_writable, write_atomically
from ...datasets.common.words import counted
from ...datasets.files import ReadOptions, description, read_file, read_single
from ...datasets.folders import WILDCARD
from ...datasets.formats.registry import format_named
from ...datasets.library.sets import is_built_in, joined, load_datasets
from ...datasets.problems.base import CheckedSolution, scored
from ...datasets.submissions import read_submission
from ..terminal import one_line, tell
from . import options as shared

_NOT_SETTINGS = "file", "solver", "output", "plot", "instance_format", "problems"
_DEFAULT_SECONDS = 10.0


def solve(
    file: Annotated[Path, Argument(help="An instance in any supported format.")],
    solver: Annotated[
        str | None, Option(metavar="SPEC", help="[default: the best that applies, for 10 s]")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="A .tour, .sol, schedule or .json to write.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="A .png, .pdf or .svg to draw.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The random seed.")] = 0,
    time_limit: shared.TimeLimitFlag = None,
    passmark: shared.PassmarkFlag = None,
    iterations: shared.Iterations = None,
    solutions: shared.Solutions = None,
    rounding: shared.Rounding = None,
    instance_format: shared.InstanceFormat = None,
    threads: shared.Threads = None,
    device: shared.Device = None,
    memory_limit: shared.MemoryLimit = None,
    problems: shared.Problems = None,
) -> int:
    """Solve one instance. Prints the solution unless it goes to a file, and the objective last."""
    flags = {key: value for key, value in locals().items() if key not in _NOT_SETTINGS}
    from ..execution.direct import solve_all
    from ..execution.pools.local import LocalPool
    from ..planning.suite import load_suite

    reading = read_single(file, rounding or "auto", instance_format)
    (instance,) = reading.instances
    attempts = [flags | {"solvers": solver}]
    if solver is None:
        timed = iterations is None and solutions is None
        limit = {"time_limit": _DEFAULT_SECONDS} if timed and time_limit is None else {}
        if instance.has_other_objective() or not (names := instance.solvers_to_try(timed)):
            raise InputError(f"{file}: its problem has no default solver; name one with --solver")
        attempts = [flags | limit | {"solvers": names[0]}]
        attempts += [
            flags | {"solvers": name, "time_limit": None, "passmark": None} for name in names[1:]
        ]
    suites = [load_suite(None, attempt | {"datasets": file}) for attempt in attempts]
    _check_outputs(file, output, plot)
    warn(description(file, reading))
    for suite in suites:
        part = suite.parts[0]
        with closing(LocalPool(1, suite.threads, suite.device, suite.memory_limit)) as pool:
            (record,) = solve_all(
                pool, part.solvers[0], [instance], part.budget, seed, suite.threads
            )
        outcome = f"{part.solvers[0].text}: {record.status} after {record.wall_seconds:.2f} s"
        tell(one_line(f"{outcome}; {record.message}" if record.message else outcome))
        if record.objective is not None:
            break
    if record.objective is None or record.solution is None:
        return 1
    if suite is not suites[0]:
        tell("this is only a fallback; more time or a --solver may give a better solution")
    if output:
        write_solution(instance, record.solution, output)
    else:
        print(record.solution)
    if plot:
        _draw(instance, record.solution, f"{instance.name}: {record.objective:.7g}", plot)
    _print_objective(instance, record.objective)
    return 0


def check(
    dataset: Annotated[
        str, Argument(metavar="INSTANCES", help="An instance, or whatever --dataset takes.")
    ],
    solution: Annotated[
        Path, Argument(help="A .tour, .sol, schedule or .json; for a set, results or a folder.")
    ],
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="Only the first N instances of a set.")
    ] = None,
    rounding: shared.Rounding = None,
    instance_format: shared.InstanceFormat = None,
    problems: shared.Problems = None,
) -> int:
    """Check a solution. Prints the objective last; exits with 1 if it is infeasible."""
    chosen = None if instance_format is None else format_named(instance_format)
    path = Path(dataset)
    if path.is_dir() or (not path.exists() and (is_built_in(dataset) or WILDCARD.search(dataset))):
        datasets = load_datasets(dataset, limit, rounding or "auto", instance_format)
        # A library's sets may each have a folder of solutions.
        if len(datasets) > 1 and any((solution / one.name).is_dir() for one in datasets):
            return _check_sets([(one, solution / one.name) for one in datasets], limit)
        return _check_sets([(joined(datasets, dataset), solution)], limit)
    reading = read_file(path, ReadOptions(limit, rounding or "auto", chosen))
    if len(reading.instances) > 1 or solution.is_dir() or limit:
        warn(description(path, reading, limit))
        return _check_sets([(Dataset(dataset, reading.instances), solution)], limit)
    (only,) = reading.instances
    answer = read_solution(only, solution)
    warn(description(path, reading))
    try:
        _, objective = scored(only, answer)
    except Infeasible as error:
        print(one_line(f"infeasible: {error}"))
        return 1
    print("feasible")
    _print_objective(only, objective)
    return 0


def _check_sets(parts: list[tuple[Dataset, Path]], limit: int | None) -> int:
    """Check the solutions of each dataset. Prints the mean objective only if all are feasible."""
    claims = []
    for dataset, path in parts:
        submission = read_submission(path, dataset.instances)
        if submission.unmatched and not limit:
            if not path.is_dir():
                raise InputError(f"{path}: has more solutions than {dataset.name} has instances")
            warn(
                f"{path}: left out {counted(submission.unmatched, 'file')} named after no instance"
            )
        claims += [(dataset[position], claim) for position, claim in submission.claims.items()]
    objectives, gaps = [], []
    for instance, claim in claims:
        try:
            if claim.solution is None:
                raise Infeasible(claim.fault)
            objectives.append(scored(instance, claim.solution)[1])
        except Infeasible as error:
            print(one_line(f"instance {instance.name}: infeasible: {error}"))
            continue
        if instance.reference and instance.reference.value:
            gaps.append(_gap(objectives[-1], instance.reference.value))
    instances = counted(sum(len(dataset) for dataset, _ in parts), "instance")
    print(counted(len(objectives), "feasible solution"), "to", instances)
    if not objectives or len(objectives) < len(claims):
        return 1
    if len(gaps) == len(claims):
        kinds = dict.fromkeys(one.reference.kind for one, _ in claims if one.reference)
        print(f"mean gap {fmean(gaps):.3f}% ({'; '.join(kinds)})")
    print(f"{fmean(objectives):.15g}")
    return 0


def _gap(objective: float, reference: float) -> float:
    return 100 * (objective - reference) / abs(reference)


def _check_outputs(file: Path, output: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: a picture's name must end in .png, .pdf or .svg")
    for path in filter(None, (output, plot)):
        require_writable(path)
        if path.exists() and path.samefile(file):
            raise InputError(f"{path}: is the instance itself; choose another name")
    if output and plot and output.resolve() == plot.resolve():
        raise InputError(
            f"{plot}: is named for both the solution and the picture; choose two names"
        )


def _print_objective(instance: Instance, objective: float) -> None:
    known = instance.reference
    if known is not None and known.value:
        gap = _gap(objective, known.value)
        print(f"gap {gap:.3f}% to {known.value:.10g} ({known.kind})")
        if objective < known.value and known.basis.fixed_fleet:
            print("the gap is negative because any number of vehicles may be used here")
    print(f"{objective:.15g}")


def _draw(instance: Instance, solution: CheckedSolution, title: str, path: Path) -> None:
    from ..reports.figures.style import image_bytes, new_figure, styled

    if (drawing := instance.drawing()) is None:
        tell(f"{path}: not drawn, since this instance has no picture")
        return
    with styled():
        figure = new_figure(7, 5.5)
        instance.from_drawing(drawing).draw(figure.add_subplot(title=one_line(title)), solution)
    write_atomically(path, image_bytes(figure, path.suffix[1:].lower()))
