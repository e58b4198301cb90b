"""easbench export, import, merge and verify: moving runs between people and folders."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError, load_dataset
from ...datasets.common.words import counted
from ..terminal import one_line, tell
from . import options as shared


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    formats: Annotated[
        list[str] | None,
        Option(
            "--format",
            metavar="csv|jsonl|FILE.py",
            help="jsonl adds solutions and traces. A bundle takes a reader that the runs used.  "
            "[default: csv]",
        ),
    ] = None,
    superseded: Annotated[
        bool, Option("--all", help="Include runs that newer ones have replaced.")
    ] = False,
    solution_files: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write each solution there as a file, and print no rows."),
    ] = None,
    bundle: Annotated[
        Path | None,
        Option(metavar="FILE.zip", help="Pack all that a reviewer needs, and print no rows."),
    ] = None,
    include: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Add this to the bundle; may repeat.")
    ] = None,
    allow_name: Annotated[
        bool, Option("--allow-name", help="Write the bundle even if your user name is in it.")
    ] = False,
    datasets: shared.InstancesNow = None,
    problems: shared.Problems = None,
) -> None:
    """Print one row per run, or pack the runs for a reviewer."""
    formats = formats or []
    if bundle:
        from ..store.bundle.packing import BundleOptions, write_bundle

        if superseded or solution_files or not all(one.endswith(".py") for one in formats):
            raise InputError(
                "a bundle holds the whole store; leave out --all, --solution-files and --format"
            )
        options = BundleOptions(datasets or (), formats, problems or (), include or (), allow_name)
        sizes = write_bundle(folder, bundle, options)
        for name, size in sizes.items():
            print(f"{size:13,}  {one_line(name)}")
        tell(f"packed {counted(len(sizes), 'file')} into {bundle}")
        return
    if include or allow_name or datasets:
        raise InputError(
            "--include, --allow-name and --dataset are for a bundle; give --bundle too"
        )
    from ..reports.data.results import load_results
    from ..reports.writers.export import as_csv, json_lines
    from ..reports.writers.solution_files import write_solution_files

    if (kind := formats[-1] if formats else "csv") not in ("csv", "jsonl"):
        raise InputError(f"unknown format {kind!r}; use csv or jsonl")
    whole = kind == "jsonl" or solution_files
    results = load_results([folder], detail="whole" if whole else "tables", superseded=superseded)
    if solution_files:
        count = write_solution_files(results, solution_files)
        tell(f"wrote {counted(count, 'solution')} into {solution_files}")
        return
    sys.stdout.writelines(json_lines(results) if kind == "jsonl" else [as_csv(results.frame())])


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
