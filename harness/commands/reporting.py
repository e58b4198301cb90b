"""easbench report, export and pack-references."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ...datasets.common.storage import write_atomically
from ...datasets.common.words import counted
from ..store.schema import FILE_NAME
from ..terminal import tell
from . import options as shared

_BY_SUFFIX = {".csv": "csv", ".tex": "latex", ".md": "markdown", ".html": "html", ".bib": "bibtex"}


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results folders, merged into one report.")
    ],
    kind: Annotated[
        str | None,
        Option(
            "--format",
            metavar="text|csv|latex|markdown|html|bibtex",
            help="The report's format.  [default: by the ending of --output, or text]",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write to this file, not standard output.")
    ] = None,
    quoted: Annotated[
        bool, Option("--quoted", help="Add the paper's own figures, marked as quoted.")
    ] = False,
    statistics: Annotated[
        bool, Option("--statistics", help="Add intervals and paired tests.")
    ] = False,
    baseline: Annotated[
        str | None, Option(metavar="SPEC", help="The solver that the tests compare with.")
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save every figure as PDF and PNG.")
    ] = None,
    published: Annotated[
        bool, Option("--published", help="Add our runs on the same instances, with paired tests.")
    ] = False,
    passmark: Annotated[
        str | None,
        Option(metavar="SCORE", help="Your CPU's score, to scale the published times to it."),
    ] = None,
    cite: Annotated[bool, Option("--cite", help="Add the papers to cite for the solvers.")] = False,
    problems: shared.Problems = None,
) -> None:
    """Print the tables of results folders."""
    from ..reports.document import load_for_report, render, save_figures

    if output and output.name == FILE_NAME:
        raise InputError(f"{output}: is the name of a store; choose another --output")
    results = load_for_report(folders, published, passmark)
    text = render(
        results,
        kind or _BY_SUFFIX.get(output.suffix.lower() if output else "", "text"),
        quoted,
        statistics or published,
        baseline,
        cite,
    )
    if figures:
        save_figures(results, figures)
    if output:
        write_atomically(output, text.encode())
    else:
        sys.stdout.write(text)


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


def pack_references(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results folders, finished or not.")
    ],
    into: Annotated[
        Path | None, Option(metavar="DIR", help="[default: the package's own reference values]")
    ] = None,
) -> None:
    """Keep the best value found for each instance of a named set, as its reference."""
    from ...datasets.references.computed import SHIPPED
    from ..publishing.reference_values import pack

    for line in pack(folders, into or SHIPPED):
        print(line)
