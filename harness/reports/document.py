"""A whole report, in any format."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...datasets import InputError
from ...datasets.common.errors import nearest
from ...datasets.common.log import warn
from ...datasets.common.storage import write_atomically
from ..planning.table_shape import Shape
from .data.results import Results
from .data.shaping import shaped
from .data.subsets import divided
from .tables.detail_tables import failure_tables, statistics_tables
from .tables.main_tables import main_tables
from .tables.quoted_tables import quoted_tables
from .tables.table import Table
from .writers.citations import as_bibtex, citation_list
from .writers.export import summary_csv
from .writers.latex import as_fragment, as_latex
from .writers.plain import as_markdown, as_text

if TYPE_CHECKING:
    from .figures.plots import Plot

FORMATS = ("text", "csv", "latex", "markdown", "html", "bibtex")


class _ShownAsTables(str):
    """A report's text, which a notebook shows as its tables."""

    tables: list[Table]
    warnings: list[str]

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)

    def _repr_html_(self) -> str:
        from .writers.html import as_notebook_html

        return as_notebook_html(self.tables, self.warnings)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


class Report:
    """The tables and figures of `results` in each of these `shapes`, or in the default one."""

    def __init__(self, results: Results, shapes: Sequence[Shape] = ()) -> None:
        self.results = results
        self.views = [(shape, shaped(results, shape)) for shape in shapes or [Shape()]]
        self.entries = [entry for _, entries in self.views for entry in entries]
        if len(results.cells) and not self.entries:
            raise InputError("no row is left for the tables that were asked for")

    def render(
        self,
        kind: str,
        quoted: bool = False,
        statistics: bool = False,
        cite: bool = False,
        fragment: bool = False,
    ) -> str:
        """The report in the format `kind`, one of FORMATS. The other arguments are its flags."""
        if kind not in FORMATS:
            raise InputError(
                f"unknown format {kind!r}{nearest(kind, FORMATS)}; use one of {', '.join(FORMATS)}"
            )
        if fragment and kind != "latex":
            raise InputError(f"--fragment is LaTeX, not {kind}; name a .tex file")
        if kind == "csv":
            rows = [entry for shape, entries in self.views for entry in divided(entries, shape.by)]
            shape = self.views[0][0]
            return summary_csv(rows, quoted, shape.baseline, shape.gap_times)
        if kind == "bibtex":
            return as_bibtex(self.entries)
        if kind == "html":
            from .writers.html import as_html

            return as_html(
                self.results,
                self.plots(),
                main=self.main_tables(quoted, notes="full"),
                statistics=self.statistics_tables("full"),
                failures=failure_tables(self.entries),
                papers=[citation_list(self.entries)],
            )
        tables = self.main_tables(quoted, terse=fragment)
        for warning in dict.fromkeys(warning for table in tables for warning in table.warnings):
            warn(warning)
        tables += self.statistics_tables() if statistics else []
        tables += [] if fragment else failure_tables(self.entries)
        tables += [citation_list(self.entries)] if cite else []
        if fragment:
            return as_fragment(tables)
        write = {"text": as_text, "latex": as_latex, "markdown": as_markdown}[kind]
        text = write(tables, self.results.warnings)
        if kind == "text":
            text = _ShownAsTables(text)
            text.tables, text.warnings = tables, self.results.warnings
        return text

    def main_tables(self, quoted: bool, terse: bool = False, notes: str = "") -> list[Table]:
        """The main tables, and if `quoted` the paper's. `notes` overrides each shape's choice."""
        tables = []
        for shape, entries in self.views:
            noted = dataclasses.replace(shape, notes=notes or shape.notes)
            tables += main_tables(entries, noted, terse)
        return [*tables, *(quoted_tables(self.entries) if quoted else ())]

    def statistics_tables(self, notes: str = "") -> list[Table]:
        """The statistics of each dataset or bucket of sizes, against its shape's baseline."""
        tables = []
        for shape, entries in self.views:
            if shape.by and shape.by.kind == "size":
                entries = divided(entries, shape.by)
            tables += statistics_tables(entries, shape.baseline, notes or shape.notes)
        return tables

    def plots(self, wanted: Callable[[str], bool] = bool) -> list["Plot"]:
        """Each figure whose name is `wanted`. With several shapes, a label starts the name."""
        from .figures.plots import plots_of

        plots = []
        for number, (shape, entries) in enumerate(self.views, start=1):
            prefix = f"{shape.label.rpartition(':')[2] or number}-" if len(self.views) > 1 else ""
            plots += plots_of(entries, wanted, prefix)
        return plots

    def save_figures(self, folder: Path) -> None:
        """Write every figure into `folder`, as PDF and as PNG."""
        from .figures.style import image_bytes

        for plot in self.plots():
            for kind in ("pdf", "png"):
                write_atomically(folder / f"{plot.name}.{kind}", image_bytes(plot.figure, kind))
