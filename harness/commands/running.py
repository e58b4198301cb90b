"""easbench run."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...datasets.common.words import counted
from ..terminal import tell
from . import options as shared

if TYPE_CHECKING:
    from ..planning.plan import Cell


def run(
    suite: Annotated[
        str | None, Argument(help="A built-in suite or a TOML file. Flags override it.")
    ] = None,
    datasets: shared.Datasets = None,
    solvers: Annotated[
        list[str] | None,
        Option("--solver", metavar="SPEC", help="NAME, NAME:KEY=VALUE,... or FILE.py; may repeat."),
    ] = None,
    limit: shared.Limit = None,
    sizes: Annotated[
        str | None,
        Option(metavar="A:B,...", help="Keep the instances of A to B nodes or operations."),
    ] = None,
    seeds: shared.Seeds = None,
    time_limit: shared.TimeLimitFlag = None,
    passmark: shared.PassmarkFlag = None,
    iterations: shared.Iterations = None,
    solutions: shared.Solutions = None,
    reference: Annotated[
        str | None, Option(metavar="SPEC", help="The solver that gaps are measured from.")
    ] = None,
    rounding: shared.Rounding = None,
    instance_format: shared.InstanceFormat = None,
    jobs: shared.Jobs = None,
    threads: shared.Threads = None,
    device: shared.Device = None,
    memory_limit: shared.MemoryLimit = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    shard: Annotated[
        str | None,
        Option(metavar="K/N", help="Do only the K-th of N equal shares of the runs, from 0."),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Do these runs again, even if they are stored.")
    ] = False,
    debug: Annotated[
        bool, Option("--debug", help="Run in this process, where breakpoint() works.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List what would run and what is done.")
    ] = False,
    problems: shared.Problems = None,
) -> int:
    """Run solvers on datasets and print the tables. Repeating it does only what is missing."""
    flags = {
        key: value for key, value in locals().items() if key not in ("suite", "dry_run", "problems")
    }
    from ..execution import runner
    from ..planning.suite import load_suite
    from ..record import FAILED

    chosen = load_suite(suite, flags)
    if dry_run:
        print(plan_text(runner.dry_run(chosen), chosen.jobs or 1), end="")
        return 0
    selection = runner.run_suite(chosen)

    from ..reports.data.results import load_results
    from ..reports.document import Report
    from ..reports.request import detail_for

    results = load_results([chosen.out], selection, detail_for(chosen.tables))
    print(Report(results, () if chosen.shard else chosen.tables).render("text"), end="")
    tell(f"results are in {chosen.out}")
    return int(results.runs.status.isin(FAILED).any())


def plan_text(pending: list[tuple["Cell", int]], jobs: int = 1) -> str:
    """What `--dry-run` prints for these cells, their runs to do, and this number of `jobs`."""
    from ..planning.estimate import forecast, in_words, seconds_per_run
    from ..reports.tables.table import Block, Field, Table
    from ..reports.writers.plain import as_text

    rows, done = [], 0
    for cell, left in pending:
        finished, pace = cell.run_count - left, seconds_per_run(cell)
        # A warning has already given the whole cause, which can run to several lines.
        refusal = cell.setup.refusal.summary if cell.setup.refusal else ""
        budget = refusal or str(cell.setup.budget) or "default"
        about = "?" if left and pace is None else in_words(left * (pace or 0))
        words = cell.dataset, cell.setup.spec.text, budget, cell.setup.device
        rows.append([Field(text) for text in (*words, f"{finished:,}", f"{left:,}", about)])
        done += finished
    total = f"{counted(sum(left for _, left in pending), 'run')} to do, {done:,} done."
    columns = ["Dataset", "Solver", "Budget", "Device", "Done", "To do", "About"]
    time = forecast([cell for cell, _ in pending], [left for _, left in pending], jobs)
    notes = [f"{total} {time}".strip()]
    return as_text([Table("Plan", columns, [Block("", rows)], notes=notes, word_columns=4)], [])
