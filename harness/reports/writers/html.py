"""The report as one HTML file that needs no network, and its tables for a notebook."""

import base64
import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from ..data.results import Results
from ..tables.table import Table

if TYPE_CHECKING:
    from ..figures.plots import Plot


def as_html(results: Results, plots: list["Plot"], **tables: list[Table]) -> str:
    """The page for `results`, with `plots` and the `tables` of each of its sections."""
    from ..figures.style import image_bytes

    figures: dict[str, list[tuple[str, str]]] = {}
    for plot in plots:
        data = base64.b64encode(image_bytes(plot.figure, "svg")).decode()
        figures.setdefault(plot.dataset, []).append((plot.caption, data))
    script = Path(__file__).with_name("sorting.js").read_text("utf-8")
    versions = results.runs.drop_duplicates(["machine_id", "machine"]).versions
    software = {
        ", ".join(f"{name} {number}" for name, number in used.items()) for used in versions if used
    }
    return _template("report").render(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        figures=figures,
        software=sorted(software),
        warnings=results.warnings,
        **tables,
    )


def as_notebook_html(tables: list[Table], warnings: list[str]) -> str:
    """`tables` after these `warnings`, for a notebook's output. It styles nothing else there."""
    return _template("notebook").render(tables=tables, warnings=warnings)


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(f"{name}.html.jinja")
