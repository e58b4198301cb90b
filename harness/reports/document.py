"""A whole report, in any format."""

from collections.abc import Iterable
from pathlib import Path

from ...datasets import InputError
from ...datasets.common.errors import nearest
from ...datasets.common.storage import write_atomically
from ...solvers.budgets import parse_passmark
from .data.entries import Entry, entries_of
from .data.published import with_published
from .data.results import Results, load_results
from .tables.detail_tables import failure_tables, statistics_tables
from .tables.main_tables import main_tables
from .tables.table import Table
from .writers.citations import as_bibtex, citation_list
from .writers.export import summary_csv
from .writers.latex import as_latex
from .writers.plain import as_markdown, as_text

FORMATS = ("text", "csv", "latex", "markdown", "html", "bibtex")


def load_for_report(
    folders: Iterable[str | Path], published: bool, passmark: float | str | None
) -> Results:
    """The runs in `folders`, with ours beside them if `published`, scaled to `passmark`."""
    if passmark is not None and not published:
        raise InputError("--passmark scales the times of published runs; add --published")
    score = None if passmark is None else parse_passmark("passmark", passmark).score
    results = load_results(folders)
    return with_published(results, score) if published else results


def render(
    results: Results,
    kind: str,
    quoted: bool = False,
    statistics: bool = False,
    baseline: str | None = None,
    cite: bool = False,
) -> str:
    """The report on `results` in the format `kind`, one of FORMATS.

    `quoted` adds the paper's rows. `statistics` adds intervals and paired tests, which compare
    with the solver `baseline` if one is named. `cite` adds the papers to cite.
    """
    if kind not in FORMATS:
        raise InputError(
            f"unknown format {kind!r}{nearest(kind, FORMATS)}; use one of {', '.join(FORMATS)}"
        )
    entries = entries_of(results)
    if kind == "csv":
        return summary_csv(entries, quoted, baseline)
    if kind == "bibtex":
        return as_bibtex(entries)
    if kind == "html":
        from .writers.html import as_html

        return as_html(
            results,
            entries,
            main=main_tables(entries, quoted),
            statistics=statistics_tables(entries, baseline),
            failures=failure_tables(entries),
            papers=[citation_list(entries)],
        )
    tables = tables_of(entries, quoted, statistics, baseline)
    write = {"text": as_text, "latex": as_latex, "markdown": as_markdown}[kind]
    return write([*tables, citation_list(entries)] if cite else tables, results.warnings)


def tables_of(
    entries: list[Entry], quoted: bool, statistics: bool, baseline: str | None = None
) -> list[Table]:
    """The main tables of `entries`, any statistics, and any failures, as `render` prints them."""
    details = statistics_tables(entries, baseline) if statistics or baseline else []
    return [*main_tables(entries, quoted), *details, *failure_tables(entries)]


def save_figures(results: Results, folder: Path) -> None:
    """Write every figure of `results` into `folder`, as PDF and as PNG."""
    from .figures.plots import plots_of
    from .figures.style import image_bytes

    for plot in plots_of(results, entries_of(results)):
        for kind in ("pdf", "png"):
            write_atomically(folder / f"{plot.name}.{kind}", image_bytes(plot.figure, kind))
