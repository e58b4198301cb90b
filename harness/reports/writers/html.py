"""The report as one HTML file that needs no network and no script."""

import base64
from pathlib import Path

import jinja2

from ..data.entries import Entry
from ..data.results import Results
from ..figures.plots import plots_of
from ..figures.style import image_bytes
from ..tables.table import Table


def as_html(results: Results, entries: list[Entry], **tables: list[Table]) -> str:
    """The page for the `entries` of `results`, with the main, statistics, failures and papers."""
    figures: dict[str, list[tuple[str, str]]] = {}
    for plot in plots_of(results, entries):
        data = base64.b64encode(image_bytes(plot.figure, "svg")).decode()
        figures.setdefault(plot.dataset, []).append((plot.caption, data))
    versions = results.runs.drop_duplicates(["machine_id", "machine"]).versions
    software = {
        ", ".join(f"{name} {number}" for name, number in used.items()) for used in versions if used
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, keep_trailing_newline=True)
    template = environment.from_string(
        Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    )
    return template.render(
        figures=figures, software=sorted(software), warnings=results.warnings, **tables
    )
