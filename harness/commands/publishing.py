"""easbench publish."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ..text import one_line, tell


def publish(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="The folder of publication.toml.")
    ] = Path("results/published"),
    check: Annotated[
        bool, Option("--check", help="Change nothing, and fail if a file does not match the runs.")
    ] = False,
    run: Annotated[
        bool, Option("--run", help="Do the runs that are missing, and remake nothing.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List what --run would do.")] = False,
    reports: Annotated[
        list[str] | None, Option("--report", metavar="NAME", help="Run only this; may repeat.")
    ] = None,
    datasets: Annotated[
        list[str] | None, Option("--dataset", metavar="NAME", help="Run only this; may repeat.")
    ] = None,
    solvers: Annotated[
        list[str] | None,
        Option("--solver", metavar="NAME|SPEC", help="Run only this; may repeat."),
    ] = None,
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="Run only the first N of each dataset.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, max=4096, help="Runs at once.  [default: 1]")
    ] = None,
    passmark: Annotated[
        str | None,
        Option(metavar="SCORE", help="Of this machine, kept with its runs. It scales no limit."),
    ] = None,
) -> int:
    """Remake the published tables, figures and pages from the stored runs, or add to those."""
    from ...solvers.budgets import parse_passmark
    from ..publishing.manifest import load_publication

    if not (run or dry_run) and (reports or datasets or solvers or limit or jobs or passmark):
        raise InputError("--report, --dataset, --solver, --limit, --jobs and --passmark need --run")
    if check and (run or dry_run):
        raise InputError("--check runs nothing; leave out --run and --dry-run")
    score = None if passmark is None else parse_passmark("--passmark", passmark).score
    publication = load_publication(folder)
    if not (run or dry_run):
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

    from ..publishing.filling import Scope, plan_jobs, run_jobs
    from .running import plan_text

    scope = Scope(reports or (), datasets or (), solvers or (), limit)
    planned, obstacles = plan_jobs(publication, scope)
    for obstacle in obstacles:
        tell(one_line(f"left out: {obstacle}"))
    if dry_run:
        print(plan_text([(job.cell, len(job.runs)) for job in planned], jobs or 1), end="")
        return 0
    failed = run_jobs(publication, planned, jobs or 1, score)
    tell("run `easbench publish` to remake the tables from these runs")
    return int(bool(failed or obstacles))
