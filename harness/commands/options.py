"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...datasets.problems.registry import load_problems


def _load_problems(paths: list[str] | None) -> list[str] | None:
    for path in paths or ():
        load_problems(path)
    return paths


# The files are loaded while the flag is parsed, so a command can ignore its value.
Problems = Annotated[
    list[str] | None,
    Option(
        "--problem",
        metavar="FILE.py",
        callback=_load_problems,
        help="A file that defines your own problem; may repeat.",
    ),
]
Datasets = Annotated[
    list[str] | None,
    Option("--dataset", metavar="NAME|PATH", help="A set, file, folder or pattern; may repeat."),
]
Limit = Annotated[
    int | None, Option(metavar="N", help="Take the first N instances of each dataset.")
]
Seeds = Annotated[
    list[int] | None,
    Option("--seed", metavar="S", help="The random seed; may repeat.  [default: 0]"),
]
TimeLimitFlag = Annotated[
    str | None,
    Option(
        metavar="SECONDS", help="For each run. 2.4n gives 2.4 s per customer, city or operation."
    ),
]
PassmarkFlag = Annotated[
    str | None,
    Option(
        metavar="SCORE[/REFERENCE]",
        help="Scale time limits to this CPU's single-thread PassMark score. REFERENCE is 2000.",
    ),
]
Iterations = Annotated[int | None, Option(metavar="N", help="The most iterations for each run.")]
Solutions = Annotated[
    int | None, Option(metavar="N", help="The most solutions that a run may try.")
]
Rounding = Annotated[
    str | None,
    Option(metavar="auto|tsplib|none", help="How distances are rounded. auto follows each file."),
]
InstanceFormat = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME|FILE.py",
        help="The instances' format (see `easbench list formats`), or your reader.",
    ),
]
InstancesNow = Annotated[
    list[str] | None,
    Option("--dataset", metavar="PATH", help="Where instance files now are; may repeat."),
]
Jobs = Annotated[
    int | None, Option(metavar="N", help="How many CPU runs go at once.  [default: one per core]")
]
Threads = Annotated[int | None, Option(metavar="N", help="Cores for each run.  [default: 1]")]
Device = Annotated[
    str | None,
    Option(
        metavar="auto|cpu|cuda[:K,...]", help="Where the learned solvers run. cuda means every GPU."
    ),
]
MemoryLimit = Annotated[
    str | None, Option(metavar="SIZE", help="The most memory for each run, such as 4G.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results folder.  [default: under results/]")
]
