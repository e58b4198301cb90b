"""The command line's main jobs, for Python. Heavy imports wait until a job needs them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..datasets import Dataset

if TYPE_CHECKING:
    import pandas as pd


def run(
    suite: str | Path | None = None,
    *,
    datasets: Iterable[str | Path | Dataset] | str | Path | Dataset | None = None,
    solvers: Iterable[str | Path] | str | Path | None = None,
    limit: int | None = None,
    seeds: Iterable[int] | int | None = None,
    time_limit: float | str | None = None,
    passmark: float | str | None = None,
    iterations: int | None = None,
    solutions: int | None = None,
    reference: str | None = None,
    rounding: str | None = None,
    instance_format: str | None = None,
    jobs: int | None = None,
    threads: int | None = None,
    device: str | None = None,
    memory_limit: str | float | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    shard: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Do what `easbench run` does with `suite`, and return one row per run asked for.

    The keywords are that command's flags. Raises InputError for bad input, before any run starts.
    """
    overrides = {key: value for key, value in locals().items() if key not in ("suite", "progress")}
    from .execution.runner import run_suite
    from .execution.signals import unwinding_on_signals
    from .planning.suite import load_suite
    from .reports.data.results import load_results

    chosen = load_suite(suite, overrides)
    with unwinding_on_signals():
        selection = run_suite(chosen, progress)
    return load_results([chosen.out], selection, "tables").frame()


def load(*folders: str | Path) -> "pd.DataFrame":
    """One row per run in the results folders, with the columns of `easbench export`."""
    from .reports.data.results import load_results

    return load_results(folders, detail="tables").frame()


def report(
    *folders: str | Path,
    format: str = "text",
    quoted: bool = False,
    statistics: bool = False,
    baseline: str | None = None,
    published: bool = False,
    passmark: float | None = None,
    cite: bool = False,
) -> str:
    """What `easbench report` prints for the results folders. The keywords are its flags."""
    from .reports.document import load_for_report, render

    results = load_for_report(folders, published, passmark)
    return render(results, format, quoted, statistics or published, baseline, cite)
