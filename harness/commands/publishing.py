"""easbench publish and pack-references."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ...datasets.common.words import counted
from ..record import FAILED
from ..terminal import one_line, tell


def publish(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="The folder that holds publication.toml.")
    ] = Path("results/published"),
    check: Annotated[
        bool, Option("--check", help="Change nothing, and fail if a file does not match the runs.")
    ] = False,
    run: Annotated[
        bool, Option("--run", help="Do the runs that are missing, and remake nothing.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List what --run would do.")] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="The results folder that --run works in.  [default: DIR/working]"
        ),
    ] = None,
    add: Annotated[
        Path | None, Option(metavar="DIR", help="Take missing runs from this results folder.")
    ] = None,
    reports: Annotated[
        list[str] | None, Option("--report", metavar="NAME", help="Run only this; may repeat.")
    ] = None,
    datasets: Annotated[
        list[str] | None, Option("--dataset", metavar="NAME", help="Run only this; may repeat.")
    ] = None,
    solvers: Annotated[
        list[str] | None, Option("--solver", metavar="NAME|SPEC", help="Run only this; may repeat.")
    ] = None,
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="Run only the first N of each dataset.")
    ] = None,
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, max=4096, help="How many runs go at once.  [default: 1]"),
    ] = None,
    passmark: Annotated[
        str | None,
        Option(metavar="SCORE", help="This CPU's score, kept with the runs. It scales no limit."),
    ] = None,
) -> int:
    """Remake the published tables, figures and pages from the stored runs, or add to those."""
    from ...solvers.budgets import parse_passmark
    from ..publishing.manifest import load_publication

    adds_runs = run or dry_run or add
    if not adds_runs and (reports or datasets or solvers or limit or jobs or passmark or out):
        raise InputError("those flags are for adding runs; give --run too")
    if check and adds_runs:
        raise InputError("--check adds no runs; leave out --run, --dry-run and --add")
    score = None if passmark is None else parse_passmark("--passmark", passmark).score
    publication = load_publication(folder)
    if not adds_runs:
        from ..publishing.remake import remake

        stale = remake(publication, write=not check)
        for path in stale:
            outcome = "out of date" if check else "remade" if path.exists() else "removed"
            print(f"{outcome}: {os.path.normpath(path)}")
        if check and stale:
            tell("easbench: run `easbench publish` to remake these")
        elif not stale:
            print("Everything matches the stored runs.")
        return int(check and bool(stale))

    from ..execution.runner import run_suite
    from ..planning.suite import Suite
    from ..publishing.exporting import export_runs
    from ..publishing.missing import Scope, plan_jobs
    from ..reports.data.results import load_results
    from ..store.schema import FILE_NAME
    from .running import plan_text

    scope = Scope(reports or (), datasets or (), solvers or (), limit)
    planned, obstacles = plan_jobs(publication, scope)
    for obstacle in obstacles:
        tell(one_line(f"left out: {obstacle}"))
    if dry_run:
        print(plan_text([(job.cell, len(job.runs)) for job in planned], jobs or 1), end="")
        return 0
    added, failed = export_runs(add, publication, planned, score) if add else 0, False
    if run:
        suite = Suite([], out or folder / "working", jobs or 1, device="cpu")
        # An earlier command may have been killed before it published its runs.
        if (suite.out / FILE_NAME).exists():
            added += export_runs(suite.out, publication, planned, score)
        try:
            selection = run_suite(suite, cells=[job.missing() for job in planned if job.runs])
        finally:
            if (suite.out / FILE_NAME).exists():
                added += export_runs(suite.out, publication, planned, score)
        failed = load_results([suite.out], selection, "tables").runs.status.isin(FAILED).any()
    tell(f"added {counted(added, 'run')}; `easbench publish` remakes the tables from them")
    return int(bool(failed or obstacles))


def pack_references(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results folders, finished or not.")
    ],
    into: Annotated[
        Path | None, Option(metavar="DIR", help="[default: the package's own reference values]")
    ] = None,
) -> None:
    """Keep the best value found for each instance of a named set, as its reference."""
    from ...datasets.references.computed import SHIPPED
    from ..publishing.reference_values import pack

    for line in pack(folders, into or SHIPPED):
        print(line)
