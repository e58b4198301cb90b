"""A table's notes, as many as its shape asks for. The short ones are three lines at most."""

import re

from ....datasets.problems.reference import Basis
from ...planning.table_shape import Shape
from ...store.schema import BOTH_DEVICES
from ..data.entries import Entry
from .columns import Columns
from .machine_notes import short_machine_note
from .notes import budget_notes, full_notes, reference_notes, warning_notes
from .rows import REDUCED_MARK, UNADAPTED_MARK, Rows
from .table import Table

_LINE = 100
_BOLD = {"learned": "best learned", "best": "best"}


def annotated(
    table: Table, sets: list[list[Entry]], rows: Rows, columns: Columns, shape: Shape
) -> Table:
    """`table`, whose columns are `sets`, with its notes and the warnings that they leave out."""
    is_bold = any(field.bold for field in table.fields)
    table.bold_means = _BOLD[shape.bold] if is_bold and shape.notes != "none" else ""
    common = ["Instances solved by all."] if shape.common else []
    shares = ["(k/n): k of n runs."] if any(field.share for field in table.fields) else []
    if shape.notes == "full":
        table.notes = [*full_notes(sets, rows, columns), *shares, *common]
        return table
    lacking = [one for one in sets if "gap" in columns.names and not any(e.gaps for e in one)]
    table.warnings = [*reference_notes(lacking), *warning_notes(sets, rows, columns)]
    if shape.notes == "short":
        lines = (
            _fitted(
                [_references(rows.entries, columns), *_seeds(rows.entries), *common],
                len(table.bold_means) + 8,
            ),
            short_machine_note(rows.entries, columns),
            _fitted([*shares, *_cautions(rows.entries)]),
        )
        table.notes = list(filter(None, lines))
    # Not even --notes none hides an unequal budget. A grid has its budgets on its axes.
    if rows.unequal_budgets and not shape.grid:
        table.notes += budget_notes(rows)
    return table


def _fitted(sentences: list[str], taken: int = 0) -> str:
    """As many of the `sentences` as fit on a line, and at least the first."""
    line = ""
    for sentence in filter(None, sentences):
        line = (
            f"{line} {sentence}".strip()
            if not line or len(line + sentence) + taken < _LINE
            else line
        )
    return line


def _references(entries: list[Entry], columns: Columns) -> str:
    if "gap" not in columns.names:
        return ""
    bases = [one for e in entries for one in e.runs.basis.unique() if isinstance(one, Basis)]
    solvers = dict.fromkeys(basis.solver for basis in bases if basis.solver and not basis.proved)
    kinds = list(dict.fromkeys(_briefly(basis, " or ".join(solvers)) for basis in bases))
    if not kinds:
        return "No reference value is known."
    sentence = f"Gap to {' or '.join(kinds)}."
    return (
        sentence
        if len(sentence) <= _LINE or len(kinds) == 1
        else "Gap to references of several kinds."
    )


def _briefly(basis: Basis, solvers: str) -> str:
    """`solvers` found the table's shipped values, and are named together."""
    if basis.proved:
        return "the optimum"
    if basis.source == "shipped":
        return f"the best found by {solvers}"
    if basis.source == "runs":
        return re.sub("[:,]label=.*", "", basis.text)
    if basis.source == "library":
        return "the best known"
    return "the files' own solutions" + (
        ", not optimal" if basis.text.endswith("not optimal") else ""
    )


def _seeds(entries: list[Entry]) -> list[str]:
    counts = sorted({entry.seeds for entry in entries})
    return [f"Means of {' or '.join(map(str, counts))} seeds."] if counts[-1] > 1 else []


def _cautions(entries: list[Entry]) -> list[str]:
    """Those that explain a mark come first."""
    ran = [entry for entry in entries if not entry.unsupported]
    found = {
        f"{REDUCED_MARK} Reduced network, not its authors' result.": (e.reduced for e in ran),
        f"{UNADAPTED_MARK} Too few iterations to adapt.": (e.unadapted for e in ran),
        "Some runs shared a core.": (e.starved for e in ran),
        "Some overran their limit.": ((e.runs.cause == "overran").any() for e in ran),
        "Some were debug runs.": ((e.runs.cause == "debug").any() for e in ran),
        "Some times mix CPU and GPU.": (e.conditions.get("device") == BOTH_DEVICES for e in ran),
    }
    caveats = {f"{e.title}: {text}.": None for e in ran for text in e.facts.get("caveats", [])}
    short = [text for text in caveats if len(text) < _LINE]
    return [*(text for text, applies in found.items() if any(applies)), *short]
