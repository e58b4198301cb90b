"""easbench merge and verify."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ...datasets.common.words import counted
from ..terminal import one_line, tell
from . import options as shared


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Results folders.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to add their runs to.")],
    keep_first: Annotated[
        bool, Option("--keep-first", help="Where two folders differ on a run, keep the first's.")
    ] = False,
) -> None:
    """Join results folders, such as the shards of an array job, into one."""
    from ..store.exchange.merging import merge_folders

    added = merge_folders(folders, out, keep_first)
    tell(f"added {counted(added, 'run')} from {counted(len(folders), 'folder')} to {out}")


def verify(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    datasets: shared.InstancesNow = None,
    readers: Annotated[
        list[str] | None,
        Option("--format", metavar="FILE.py", help="A reader that the runs used; may repeat."),
    ] = None,
    problems: shared.Problems = None,
) -> int:
    """Rescore every stored solution and check every reference. Exits with 1 if any is wrong."""
    from ..store.exchange.stored_sets import WHERE_INSTANCES_ARE
    from ..store.exchange.verifying import verify_folder

    verdict = verify_folder(folder, datasets or (), readers or ())
    for fault in verdict.faults:
        print(one_line(fault))
    print(f"{counted(verdict.checked, 'solution')} rescored, {len(verdict.faults):,} wrong")
    if verdict.superseded:
        tell(f"left out {counted(verdict.superseded, 'solution')} of instances that were edited")
    for doubt, counts in (
        ("are unchanged, but reports leave them out", verdict.hidden),
        ("have known values that the folder lacks; repeat `run` to add them", verdict.unreferenced),
    ):
        for dataset, count in counts.items():
            tell(one_line(f"{dataset}: {count:,} of its instances {doubt}"))
    if verdict.unchecked:
        missing = (
            f"{folder}: {counted(verdict.unchecked.total(), 'solution')} could not be checked, as "
            f"the instances of {', '.join(verdict.unchecked)} were not found; {WHERE_INSTANCES_ARE}"
        )
        if not verdict.faults:
            raise InputError(missing)
        tell(one_line(missing))
    return int(bool(verdict.faults))
