"""Fills in the generated blocks of Markdown pages. A page may state results only in those.

A block is the text between `<!-- published: WHAT -->` and `<!-- end -->`.
"""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...datasets import InputError
from ...datasets.common.errors import prefix_errors
from ...datasets.common.text import decode, read_bytes
from ..reports.document import Report as Document
from ..reports.tables.notes.machines import load_note
from ..reports.tables.table import percent
from ..reports.writers.plain import as_markdown
from .findings import findings_table, verdicts_table
from .manifest import Publication
from .selection import StoredReport

_BLOCK = re.compile(r"<!-- published: ([^>]*?) -->((?:(?!<!-- published:).)*?)<!-- end -->", re.S)
# The manual's tests run these commands and compare what they print.
_CONSOLE = re.compile(r"^```console\n.*?^```", re.M | re.S)
# A percentage or a p-value. The 95% of a confidence interval is no result.
_FIGURE = re.compile(r"(?<![\d.])(?!95%)\d[\d.]* ?%|\bp [=<] ?0?\.\d+")


def page_text(path: Path, publication: Publication, reports: Mapping[str, StoredReport]) -> str:
    """The page at `path` with its blocks remade. Raises InputError for a result outside one."""

    def block(match: re.Match[str]) -> str:
        content = _content(match[1].split(" ", 1), path, publication, reports)
        return f"<!-- published: {match[1]} -->{content}<!-- end -->"

    with prefix_errors(path):
        text = decode(read_bytes(path))
        prose = _CONSOLE.sub(_blank_lines, _BLOCK.sub(_blank_lines, text))
        if "<!-- published:" in prose:
            raise InputError("a block has no end; close it with <!-- end -->")
        if figure := _FIGURE.search(prose):
            line = prose.count("\n", 0, figure.start()) + 1
            raise InputError(
                f"line {line} states {figure[0]} outside a generated block, where nothing keeps it "
                "true; use a block, as docs/publishing.md shows"
            )
        return _BLOCK.sub(block, text)


def _blank_lines(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _content(
    words: list[str], page: Path, publication: Publication, reports: Mapping[str, StoredReport]
) -> str:
    match words:
        case ["contents"]:
            return f"\n\n{_contents(page, publication, reports)}\n"
        case ["table", rest] if len(names := rest.split()) == 2:
            return f"\n\n{_table(reports[publication.report(names[0]).name], names[1])}\n"
        case ["findings", topic] if found := [f for f in publication.findings if f.topic == topic]:
            return f"\n\n{as_markdown([findings_table(found, reports)], [])}\n"
        case ["verdicts"]:
            headlines = [finding for finding in publication.findings if finding.headline]
            return f"\n\n{as_markdown([verdicts_table(headlines, reports)], [])}\n"
        case ["gap", rest] if len(names := rest.split(" ", 2)) == 3:
            report, dataset, solver = names
            publication.report(report).require(dataset, solver)
            shown = reports[report]
            own = (e for e in shown.entries if e.dataset == dataset)
            entry = next((e for e in own if solver in (e.solver, e.name)), None)
            return percent(entry.gap, entry.gap_decimals) if entry else "(not run)"
    raise InputError(
        f"unknown block {' '.join(words)!r}; use contents, gap REPORT DATASET SPEC, table REPORT "
        "LABEL, findings TOPIC or verdicts"
    )


def _contents(page: Path, publication: Publication, reports: Mapping[str, StoredReport]) -> str:
    lines = ["| Report | Holds | Runs stored | Core-hours |", "|---|---|--:|--:|"]
    for name, shown in reports.items():
        runs = [run for _, _, own in shown.rows for run in own]
        link = os.path.relpath(publication.folder / name / "tables.md", page.parent)
        hours = sum(run.wall_seconds for run in runs) / 3600
        lines.append(
            f"| [{name}]({link}) | {shown.report.description} "
            f"| {shown.stored:,} of {shown.planned:,} | {hours:.1f} |"
        )
    if frames := [shown.whole.runs for shown in reports.values() if shown.rows]:
        lines += ["", _circumstances(pd.concat(frames))]
    return "\n".join(lines) + "\n"


def _circumstances(runs: pd.DataFrame) -> str:
    runs = runs.drop_duplicates(["dataset", "instance", "solver", "seed", "finished"])
    days = " to ".join(dict.fromkeys([runs.finished.min()[:10], runs.finished.max()[:10]]))
    hours, machines = runs.wall_seconds.sum() / 3600, sorted(set(runs.machine) - {""})
    text = (
        f"Reports share runs. In all there are {len(runs):,}, of {hours:.1f} core-hours ({days}), "
        f"each on one core of: {'; '.join(machines)}."
    )
    if load := load_note(runs):
        text += f" Where the load was recorded, {load}."
    return text


def _table(shown: StoredReport, label: str) -> str:
    if not (shapes := [shape for shape in shown.report.tables if shape.label == label]):
        raise InputError(f"{shown.report.name}/suite.toml has no table labelled {label}")
    if not shown.rows:
        return "Not run yet.\n"
    tables = Document(shown.whole, shapes).main_tables(quoted=False)
    return as_markdown([dataclasses.replace(table, title="") for table in tables], [])
