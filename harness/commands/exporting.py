"""easbench export."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ...datasets.common.words import counted
from ..terminal import tell
from . import options as shared


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    kind: Annotated[
        str, Option("--format", metavar="csv|jsonl", help="jsonl adds solutions and traces.")
    ] = "csv",
    superseded: Annotated[
        bool, Option("--all", help="Include runs that newer ones have replaced.")
    ] = False,
    solution_files: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write each solution there as a file, and print no rows."),
    ] = None,
    problems: shared.Problems = None,
) -> None:
    """Print one row per run."""
    from ..reports.data.results import load_results
    from ..reports.writers.export import as_csv, json_lines
    from ..reports.writers.solution_files import write_solution_files

    if kind not in ("csv", "jsonl"):
        raise InputError(f"unknown format {kind!r}; use csv or jsonl")
    whole = kind == "jsonl" or solution_files
    results = load_results([folder], detail="whole" if whole else "tables", superseded=superseded)
    if solution_files:
        count = write_solution_files(results, solution_files)
        tell(f"wrote {counted(count, 'solution')} into {solution_files}")
        return
    sys.stdout.writelines(json_lines(results) if kind == "jsonl" else [as_csv(results.frame())])
