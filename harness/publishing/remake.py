"""Remakes every published table, figure and page from the stored runs alone."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from ...datasets.common.storage import write_atomically
from ..planning.estimate import PACES_FILE, Pace
from ..reports.document import Report as Document
from ..reports.figures.plots import Plot
from ..reports.figures.style import image_bytes
from ..reports.writers.latex import as_latex
from ..reports.writers.plain import as_markdown
from ..store.exchange.run_files import PACKAGED_FILE, PublishedRow, read_rows
from .manifest import Publication
from .pages import page_text
from .selection import StoredReport, select

# A hash of what each figure plots. Its bytes would change with the version of matplotlib.
_FIGURES_INDEX = "plotted.txt"
_IMAGE_KINDS = ("pdf", "png")


def remake(publication: Publication, write: bool = True) -> list[Path]:
    """Update every file that is made from the runs. Without `write`, only compare them.

    Returns the files that did not match the runs. Raises InputError.
    """
    stored = read_rows(publication.runs)
    reports = {name: select(report, stored) for name, report in publication.reports.items()}
    texts = {page: page_text(page, publication, reports) for page in publication.pages}
    texts |= _indexes(publication.runs, list(reports.values()))
    images: dict[Path, Plot] = {}
    for name, selected in reports.items():
        folder = publication.folder / name
        if not selected.rows:
            texts[folder / "tables.md"] = "Not run yet.\n"
            continue
        document = Document(selected.whole, selected.report.tables)
        texts[folder / "tables.md"], texts[folder / "tables.tex"] = _tables(selected, document)
        if selected.report.figures and (plots := document.plots(selected.report.keeps_figure)):
            folder /= "figures"
            texts[folder / _FIGURES_INDEX] = "".join(map(_index_line, plots))
            images |= {folder / f"{p.name}.{kind}": p for p in plots for kind in _IMAGE_KINDS}
    patterns = "tables.tex", *(f"figures/*.{kind}" for kind in (*_IMAGE_KINDS, "txt"))
    folders = [publication.folder / name for name in reports]
    derived = [path for folder in folders for one in patterns for path in folder.glob(one)]
    left_over = [path for path in derived if path not in texts and path not in images]
    changed = [p for p, text in texts.items() if not p.exists() or p.read_bytes() != text.encode()]
    undrawn = [path for path, plot in images.items() if not _is_drawn(plot, path)]
    if write:
        # Images come first, so that an index never vouches for one that was not drawn.
        for path in undrawn:
            write_atomically(path, image_bytes(images[path].figure, path.suffix[1:]))
        for path in changed:
            write_atomically(path, texts[path].encode())
        for path in left_over:
            path.unlink()
    return [*changed, *undrawn, *left_over]


def _tables(selected: StoredReport, document: Document) -> tuple[str, str]:
    """The tables of a report in Markdown and in LaTeX."""
    warnings = list(selected.whole.warnings)
    # The statistics cover every row and instance, including those that the tables leave out.
    tests = Document(selected.whole).statistics_tables("full")
    tables = [*document.main_tables(selected.report.quoted), *tests]
    if selected.stored < selected.planned:
        warnings.append(
            f"Incomplete: {selected.stored:,} of {selected.planned:,} planned runs are stored."
        )
    return as_markdown(tables, warnings), as_latex(tables, warnings)


def _index_line(plot: Plot) -> str:
    axes, legends = plot.figure.axes[0], plot.figure.legends
    lines = [(one.get_color(), one.get_marker(), _rounded(one.get_xydata())) for one in axes.lines]
    words = [text.get_text() for legend in legends for text in legend.get_texts()]
    words += [text.get_text() for text in axes.texts]
    words += [axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()]
    digest = hashlib.sha256(repr([lines, words]).encode()).hexdigest()[:12]
    return f"{plot.name} {digest} {plot.caption}\n"


def _rounded(points: ArrayLike) -> list[str]:
    return [f"{round(value, 6) + 0.0:.4g}" for value in np.ravel(points)]


def _is_drawn(plot: Plot, path: Path) -> bool:
    index = path.with_name(_FIGURES_INDEX)
    return path.exists() and index.exists() and _index_line(plot) in index.read_text("utf-8")


def _indexes(folder: Path, reports: list[StoredReport]) -> dict[Path, str]:
    """The two index files, which spare `run` and `report` from reading every published run."""
    shown = {row: None for selected in reports for _, row, _ in selected.rows}
    packaged = {row for one in reports if one.report.packaged for _, row, _ in one.rows}
    names = sorted(path.relative_to(folder).as_posix() for row in packaged for path in row.files)
    return {
        folder / PACES_FILE: _paces_text(shown),
        folder / PACKAGED_FILE: "".join(f"{name}\n" for name in names),
    }


def _paces_text(rows: Iterable[PublishedRow]) -> str:
    """The content of PACES_FILE for these rows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Pace._fields)
    for row in rows:
        runs = [run for run in row.runs.values() if run.objective is not None]
        if runs and not row.conditions.get("seconds_per_n") and not row.conditions["solutions"]:
            writer.writerow(
                [
                    row.facts["name"],
                    row.problem,
                    round(fmean(run.size for run in runs)),
                    json.dumps(row.facts["options"], sort_keys=True),
                    row.conditions["seconds"] or 0,
                    round(fmean(run.iterations or 0 for run in runs)),
                    f"{fmean(run.wall_seconds for run in runs):.3g}",
                ]
            )
    return text.getvalue()
