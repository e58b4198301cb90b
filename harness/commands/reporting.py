"""easbench report, export and pack-references."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...datasets import InputError
from ...datasets.common.storage import write_atomically
from ...datasets.common.words import counted
from ..planning.table_shape import COLUMNS, Shape
from ..store.schema import FILE_NAME
from ..terminal import tell
from . import options as shared

_SHAPE_FLAGS = {field.name for field in dataclasses.fields(Shape)}
_BY_SUFFIX = {".csv": "csv", ".tex": "latex", ".md": "markdown", ".html": "html", ".bib": "bibtex"}


def report(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="Results folders, merged into one report."),
    ] = None,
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
        str | None, Option(metavar="NAME", help="The row that the tests compare with.")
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
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Show this row: a SPEC, solver or label. May repeat, in order."
        ),
    ] = None,
    rename: Annotated[
        list[str] | None, Option(metavar="NAME=TITLE", help="Give a row a title; may repeat.")
    ] = None,
    group: Annotated[
        list[str] | None,
        Option(metavar="NAME=TITLE", help="Put a row under a heading; may repeat."),
    ] = None,
    datasets: Annotated[
        list[str] | None,
        Option("--dataset", metavar="NAME", help="Show this dataset. May repeat, in order."),
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="A,B,...", help=f"Any of {', '.join(COLUMNS)}.")
    ] = None,
    by: Annotated[
        str | None,
        Option(metavar="size:200,500|shape|instance", help="Divide each dataset's instances."),
    ] = None,
    common: Annotated[
        bool, Option("--common", help="Keep only the instances that every row solved.")
    ] = False,
    grid: Annotated[
        str | None, Option(metavar="A,B", help="Show a sweep of these two options as a grid.")
    ] = None,
    bold: Annotated[
        str | None,
        Option(metavar="learned|best|none", help="Which result is bold.  [default: learned]"),
    ] = None,
    notes: Annotated[
        str | None, Option(metavar="none|short|full", help="The notes beneath.  [default: short]")
    ] = None,
    fragment: Annotated[
        bool, Option("--fragment", help="Write only the LaTeX tables, for a paper to input.")
    ] = False,
    caption: Annotated[str | None, Option(metavar="TEXT", help="The table's caption.")] = None,
    label: Annotated[
        str | None,
        Option(metavar="NAME", help="Its LaTeX label. With --suite, the table to show."),
    ] = None,
    suite: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Make the tables that this suite describes.")
    ] = None,
    problems: shared.Problems = None,
) -> None:
    """Print the tables of results folders."""
    flags = {key: value for key, value in locals().items() if key in _SHAPE_FLAGS and value}
    from ..planning.suite_file import shapes_of
    from ..reports.document import Report, load_for_report

    if output and output.name == FILE_NAME:
        raise InputError(f"{output}: is the name of a store; choose another --output")
    shapes = shapes_of(suite, flags)
    usual = "latex" if fragment else "text"
    kind = kind or _BY_SUFFIX.get(output.suffix.lower() if output else "", usual)
    # Whoever shapes a table wants just that table.
    tests = statistics or (published and bool(folders) and not (flags or suite or fragment))
    traces = bool(tests or baseline or figures or kind in ("csv", "html"))
    made = Report(load_for_report(folders or (), published, passmark, traces), shapes)
    text = made.render(kind, quoted, tests, baseline, cite, fragment)
    if figures:
        made.save_figures(figures)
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
