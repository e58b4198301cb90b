"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..text import tell as tell

Datasets = Annotated[
    list[str] | None,
    Option("--dataset", metavar="NAME|PATH", help="A set, file or folder; may repeat."),
]
Limit = Annotated[
    int | None, Option(metavar="N", help="Take the first N instances of each dataset.")
]
Seeds = Annotated[list[int] | None, Option("--seed", metavar="S", help="May repeat.  [default: 0]")]
TimeLimitFlag = Annotated[
    str | None,
    Option(metavar="SECONDS", help="Per instance; 2.4n is per customer, city or operation."),
]
PassmarkFlag = Annotated[
    str | None,
    Option(
        metavar="SCORE[/REFERENCE]",
        help="Multiplies time limits by REFERENCE (2000) / SCORE, single-thread PassMark scores.",
    ),
]
Iterations = Annotated[int | None, Option(metavar="N", help="Per instance.")]
Solutions = Annotated[int | None, Option(metavar="N", help="Per instance.")]
Rounding = Annotated[
    str | None,
    Option(metavar="auto|tsplib|none", help="Of distances; auto follows each file's convention."),
]
InstanceFormat = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="Of the instances; see `easbench list formats`."),
]
Jobs = Annotated[int | None, Option(metavar="N", help="CPU runs at once.  [default: one per core]")]
Threads = Annotated[int | None, Option(metavar="N", help="Cores for each run.  [default: 1]")]
Device = Annotated[
    str | None,
    Option(metavar="auto|cpu|cuda[:K,...]", help="For the learned solvers; cuda is every GPU."),
]
MemoryLimit = Annotated[str | None, Option(metavar="SIZE", help="For each run, such as 4G.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results folder.  [default: under results/]")
]
