"""The report as one HTML file that needs no network."""

import base64
import hashlib
from pathlib import Path

import jinja2

from ..data.results import Results
from ..figures.plots import Plot
from ..figures.style import image_bytes
from ..tables.table import Table


def as_html(results: Results, plots: list[Plot], **tables: list[Table]) -> str:
    """The page for `results`, with `plots` and the `tables` of each of its sections."""
    figures: dict[str, list[tuple[str, str]]] = {}
    for plot in plots:
        data = base64.b64encode(image_bytes(plot.figure, "svg")).decode()
        figures.setdefault(plot.dataset, []).append((plot.caption, data))
    script = Path(__file__).with_name("sorting.js").read_text("utf-8")
    versions = results.runs.drop_duplicates(["machine_id", "machine"]).versions
    software = {
        ", ".join(f"{name} {number}" for name, number in used.items()) for used in versions if used
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, keep_trailing_newline=True)
    template = environment.from_string(
        Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    )
    return template.render(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        figures=figures,
        software=sorted(software),
        warnings=results.warnings,
        **tables,
    )
