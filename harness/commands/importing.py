"""easbench import."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError, load_dataset
from ...datasets.common.words import counted
from ..terminal import one_line, tell
from . import options as shared


def import_results(
    solutions: Annotated[
        Path,
        Argument(help="A results pickle or .npz, our JSON Lines, or a folder of solution files."),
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
    seed: Annotated[
        int | None,
        Option(
            metavar="S", min=0, max=2**53, help="Add them as this seed of the row.  [default: 0]"
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        Option(metavar="T", help="The time of each solution.  [default: as the files state]"),
    ] = None,
    limit: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Cover the first N instances.  [default: those in --out]"),
    ] = None,
    rounding: shared.Rounding = None,
    instance_format: shared.InstanceFormat = None,
    problems: shared.Problems = None,
) -> int:
    """Score other people's solutions, and add them to a results folder as a row."""
    from ..planning.plan import source_of
    from ..reports.data.results import load_results
    from ..reports.document import Report
    from ..store.exchange import importing

    if label is not None and not (label := one_line(label).strip()):
        raise InputError("the row needs a name; give one with --label")
    if seconds is not None and not 0 < seconds < 1e9:
        raise InputError(f"--seconds must be a number of seconds above 0, not {seconds}")
    loaded = load_dataset(dataset, limit, rounding or "auto", instance_format)
    records = importing.import_results(
        solutions,
        loaded,
        out,
        importing.Credit(label or "", one_line(hardware), reference, seed, seconds),
        whole=limit is not None,
        source=source_of(loaded.name, dataset, rounding or "auto", instance_format),
    )
    print(Report(load_results([out], detail="tables")).render("text"), end="")
    feasible = sum(record.objective is not None for record in records)
    total = counted(len(records), "solution")
    tell(f"imported {total}, {feasible:,} of them feasible, into {out}")
    return int(not records or feasible < len(records))
