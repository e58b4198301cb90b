"""easbench import."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import Dataset, InputError, load_dataset
from ...datasets.words import counted
from ..text import one_line
from . import options as shared


def import_results(
    solutions: Annotated[
        Path, Argument(help="A results pickle, RouteFinder's .npz, or a folder of solution files.")
    ],
    dataset: Annotated[str, Option(metavar="NAME|PATH", help="The instances that they solve.")],
    out: Annotated[Path, Option(metavar="DIR", help="The results folder to add the row to.")],
    label: Annotated[
        str | None, Option(metavar="TEXT", help="The row's name.  [default: the file's]")
    ] = None,
    hardware: Annotated[
        str, Option(metavar="TEXT", help="What their times were measured on.")
    ] = "",
    reference: Annotated[
        bool, Option("--reference", help="Measure gaps from these solutions.")
    ] = False,
    limit: Annotated[
        int | None,
        Option(metavar="N", min=1, help="[default: the instances that the folder holds, or all]"),
    ] = None,
    rounding: shared.Rounding = None,
    instance_format: shared.InstanceFormat = None,
) -> int:
    """Score other people's solutions, and add them to a results folder as a row."""
    from .. import importing
    from ..reports.document import render
    from ..reports.results import load_results

    label = one_line(solutions.resolve().stem if label is None else label).strip()
    if not label:
        raise InputError("the row needs a name; give one with --label")
    loaded = load_dataset(dataset, limit, rounding or "auto", instance_format)
    suffix = "" if rounding in (None, "auto") else f" (rounding {rounding})"
    records = importing.import_results(
        solutions,
        Dataset(loaded.name + suffix, loaded.instances),
        out,
        importing.Credit(label, one_line(hardware), reference),
        whole=limit is not None,
    )
    print(render(load_results([out], detail="tables"), "text"), end="")
    feasible = sum(record.objective is not None for record in records)
    total = counted(len(records), "solution")
    shared.tell(f"imported {total}, {feasible:,} of them feasible, into {out}")
    return int(not records or feasible < len(records))
