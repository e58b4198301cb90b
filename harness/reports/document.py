"""A whole report, in any format."""

from pathlib import Path

from ...datasets import InputError
from ...datasets.errors import nearest
from ...datasets.storage import write_atomically
from .detail_tables import failure_tables, statistics_tables
from .export import summary_csv
from .latex import as_latex
from .main_tables import main_tables
from .plain import as_markdown, as_text
from .results import Results
from .summary import entries_of

FORMATS = ("text", "csv", "latex", "markdown", "html")


def render(
    results: Results,
    kind: str,
    quoted: bool = False,
    statistics: bool = False,
    baseline: str | None = None,
) -> str:
    """The report on `results` in the format `kind`, one of FORMATS.

    `quoted` adds the paper's rows. `statistics` adds intervals and paired tests, which compare
    with the solver `baseline` if one is named.
    """
    if kind not in FORMATS:
        raise InputError(
            f"unknown format {kind!r}{nearest(kind, FORMATS)}; use one of {', '.join(FORMATS)}"
        )
    entries = entries_of(results)
    if kind == "csv":
        return summary_csv(entries, quoted, baseline)
    main, failures = main_tables(entries, quoted), failure_tables(entries)
    details = (
        statistics_tables(entries, baseline) if statistics or baseline or kind == "html" else []
    )
    if kind == "html":
        from .html import as_html

        return as_html(results, entries, main=main, statistics=details, failures=failures)
    write = {"text": as_text, "latex": as_latex, "markdown": as_markdown}[kind]
    return write([*main, *details, *failures], results.warnings)


def save_figures(results: Results, folder: Path) -> None:
    """Write every figure of `results` into `folder`, as PDF and as PNG."""
    from .canvas import image_bytes
    from .figures import plots_of

    for plot in plots_of(results, entries_of(results)):
        for kind in ("pdf", "png"):
            write_atomically(folder / f"{plot.name}.{kind}", image_bytes(plot.figure, kind))
