"""easbench report."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..planning.table_shape import COLUMNS
from . import options as shared


def report(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="Results folders, merged into one report."),
    ] = None,
    format: Annotated[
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
        Option(metavar="dataset|size:200,500|shape|instance", help="Group the instances by this."),
    ] = None,
    common: Annotated[
        bool, Option("--common", help="Keep only the instances that every row solved.")
    ] = False,
    grid: Annotated[
        str | None, Option(metavar="A,B", help="Show a sweep of these two options as a grid.")
    ] = None,
    history: Annotated[
        bool, Option("--history", help="Give each stored version of a solver a row.")
    ] = False,
    marks: Annotated[
        bool, Option("--marks", help="Mark results that differ significantly from the baseline's.")
    ] = False,
    bold: Annotated[
        str | None,
        Option(
            metavar="learned|best|none", help="Which result is bold.  [default: learned, or yours]"
        ),
    ] = None,
    notes: Annotated[
        str | None, Option(metavar="none|short|full", help="The notes beneath.  [default: short]")
    ] = None,
    fragment: Annotated[
        bool, Option("--fragment", help="Write only the LaTeX tables, for a paper to input.")
    ] = False,
    caption: Annotated[str | None, Option(metavar="TEXT", help="The table's caption.")] = None,
    label: Annotated[
        str | None, Option(metavar="NAME", help="Its LaTeX label. With --suite, the table to show.")
    ] = None,
    suite: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Make the tables that this suite describes.")
    ] = None,
    problems: shared.Problems = None,
) -> None:
    """Print the tables of results folders."""
    flags = {key: value for key, value in locals().items() if value}
    from ..reports.request import make_report

    text = make_report(flags.pop("folders", ()), flags)
    if not output:
        sys.stdout.write(text)
