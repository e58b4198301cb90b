"""The command line's main jobs, for Python. Heavy imports wait until a job needs them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ..datasets import Dataset

if TYPE_CHECKING:
    import pandas as pd


def run(
    suite: str | Path | None = None,
    *,
    datasets: Iterable[str | Path | Dataset] | str | Path | Dataset | None = None,
    solvers: object = None,
    limit: int | None = None,
    sizes: str | tuple[int, int] | None = None,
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
    debug: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Do what `easbench run` does with `suite`, and return one row per run asked for.

    The keywords are that command's flags. Each of `solvers` is a SPEC, a function, a Solver or its
    class, or a suite's dictionary. Raises InputError for bad input, before any run starts.
    """
    overrides = {key: value for key, value in locals().items() if key not in ("suite", "progress")}
    from .execution.runner import run_suite
    from .execution.signals import unwinding_on_signals
    from .planning.suite import load_suite
    from .reports.data.frames import frame_of
    from .reports.data.results import load_results

    chosen = load_suite(suite, overrides)
    with unwinding_on_signals():
        selection = run_suite(chosen, progress)
    return frame_of(load_results([chosen.out], selection, "tables"), [chosen.out])


def load(*folders: str | Path, solutions: bool = False, traces: bool = False) -> "pd.DataFrame":
    """One row per run in the results `folders`, with the columns of `easbench export`.

    Each option of a solver has a column too, such as `option_lr`. `solutions` and `traces` add the
    columns `solution` and `trace`, which hold lists.
    """
    from .reports.data.frames import frame_of
    from .reports.data.results import load_results

    results = load_results(folders, detail="whole" if solutions or traces else "tables")
    return frame_of(results, folders, solutions, traces)


def report(
    *folders: "str | Path | pd.DataFrame",
    format: str | None = None,
    quoted: bool = False,
    statistics: bool = False,
    baseline: str | None = None,
    published: bool = False,
    passmark: float | None = None,
    cite: bool = False,
    fragment: bool = False,
    suite: str | Path | None = None,
    only: Iterable[str] | str | None = None,
    rename: Mapping[str, str] | Iterable[str] | None = None,
    group: Mapping[str, str] | Iterable[str] | None = None,
    datasets: Iterable[str] | str | None = None,
    columns: Iterable[str] | str | None = None,
    by: str | None = None,
    common: bool | None = None,
    grid: Iterable[str] | str | None = None,
    bold: str | None = None,
    notes: str | None = None,
    caption: str | None = None,
    label: str | None = None,
    marks: bool | None = None,
    history: bool | None = None,
) -> str:
    """What `easbench report` prints for the results `folders`. The keywords are its flags.

    In place of folders it takes a frame from `load` or `run`, and reports on the rows left in it.
    With no `format`, the text shows as tables in a notebook.
    """
    flags = dict(locals())
    from .reports.request import make_report

    text = make_report(flags.pop("folders"), flags)
    # Only when no format was named: a program that asks for one may need a plain string.
    return str(text) if format else text
