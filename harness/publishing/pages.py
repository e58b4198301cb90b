"""The generated blocks of Markdown pages, outside which a page may state no result.

A block is the text between `<!-- published: WHAT -->` and `<!-- end -->`.
"""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...datasets import InputError
from ...datasets.common.errors import prefix_errors
from ...datasets.common.text import decode, read_bytes
from ..reports.data.entries import Entry, by_dataset, entries_of
from ..reports.data.quoted import Quote
from ..reports.data.results import Results
from ..reports.data.statistics import half_width
from ..reports.tables.notes import load_note, reference_notes, solver_notes
from ..reports.tables.rows import Rows
from ..reports.tables.table import Field, Table, percent
from ..reports.writers.plain import as_markdown
from .findings import findings_table
from .manifest import Publication, Summary
from .selection import StoredReport

_BLOCK = re.compile(r"<!-- published: ([^>]*?) -->((?:(?!<!-- published:).)*?)<!-- end -->", re.S)
# A percentage or a p-value, but for the level of an interval.
_FIGURE = re.compile(r"(?<![\d.])(?!95%)\d[\d.]* ?%|\bp [=<] ?0?\.\d+")


def page_text(path: Path, publication: Publication, reports: Mapping[str, StoredReport]) -> str:
    """The page at `path` with its blocks made anew. Raises InputError for a figure outside one."""

    def block(match: re.Match[str]) -> str:
        content = _content(match[1].split(" ", 1), path, publication, reports)
        return f"<!-- published: {match[1]} -->{content}<!-- end -->"

    with prefix_errors(path):
        text = decode(read_bytes(path))
        prose = _BLOCK.sub(lambda match: "\n" * match[0].count("\n"), text)
        if "<!-- published:" in prose:
            raise InputError("a block has no end; close it with <!-- end -->")
        if figure := _FIGURE.search(prose):
            line = prose.count("\n", 0, figure.start()) + 1
            raise InputError(
                f"line {line} states {figure[0]} outside a generated block, where nothing keeps it "
                "true; use a block, as docs/publishing.md shows"
            )
        return _BLOCK.sub(block, text)


def _content(
    words: list[str], page: Path, publication: Publication, reports: Mapping[str, StoredReport]
) -> str:
    match words:
        case ["contents"]:
            return f"\n\n{_contents(page, publication, reports)}\n"
        case ["summary", name] if name in publication.summaries:
            summary = publication.summaries[name]
            return f"\n\n{_summary(summary, reports[summary.report])}\n"
        case ["findings", topic] if found := [f for f in publication.findings if f.topic == topic]:
            return f"\n\n{as_markdown([findings_table(found, reports)], [])}\n"
        case ["gap", rest] if len(names := rest.split(" ", 2)) == 3:
            report, dataset, solver = names
            publication.report(report).require(dataset, solver)
            entries = _on_shared_instances(reports[report], [dataset], [solver])
            return percent(entries[0].gap, entries[0].gap_decimals) if entries else "(not run)"
    raise InputError(
        f"unknown block {' '.join(words)!r}; use contents, gap REPORT DATASET SPEC, or summary "
        "NAME or findings TOPIC as in publication.toml"
    )


def _contents(page: Path, publication: Publication, reports: Mapping[str, StoredReport]) -> str:
    lines = ["| Report | Holds | Runs stored | Core-hours |", "|---|---|--:|--:|"]
    for name, shown in reports.items():
        runs = [run for _, _, own in shown.rows for run in own]
        link = Path(
            os.path.relpath(publication.folder / name / "tables.md", page.parent)
        ).as_posix()
        hours = sum(run.wall_seconds for run in runs) / 3600
        lines.append(
            f"| [{name}]({link}) | {shown.report.description} "
            f"| {shown.stored:,} of {shown.planned:,} | {hours:.1f} |"
        )
    frames = [shown.whole.runs for shown in reports.values() if shown.rows]
    if frames:
        every = pd.concat(frames).drop_duplicates(
            ["dataset", "instance", "solver", "seed", "finished"]
        )
        lines += ["", _circumstances(every)]
    return "\n".join(lines) + "\n"


def _circumstances(runs: pd.DataFrame) -> str:
    days = " to ".join(dict.fromkeys([runs.finished.min()[:10], runs.finished.max()[:10]]))
    hours, machines = runs.wall_seconds.sum() / 3600, sorted(set(runs.machine) - {""})
    text = (
        f"Reports share runs. In all there are {len(runs):,}, of {hours:.1f} core-hours ({days}), "
        f"each on one core of: {'; '.join(machines)}."
    )
    if load := load_note(runs):
        text += f" Where the load was recorded, {load}."
    wall, cpu = runs[runs.other_cores.isna()][["wall_seconds", "cpu_seconds"]].sum()
    if wall / 3600 > 0.01 * hours:
        text += (
            f" For {wall / 3600:.1f} core-hours the load was not recorded; those runs had "
            f"{cpu / wall:.0%} of a core."
        )
    return text


def _on_shared_instances(
    shown: StoredReport, datasets: list[str], solvers: list[str], least: int = 1
) -> list[Entry]:
    """The entries of those `solvers` with at `least` so many instances, on those they share."""
    cells = [
        cell
        for dataset in datasets
        for solver in solvers
        for cell, (request, _, runs) in enumerate(shown.rows)
        if request.dataset == dataset and request.is_named(solver)
        if len({run.key for run in runs}) >= least
    ]
    if not cells:
        return []
    whole = shown.whole
    runs = whole.runs[whole.runs.cell.isin(cells)]
    counts = runs.groupby("instance_id").cell.transform("nunique")
    runs = runs[counts == runs.groupby("dataset").cell.transform("nunique")]
    instances = whole.instances[whole.instances.index.isin(runs.instance_id)]
    return entries_of(Results(runs, whole.cells.loc[cells], instances, []))


def _summary(summary: Summary, shown: StoredReport) -> str:
    def measured(entry: Entry) -> list[Field]:
        decimals = entry.gap_decimals
        half = half_width(entry.by_instance.gap_percent.to_numpy())
        seconds = entry.seconds / entry.instances
        text = percent(entry.gap, decimals)
        text += "" if math.isnan(half) else f" ± {half:.{decimals}f}"
        text += f" in {seconds:.0f} s" if seconds >= 10 else f" in {seconds:.2g} s"
        text += f" ({entry.gaps}/{entry.expected})" if entry.gaps < entry.expected else ""
        return [Field(text)]

    def quoted(quote: Quote) -> list[Field]:
        return [Field(quote.headline)]

    entries = _on_shared_instances(shown, summary.datasets, summary.solvers, summary.least)
    if not entries:
        return "Not run yet.\n"
    sets = list(by_dataset(entries).values())
    rows = Rows(sets)
    headings = [f"first {column[0].instances:,} of {column[0].dataset}" for column in sets]
    table = Table(
        "",
        [*rows.headings, *headings],
        rows.blocks(measured, quoted),
        notes=[*reference_notes(sets), *rows.reduced_notes(), *solver_notes(entries)],
        word_columns=len(rows.headings),
    )
    return as_markdown([table], [])
