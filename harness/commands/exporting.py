"""easbench export."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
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
