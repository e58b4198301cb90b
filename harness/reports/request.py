"""From the flags of `easbench report`, or the same keywords in Python, to the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...datasets import InputError
from ...datasets.common.storage import write_atomically
from ...solvers.budgets import parse_passmark
from ..planning.suite_file import shapes_of
from ..planning.table_shape import Shape
from ..store.bundle.report_commands import remember_report
from ..store.schema import FILE_NAME
from .data.frames import folders_of, only_runs_in
from .data.published import all_published, with_published
from .data.results import Detail, Results, load_results
from .document import Report

_BY_SUFFIX = {".csv": "csv", ".tex": "latex", ".md": "markdown", ".html": "html", ".bib": "bibtex"}
_Sources = Sequence[str | Path | pd.DataFrame]


def make_report(sources: _Sources, flags: Mapping[str, Any]) -> str:
    """The report on results folders or on one frame. A flag that is None was not given.

    It is also written to the file `output`, and its figures to the folder `figures`, if given.
    """
    flag, output = flags.get, flags.get("output")
    if output and output.name == FILE_NAME:
        raise InputError(f"{output}: is the name of a store; choose another --output")
    shaping = {key: flags[key] for key in vars(Shape()) if flag(key) is not None}
    shapes, fragment = shapes_of(flag("suite"), shaping), bool(flag("fragment"))
    usual = "latex" if fragment else "text"
    kind = flag("format") or _BY_SUFFIX.get(output.suffix.lower() if output else "", usual)
    # Whoever shapes a table wants just that table.
    is_shaped = shaping or flag("suite") or fragment
    statistics = bool(
        flag("statistics")
        or (flag("baseline") and not all(shape.marks for shape in shapes))
        or (flag("published") and sources and not is_shaped)
    )
    detail = "traces" if statistics or kind == "csv" else detail_for(shapes)
    detail = "figures" if flag("figures") or flag("published") or kind == "html" else detail
    made = Report(_load(sources, flags, detail, any(shape.history for shape in shapes)), shapes)
    quoted, cite = bool(flag("quoted")), bool(flag("cite"))
    text = made.render(kind, quoted, statistics, cite, fragment)
    if flag("figures"):
        made.save_figures(flags["figures"])
    if output:
        write_atomically(output, text.encode())
    remember_report(sources, {**flags, "format": kind})
    return text


def detail_for(shapes: Sequence[Shape]) -> Detail:
    """How much of each run the main tables with these `shapes` need."""
    return "traces" if any(shape.gap_times for shape in shapes) else "tables"


def _load(sources: _Sources, flags: Mapping[str, Any], detail: Detail, history: bool) -> Results:
    published, passmark = flags.get("published"), flags.get("passmark")
    if passmark is not None and not (published and sources):
        raise InputError("--passmark scales published times to a folder's; give both")
    if published and not sources:
        return all_published()
    frames = [source for source in sources if isinstance(source, pd.DataFrame)]
    if frames and len(sources) > 1:
        raise InputError("give one frame, or else results folders")
    score = None if passmark is None else parse_passmark("passmark", passmark).score
    folders = folders_of(frames[0]) if frames else sources
    results = load_results(folders, detail=detail, history=history)
    results = with_published(results, score) if published else results
    return only_runs_in(results, frames[0]) if frames else results
